//! Sets and finds the cookie that ties one sign-in to one browser.
//!
//! On the consent page the cookie holds a random value, and once the user has consented it holds the sealed
//! `PendingLogin`. Each sign-in has a cookie of its own, so that two can run at once in a browser.

use crate::base::headers::Headers;

/// The user has this long to answer the consent page, and as long again to log in at the issuer.
pub const LIFETIME_SECONDS: u64 = 600;
/// A cookie's value may have this many bytes. Browsers drop a cookie of more than 4096 bytes in all.
pub const MAX_VALUE_BYTES: usize = 3900;

/// This names the cookie of one sign-in. It holds no value itself.
pub struct Cookie {
    name: String,
    is_secure: bool,
}

impl Cookie {
    /// Names the cookie of the sign-in with this id. `is_secure` is false for plain http, which is allowed only on
    /// loopback. Some browsers would drop a secure cookie there.
    pub fn of(id: &str, is_secure: bool) -> Self {
        let prefix = if is_secure { "__Host-" } else { "" };
        Self { name: format!("{prefix}sign-in-{id}"), is_secure }
    }

    /// Returns the cookie's value in a request.
    pub fn find<'a>(&self, headers: &'a Headers) -> Option<&'a [u8]> {
        for line in headers.all("cookie") {
            for pair in line.split(|&byte| byte == b';') {
                if let Some([b'=', value @ ..]) = pair.trim_ascii().strip_prefix(self.name.as_bytes()) {
                    return Some(value);
                }
            }
        }
        None
    }

    /// Returns the `Set-Cookie` value that stores `value`. An empty value deletes the cookie.
    pub fn set(&self, value: &str) -> String {
        let max_age = if value.is_empty() { 0 } else { LIFETIME_SECONDS };
        let secure = if self.is_secure { "; Secure" } else { "" };
        format!("{}={value}; Max-Age={max_age}; Path=/; HttpOnly; SameSite=Lax{secure}", self.name)
    }

    /// Returns the `Set-Cookie` value that deletes the cookie.
    pub fn clear(&self) -> String {
        self.set("")
    }
}
