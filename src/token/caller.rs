//! Holds the sender of a token to the token's binding.

use std::rc::Rc;

use super::credentials::Token;
use super::dpop::Proof;
use super::validated::ValidatedToken;
use super::verified_claims::VerifiedClaims;
use crate::base::cause::Cause;
use crate::jose::encode_base64url;

/// The host tells of the client's connection through this.
pub trait Connection {
    /// Gives the SHA-256 of the certificate that the client showed in this TLS connection.
    fn peer_certificate_digest(&self) -> Option<Vec<u8>>;
}

/// A caller has sent a validated token that is not revoked, and has satisfied its binding. Rules apply to this type.
#[derive(Clone)]
pub struct Caller(Rc<VerifiedClaims>);

impl Caller {
    pub fn new(validated: ValidatedToken, proof: Option<&Proof>, connection: &dyn Connection) -> Result<Self, Cause> {
        let verified = validated.into_verified();
        if verified.is_revoked() {
            return Err(Cause::Revoked);
        }
        let binding = &verified.binding;
        if binding.unknown {
            return Err(Cause::UnknownBinding);
        }
        // A token that is bound to a key is never good as a bearer token (RFC 9449 section 7.2).
        if binding.proof_key.as_deref() != proof.map(Proof::key_thumbprint) {
            return Err(Cause::ProofRequired);
        }
        // A token that is bound to a certificate is good only on a connection that has it (RFC 8705 section 3).
        if let Some(expected) = &binding.certificate {
            let shown = connection.peer_certificate_digest().ok_or(Cause::WrongCertificate)?;
            if encode_base64url(&shown) != *expected {
                return Err(Cause::WrongCertificate);
            }
        }
        Ok(Self(verified))
    }

    /// Gives the token that the caller's issuer knows: the one inside the seal, or else the one that was `sent`.
    pub fn issuers_token(&self, sent: &Token) -> Token {
        match &self.seal {
            Some(seal) => Rc::clone(&seal.inner).into(),
            None => Rc::clone(sent),
        }
    }
}

impl std::ops::Deref for Caller {
    type Target = VerifiedClaims;

    fn deref(&self) -> &VerifiedClaims {
        &self.0
    }
}
