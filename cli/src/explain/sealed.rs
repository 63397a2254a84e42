//! A sealed value cannot be judged without the secrets of `sign_in`.

use oauth_resource_filter::base::cause::Cause;
use oauth_resource_filter::base::secret::Secret;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::pipeline::Outcome;
use oauth_resource_filter::sign_in::SealingKeys;
use oauth_resource_filter::sign_in::sealed::Registration;

use crate::load::UNKNOWN_SECRET;

/// The config keeps only derived keys, so this asks whether one opens what the stand-in has sealed.
pub fn lacks_secret(config: &Config) -> bool {
    let keys = SealingKeys::derive(&[Secret::new(UNKNOWN_SECRET)]);
    let sample = keys.and_then(|keys| keys.seal(&Registration::default(), "").ok()).unwrap_or_default();
    let mut sign_ins = config.resources.iter().flat_map(|resource| &resource.sign_in);
    sign_ins.any(|sign_in| sign_in.keys.open::<Registration>(sample.as_bytes(), "").is_some())
}

pub fn may_be_for_lack_of_secret(outcome: Outcome) -> bool {
    matches!(
        outcome,
        Outcome::Refused(Cause::BrokenSeal | Cause::UnknownClient | Cause::OtherBrowser | Cause::InvalidGrant(_))
    )
}
