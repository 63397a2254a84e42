//! A sealed value cannot be judged without the secrets of `sign_in`.

use oauth_resource_filter::base::cause::Cause;
use oauth_resource_filter::pipeline::Outcome;

pub fn may_be_for_lack_of_secret(outcome: Outcome) -> bool {
    matches!(
        outcome,
        Outcome::Refused(Cause::BrokenSeal | Cause::UnknownClient | Cause::OtherBrowser | Cause::InvalidGrant(_))
    )
}
