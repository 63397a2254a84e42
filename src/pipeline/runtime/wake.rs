//! What a request that waits is told when it goes on.

use std::collections::VecDeque;
use std::rc::Rc;

use crate::base::cause::Cause;
use crate::issuer::token_endpoint::Tokens;
use crate::pipeline::host::StreamId;
use crate::token::VerifiedClaims;
use crate::token::cache::Credential;

#[derive(Clone)]
pub enum WakeReason {
    /// The issuer's JWKS is from a fetch that started after the request began to wait.
    FreshJwks,
    /// It is from a fetch that was under way already, and may lack a key that is newer still.
    EarlierJwks,
    Discovered,
    /// `None` if the token is inactive.
    Introspected(Option<Rc<VerifiedClaims>>),
    Tokens(Rc<Tokens>),
    Exchanged(Rc<Credential>),
    Body(Vec<u8>),
}

/// Or why the wait has failed.
pub type Wake = Result<WakeReason, Cause>;

/// The streams that are due to go on.
pub type WakeQueue = VecDeque<(StreamId, Wake)>;
