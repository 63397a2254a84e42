//! What the workers of one proxy share about sessions: the secret of `auto`, and who has signed in to which session.

use prost::Message;

use super::seal::Sealer;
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

/// The proxy's own secret, if a worker has made it.
struct OwnSecret(Option<String>);

impl Slot for OwnSecret {
    const NAME: &'static str = "session_secret.1";

    fn decode(bytes: Vec<u8>) -> Self {
        Self(String::from_utf8(bytes).ok().filter(|text| text.len() >= SECRET_BYTES))
    }

    fn encode(self) -> Vec<u8> {
        self.0.unwrap_or_default().into_bytes()
    }
}

/// Under `auto`, gets the proxy's secret ready. The first worker to need it makes it, and it outlives every reload.
pub fn make_own_secret(sessions: &Sessions, data: &dyn SharedData) -> Result<(), Cause> {
    let Sessions::Auto(cell) = sessions else { return Ok(()) };
    if cell.get().is_some() {
        return Ok(());
    }
    let store = Store::<OwnSecret>::new(data, 1);
    let fresh = random_text::<SECRET_BYTES>()?;
    // Another worker may have come first, so the secret to use is whichever is there afterwards.
    let _written = store.update(0, |OwnSecret(stored)| match stored {
        Some(_) => Err(()),
        None => Ok(OwnSecret(Some(fresh.clone()))),
    });
    let secret = store.read(0).0.ok_or(Cause::Internal)?;
    cell.get_or_init(|| Secret::new(secret));
    Ok(())
}

/// Who first used a session with a token, after it had begun without one.
#[derive(Message)]
struct Claim {
    /// The tag of the id for that caller, which names nobody to a reader of the shared data.
    #[prost(string, tag = "1")]
    tag: String,
    #[prost(uint64, tag = "2")]
    unix_millis: u64,
}

/// The table holds about 50,000 claims, and then forgets the oldest.
impl SharedRecord for Claim {
    const NAME: &'static str = "session_claims.1";
    const SLOTS: usize = 1024;
    const SLOT_BYTES: usize = 4 << 10;

    fn rank(&self) -> u64 {
        self.unix_millis
    }
}

/// Gives a session that began without a token to the first caller who uses it with one, and refuses all others.
pub fn claim(
    sealer: &Sealer<'_>,
    id: &[u8],
    caller: Option<&Caller>,
    data: &dyn SharedData,
    now: Now,
) -> Result<(), Cause> {
    let key = fingerprint(&[sealer.resource.identifier.as_str().as_bytes(), id]);
    let fields = [b"claim".as_slice(), id];
    let mut earlier = shared_table::get::<Claim>(data, &key);
    if earlier.is_none() && caller.is_some() {
        let tag = sealer.sealing_mac(caller).ok_or(Cause::Internal)?.tag(&fields);
        shared_table::update(data, &key, &mut |stored: Option<Claim>| {
            earlier = stored;
            earlier.is_none().then(|| Claim { tag: tag.clone(), unix_millis: now.unix_millis() })
        });
    }
    match earlier {
        None => Ok(()),
        Some(_) if caller.is_none() => Err(Cause::NoToken),
        Some(claim) if sealer.verifies(&fields, claim.tag.as_bytes(), caller) => Ok(()),
        Some(_) => Err(Cause::UnknownSession),
    }
}
