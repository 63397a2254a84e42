//! Has Envoy check a signature, by its `verify_signature` foreign function.

use prost::Message;
use proxy_wasm::hostcalls;

use super::envoy::EnvoyHost;
use crate::jose::{HostCheck, HostVerifier};

/// This is the part of Envoy's answer that says whether the signature is good.
#[derive(Message)]
struct VerifySignatureResult {
    #[prost(bool, tag = "1")]
    result: bool,
}

impl HostVerifier for EnvoyHost {
    fn verify_signature(&self, check: &HostCheck<'_>) -> Option<bool> {
        let arguments = encode_arguments([check.hash.as_bytes(), check.spki, check.signature, check.signed])?;
        let answer = hostcalls::call_foreign_function("verify_signature", Some(&arguments)).ok()?;
        let decoded = VerifySignatureResult::decode(answer.unwrap_or_default().as_slice()).ok()?;
        Some(decoded.result)
    }
}

/// Writes Envoy's `VerifySignatureArguments`, whose fields 1 to 4 are all bytes. A derived message would have to own a
/// copy of each.
fn encode_arguments(fields: [&[u8]; 4]) -> Option<Vec<u8>> {
    const LENGTH_DELIMITED: u8 = 2;
    const MAX_PREFIX_BYTES: usize = 6;

    let mut message = Vec::with_capacity(fields.iter().map(|field| MAX_PREFIX_BYTES + field.len()).sum());
    for (number, field) in (1..).zip(fields) {
        message.push(number << 3 | LENGTH_DELIMITED);
        prost::encode_length_delimiter(field.len(), &mut message).ok()?;
        message.extend_from_slice(field);
    }
    Some(message)
}
