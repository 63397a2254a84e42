//! Headers are read in the host's buffer, and looked up by a bit for each name.

use oauth_resource_filter::base::headers::{Headers, RequestHead};
use oauth_resource_filter::pipeline::HeadEdits;
use serde_json::json;

use crate::support::{Request, Site};

/// This is `:path: /a?b`, `x:` and `x: 2`, as Envoy hands them over.
const SERIALIZED: &[u8] =
    b"\x03\0\0\0\x05\0\0\0\x04\0\0\0\x01\0\0\0\0\0\0\0\x01\0\0\0\x01\0\0\0:path\0/a?b\0x\0\0x\x002\0";

#[test]
fn the_hosts_buffer_is_read_in_place() {
    let headers = Headers::from_serialized(SERIALIZED.to_vec()).unwrap();
    assert_eq!(Vec::from_iter(headers.all("x")), [b"".as_slice(), b"2"]);
    assert!(headers.single("x").is_err() && headers.first("y").is_none());

    let head = RequestHead::new(headers, true);
    assert_eq!((head.target(), head.method()), ((b"/a".as_slice(), Some(b"b".as_slice())), b"".as_slice()));
}

#[test]
fn a_buffer_that_is_short_of_what_it_declares_is_refused() {
    for length in 0..SERIALIZED.len() {
        assert!(Headers::from_serialized(SERIALIZED[..length].to_vec()).is_none(), "{length}");
    }
    for number in 0..7 {
        let mut huge = SERIALIZED.to_vec();
        huge[4 * number..][..4].fill(0xff);
        assert!(Headers::from_serialized(huge).is_none(), "{number}");
    }
}

#[test]
fn a_variant_is_found_whatever_its_last_byte() {
    for last in 0..=u8::MAX {
        let headers = Headers::from_iter([([b"x_a".as_slice(), &[last]].concat(), "1")]);
        assert_eq!(headers.has_in_any_variant("x-a-"), !last.is_ascii_alphanumeric(), "{last}");
        assert_eq!(headers.has_in_any_variant("x-ab"), last.eq_ignore_ascii_case(&b'b'), "{last}");
    }
}

#[test]
fn a_forged_name_that_cannot_be_removed_stops_the_request() {
    let site = Site::new(json!({}));
    let is_stopped = |name: &[u8]| {
        let mut headers = Request::get("/mcp").headers;
        headers.push(name, "root");
        HeadEdits::against_forgery(site.proxy.worker.config(), &headers).is_incomplete
    };
    assert!(is_stopped(b"x\xffauth-subject"));
    assert!(!is_stopped(b"x_auth-subject") && !is_stopped(b"x\xffother"));
}
