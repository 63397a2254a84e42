//! A host that verifies wrongly is never trusted. Real Envoy's verifier is tested under `tests/outside` and `tests/e2e`.

use oauth_resource_filter::jose::{HostCheck, HostVerifier, Verifier};

struct Faulty(fn(&HostCheck<'_>) -> Option<bool>);

impl HostVerifier for Faulty {
    fn verify_signature(&self, check: &HostCheck<'_>) -> Option<bool> {
        self.0(check)
    }
}

#[test]
fn a_host_that_accepts_all_refuses_all_or_lacks_the_function_fails_the_self_test() {
    for host in [Faulty(|_| Some(true)), Faulty(|_| Some(false)), Faulty(|_| None)] {
        assert_eq!(Verifier::after_self_test(&host), Verifier { host_rsa: false, host_ecdsa: false });
    }
}

#[test]
fn a_host_that_knows_only_rsa_is_trusted_with_only_that() {
    let host = Faulty(|check| Some(check.signature.len() == 256 && check.signed.ends_with(b"self-test")));
    assert_eq!(Verifier::after_self_test(&host), Verifier { host_rsa: true, host_ecdsa: false });
}

#[test]
fn a_host_that_verifies_both_types_of_key_is_trusted_with_both() {
    let host = Faulty(|check| Some(check.signed.ends_with(b"self-test")));
    assert_eq!(Verifier::after_self_test(&host), Verifier { host_rsa: true, host_ecdsa: true });
}
