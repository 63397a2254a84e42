//! Describes a list that could not be rewritten, for counters, the log and the error that replaces it.

/// Why a response, or one event of it, cannot be rewritten.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum RewriteObstacle {
    Malformed,
    Compressed,
    BodyBytes,
    HeldBytes,
}

impl RewriteObstacle {
    pub fn description(self) -> &'static str {
        match self {
            Self::Malformed => "it is not valid JSON",
            Self::Compressed => "it is compressed, though the request asked for the identity encoding",
            Self::BodyBytes => "it is larger than limits.body_bytes",
            Self::HeldBytes => "the bodies being checked exceed limits.held_bytes",
        }
    }
}

/// One response or event that could not be rewritten.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct RewriteFailure {
    pub obstacle: RewriteObstacle,
    /// The list was withheld from the client. If this is false, it passed unchanged.
    pub is_replaced: bool,
}
