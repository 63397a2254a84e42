//! Has Envoy check a signature, by its `verify_signature` foreign function.

use prost::Message;
use proxy_wasm::hostcalls;

use super::envoy::EnvoyHost;
use crate::jose::{HostCheck, HostVerifier};

/// This is Envoy's protobuf message of the same name.
#[derive(Message)]
struct VerifySignatureArguments {
    #[prost(string, tag = "1")]
    hash_function: String,
    #[prost(bytes = "vec", tag = "2")]
    public_key: Vec<u8>,
    #[prost(bytes = "vec", tag = "3")]
    signature: Vec<u8>,
    #[prost(bytes = "vec", tag = "4")]
    text: Vec<u8>,
}

/// This is the part of Envoy's answer that says whether the signature is good.
#[derive(Message)]
struct VerifySignatureResult {
    #[prost(bool, tag = "1")]
    result: bool,
}

impl HostVerifier for EnvoyHost {
    fn verify_signature(&self, check: &HostCheck<'_>) -> Option<bool> {
        let arguments = VerifySignatureArguments {
            hash_function: check.hash.to_owned(),
            public_key: check.spki.to_vec(),
            signature: check.signature.to_vec(),
            text: check.signed.to_vec(),
        };
        let answer = hostcalls::call_foreign_function("verify_signature", Some(&arguments.encode_to_vec())).ok()?;
        let decoded = VerifySignatureResult::decode(answer.unwrap_or_default().as_slice()).ok()?;
        Some(decoded.result)
    }
}
