//! Names the kinds of proxy in Istio, and guesses the kind from labels and names.

/// This annotation states which kind of proxy a manifest is for, where its labels or its Gateway's name would mislead.
pub const PROXY_ANNOTATION: &str = "oauth-resource-filter/proxy";

/// A label with one of these words suggests a classic gateway. Nothing but labels tells its pods from others.
const GATEWAY_WORDS: [&str; 2] = ["gateway", "ingress"];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum ProxyKind {
    Sidecar,
    Gateway,
    Waypoint,
}

impl ProxyKind {
    /// Returns the kind's name in messages and in the annotation.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sidecar => "sidecar",
            Self::Gateway => "gateway",
            Self::Waypoint => "waypoint",
        }
    }

    pub(super) fn from_annotation(value: &str) -> Option<Self> {
        [Self::Sidecar, Self::Gateway, Self::Waypoint].into_iter().find(|kind| kind.name() == value)
    }

    /// Guesses the kind from the keys and values of a selector's labels.
    pub fn by_labels<'a>(mut keys_and_values: impl Iterator<Item = &'a str>) -> Self {
        let suggests_gateway = |text: &str| GATEWAY_WORDS.iter().any(|word| text.to_ascii_lowercase().contains(word));
        if keys_and_values.any(suggests_gateway) { Self::Gateway } else { Self::Sidecar }
    }

    /// Guesses the kind from the name of a Gateway, or of its class.
    pub fn by_name(name: &str) -> Self {
        if name.contains("waypoint") { Self::Waypoint } else { Self::Gateway }
    }
}
