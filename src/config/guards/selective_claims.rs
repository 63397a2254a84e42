//! Tells claims that keep some users out from claims that any user has, or can get.
//!
//! Under `token: id` or `userinfo` the issuer grants no scopes, so only the first kind guards anything.

use crate::base::json::Json;
use crate::issuer::claim_rule::ClaimRule;
use crate::sign_in::{LoginTokenKind, SignIn};
use crate::token::{CLIENT_CLAIMS, claim_flagged_by};

/// These claims are about the token or the login, and say nothing of who the user is.
const CLAIMS_OF_LOGIN: &str = "iss aud typ token_use ver scope scp amr acr";

/// Users fill in these claims themselves, in a profile of OpenID Connect's or of GitHub's.
const CLAIMS_OF_PROFILE: &str =
    "name given_name family_name nickname locale zoneinfo website picture company blog location bio";

/// Tells whether a stranger with an account at the issuer cannot meet the rule. Such a user is in no group that
/// `none_of` names, and can sign in through any client of the sign-in.
pub fn keeps_some_users_out(rule: &ClaimRule, sign_in: &SignIn) -> bool {
    if !rule.requires_a_value() {
        return false;
    }
    let [name] = rule.name.steps() else { return true };
    if CLIENT_CLAIMS.contains(&name.as_str()) {
        let signs_users_in =
            |client_id: &str| client_id == sign_in.client.id || sign_in.clients.find(client_id).is_some();
        return !rule
            .admitting_values()
            .iter()
            .filter_map(Json::as_identifier)
            .any(|client_id| signs_users_in(&client_id));
    }
    let is_any_github_account =
        sign_in.token == LoginTokenKind::Userinfo && name == "type" && rule.admitting_values().contains(&"User".into());
    let is_open_to_all = CLAIMS_OF_LOGIN.split(' ').chain(CLAIMS_OF_PROFILE.split(' ')).any(|claim| claim == name);
    !is_any_github_account && !is_open_to_all && claim_flagged_by(name).is_none()
}
