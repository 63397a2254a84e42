//! Keeps what the workers of one proxy share about sessions: the secret of `session_secrets: auto`, and who has signed
//! in to which session.

use prost::Message;

use super::seal::SessionSealer;
use crate::base::cause::Cause;
use crate::base::clock::Now;
use crate::base::hash::fingerprint;
use crate::base::secret::Secret;
use crate::base::shared_data::{SharedData, Slot, Store};
use crate::base::shared_table::{self, SharedRecord};
use crate::policy::Sessions;
use crate::sign_in::random_text;
use crate::token::Caller;

const SECRET_BYTES: usize = 32;

/// The slot for the secret that the proxy makes for itself. It is empty until some worker has made one.
struct AutoSessionSecret(Option<String>);

impl Slot for AutoSessionSecret {
    const NAME: &'static str = "session_secret.1";

    fn decode(bytes: Vec<u8>) -> Self {
        match String::from_utf8(bytes) {
            Ok(secret) if secret.len() >= SECRET_BYTES => Self(Some(secret)),
            _ => Self(None),
        }
    }

    fn encode(self) -> Vec<u8> {
        self.0.unwrap_or_default().into_bytes()
    }
}

/// Gets the proxy's secret ready, if `session_secrets` is `auto`. The first worker to need it makes it, and shared data
/// keeps it across reloads.
pub fn ensure_auto_secret(sessions: &Sessions, data: &dyn SharedData) -> Result<(), Cause> {
    let Sessions::Auto(cached_secret) = sessions else { return Ok(()) };
    if cached_secret.get().is_some() {
        return Ok(());
    }

    let store = Store::<AutoSessionSecret>::new(data, 1);
    let new_secret = random_text::<SECRET_BYTES>()?;
    let _ = store.update(0, |AutoSessionSecret(stored)| match stored {
        Some(_) => Err(()),
        None => Ok(AutoSessionSecret(Some(new_secret.clone()))),
    });

    // Another worker may have come first, so the secret to use is whichever is stored after the update.
    let secret = store.read(0).0.ok_or(Cause::Internal)?;
    cached_secret.get_or_init(|| Secret::new(secret));
    Ok(())
}

/// Records who first used a session with a token, after it had begun without one.
#[derive(Message)]
struct SessionClaim {
    /// The tag of the session's id for that caller. It names nobody to a reader of the shared data.
    #[prost(string, tag = "1")]
    tag: String,
    /// When the session was claimed.
    #[prost(uint64, tag = "2")]
    unix_millis: u64,
}

/// The table holds about 50,000 claims, and then forgets the oldest.
impl SharedRecord for SessionClaim {
    const NAME: &'static str = "session_claims.1";
    const SLOTS: usize = 1024;
    const SLOT_BYTES: usize = 4 << 10;

    fn rank(&self) -> u64 {
        self.unix_millis
    }
}

/// Gives a session that began without a token to the first caller who uses it with one, and then refuses all others.
pub fn claim(
    sealer: &SessionSealer<'_>,
    id: &[u8],
    caller: Option<&Caller>,
    data: &dyn SharedData,
    now: Now,
) -> Result<(), Cause> {
    let key = fingerprint(&[sealer.resource.identifier.as_str().as_bytes(), id]);
    let fields = [b"claim".as_slice(), id];

    let mut earlier_claim = shared_table::get::<SessionClaim>(data, &key);
    if earlier_claim.is_none() && caller.is_some() {
        let tag = sealer.sealing_mac(caller).ok_or(Cause::Internal)?.tag(&fields);
        shared_table::update(data, &key, &mut |stored: Option<SessionClaim>| {
            // Another worker may have stored a claim since the read above, and then that one stands.
            earlier_claim = stored;
            match earlier_claim {
                Some(_) => None,
                None => Some(SessionClaim { tag: tag.clone(), unix_millis: now.unix_millis() }),
            }
        });
    }

    let Some(earlier_claim) = earlier_claim else { return Ok(()) };
    if caller.is_none() {
        return Err(Cause::NoToken);
    }
    if !sealer.verifies(&fields, earlier_claim.tag.as_bytes(), caller) {
        return Err(Cause::UnknownSession);
    }
    Ok(())
}
