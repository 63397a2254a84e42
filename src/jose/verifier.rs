//! Verifies a signature in the host where it can, since native code is several times faster, and otherwise in the
//! module.

use super::algorithm::Algorithm::{Es256, Es384, Es512, Rs256, Rs384, Rs512};
use super::base64url::decode_base64url;
use super::jwk::Jwk;
use super::jws::Jws;

/// These are the arguments of Envoy's `verify_signature` function.
pub struct HostCheck<'a> {
    /// This names the hash function, such as `sha256`.
    pub hash: &'static str,
    /// This is the public key, as a DER SubjectPublicKeyInfo.
    pub spki: &'a [u8],
    pub signature: &'a [u8],
    pub signed: &'a [u8],
}

/// The host verifies RSA PKCS #1 v1.5 or ECDSA signatures. It takes no algorithm, and uses whichever fits the key.
pub trait HostVerifier {
    /// Returns whether the signature is valid, or `None` if the host cannot say.
    fn verify_signature(&self, check: &HostCheck<'_>) -> Option<bool>;
}

/// This says who checked a signature.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum VerifiedBy {
    Host,
    Module,
}

/// The verifier knows which types of key the host is trusted with. By default it is trusted with none.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Verifier {
    pub host_rsa: bool,
    pub host_ecdsa: bool,
}

impl Verifier {
    /// Trusts the host with each type of key for which it accepts a valid signature and rejects an invalid one.
    pub fn after_self_test(host: &dyn HostVerifier) -> Self {
        Self { host_rsa: RSA_SAMPLE.passes_in(host), host_ecdsa: ECDSA_SAMPLE.passes_in(host) }
    }

    /// Returns whether the signature is valid, and who checked it.
    pub fn verify(self, host: &dyn HostVerifier, key: &Jwk, jws: &Jws<'_>) -> (bool, VerifiedBy) {
        // The host takes no algorithm, so the module checks that the algorithm and the length fit the key.
        if !key.allows(jws.algorithm) || jws.signature.len() != key.key.signature_bytes() {
            return (false, VerifiedBy::Module);
        }
        match self.verify_in_host(host, key, jws) {
            Some(is_valid) => (is_valid, VerifiedBy::Host),
            None => (key.key.verifies(jws.algorithm, jws.signed, &jws.signature), VerifiedBy::Module),
        }
    }

    /// Returns the host's answer, or `None` if the module has to verify the signature itself.
    fn verify_in_host(self, host: &dyn HostVerifier, key: &Jwk, jws: &Jws<'_>) -> Option<bool> {
        let hash = match jws.algorithm {
            Rs256 if self.host_rsa => "sha256",
            Rs384 if self.host_rsa => "sha384",
            Rs512 if self.host_rsa => "sha512",
            Es256 if self.host_ecdsa => "sha256",
            Es384 if self.host_ecdsa => "sha384",
            Es512 if self.host_ecdsa => "sha512",
            _ => return None,
        };
        let signature = key.key.x509_signature(&jws.signature)?;
        let spki = key.spki.as_ref()?;
        host.verify_signature(&HostCheck { hash, spki, signature: &signature, signed: jws.signed })
    }
}

/// A sample is a throwaway public key and its signature of `SAMPLE_TEXT`, both in base64url.
struct SelfTestSample {
    spki: &'static str,
    signature: &'static str,
}

impl SelfTestSample {
    /// Returns whether the host accepts the signature for the text that was signed, and rejects it for another.
    fn passes_in(&self, host: &dyn HostVerifier) -> bool {
        let Some(spki) = decode_base64url(self.spki) else { return false };
        let Some(signature) = decode_base64url(self.signature) else { return false };

        let verify =
            |signed| host.verify_signature(&HostCheck { hash: "sha256", spki: &spki, signature: &signature, signed });
        verify(SAMPLE_TEXT) == Some(true) && verify(b"any other text") == Some(false)
    }
}

const SAMPLE_TEXT: &[u8] = b"oauth-resource-filter self-test";

const RSA_SAMPLE: SelfTestSample = SelfTestSample {
    spki: "\
        MIIBIjANBgkqhkiG9w0BAQEFAAOCAQ8AMIIBCgKCAQEA72duJrV2JFHOgWZVxLWoAZptghO81qRVZQ-R4g6BIOi0Gu_L-0tqw8JLJqgwdp91\
        6ff-qJWP1hRdyujoqx3rfYUc5pbInP15WT3E95sXB5ULmpkW6d63ioB4utl0uZ3UbkvGpEdyVZnNc0zAUNhlDA9Y050mqynoIvpAmolM_SXs\
        _9AGRPBtMDNOjTXTwRrX_eSabEXRibzoxZ47hSGOlM1-bmps5St_Lzj9rnCjD8i_CbvMdT96d4sfcgROQmHdWyb1N2wcNhM1M4qkA5NS4GsZ\
        mefYqS5DfNi2d89Gn-tGU9K6tLYx3CxKvVhHYXclWWJuGKBY84qR9K-4TTkQ7QIDAQAB",
    signature: "\
        6iAXw7UZzrE2jni071E4TUklyA8LVkGQnvSvv-25RsqLR_OFgizecxDaKopY4_9MW8t7wmV-2iJGCrB1Vi1rBAEQKWnclAddB3f3xFrudeKP\
        pJRNOTGUWFtfwU_XwZmlz94JA9yN3deS5vPjFbbDGokJbGTA-4zeLvCT5JT5fCHgZL5a1u1GQKkmT2orhbxFcFkzB_tY94ycK1PNZkJ4OYhu\
        EqB_w7hb0EhX5OqN5u28GoafoG7E9U8i7HkykMz8_aZSmH3sNy8qbKXp-QeApjyhr6KWnlLLyhVrUB7UA1i2Zv8dlyKURDY1F_-tcWaPew5n\
        iIHZYxQhmzdGZ3DQmw",
};

const ECDSA_SAMPLE: SelfTestSample = SelfTestSample {
    spki: "\
        MFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAEhJ_S19RgaE9uyZItko6mndOK9s-ukrn-VhLL-LMdAnTedfkSUI2VGHF1hSEBqEpFmasB8MzI\
        lCi0qWNTnJ-3nw",
    signature: "MEYCIQCFoc8KqvKOOiACDlvpQSlVRZ6VxJE-TjawNauHWvAxigIhAJZb8z9xuzkT7KWuOuo3qGcSr9111SBaGp1No1ijd9o-",
};
