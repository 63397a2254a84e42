//! Reads the `scope` parameter of an authorization request or a refresh.

use crate::base::cause::Cause;
use crate::base::scopes::ScopeSet;

/// Clients add these by habit, whatever the resource has. They are dropped, where another unknown scope is an error.
const HABITUAL_SCOPES: [&str; 4] = ["openid", "profile", "email", "offline_access"];

/// Gives the scopes that the parameter asks for, each of which must be allowed.
pub(super) fn requested_scopes(parameter: &str, is_allowed: &dyn Fn(&str) -> bool) -> Result<ScopeSet, Cause> {
    let mut scopes = Vec::new();
    for scope in parameter.split(' ') {
        if scope.is_empty() {
            continue;
        }
        if is_allowed(scope) {
            scopes.push(scope);
        } else if !HABITUAL_SCOPES.contains(&scope) {
            return Err(Cause::UnknownScope);
        }
    }
    Ok(ScopeSet::new("", &scopes))
}
