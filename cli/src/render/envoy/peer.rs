//! Says whose word Envoy takes for the caller's address, which an audit record has as `peer`.

use std::net::{IpAddr, Ipv4Addr};

use serde_json::{Value, json};

use super::values::type_url;

/// No connection comes from this range. Envoy needs at least one, or it believes every `X-Forwarded-For`.
const NOBODY: AddressRange = AddressRange { address: IpAddr::V4(Ipv4Addr::UNSPECIFIED), prefix_length: 32 };

/// The addresses that share their first bits with this one.
#[derive(Clone)]
pub struct AddressRange {
    address: IpAddr,
    prefix_length: u8,
}

impl AddressRange {
    /// Parses a range in CIDR notation, or a single address.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        const USAGE: &str = "write an IP address, or a range such as 10.0.0.0/8";
        let (address, length) = text.split_once('/').map_or((text, None), |(address, length)| (address, Some(length)));
        let address: IpAddr = address.parse().map_err(|_| USAGE)?;
        let all_bits = if address.is_ipv4() { 32 } else { 128 };

        match length.map_or(Ok(all_bits), str::parse) {
            Ok(0) => Err("that would trust every client: name the load balancer's own range"),
            Ok(prefix_length) if prefix_length <= all_bits => Ok(Self { address, prefix_length }),
            _ => Err(USAGE),
        }
    }
}

/// Returns the connection manager's `original_ip_detection_extensions`. A trusted proxy's `X-Forwarded-For` passes as it
/// is, and Envoy adds the connection's address to any other.
///
/// `use_remote_address` would do as much, but it also overwrites `X-Forwarded-Proto`, which a server behind a load
/// balancer needs.
pub fn detection(trusted_proxies: &[AddressRange]) -> Value {
    let ranges = if trusted_proxies.is_empty() { &[NOBODY] } else { trusted_proxies };
    let to_json = |range: &AddressRange| json!({ "address_prefix": range.address, "prefix_len": range.prefix_length });
    json!([{
        "name": "envoy.http.original_ip_detection.xff",
        "typed_config": {
            "@type": type_url("http.original_ip_detection.xff.v3.XffConfig"),
            "xff_trusted_cidrs": { "cidrs": Vec::from_iter(ranges.iter().map(to_json)) },
            "skip_xff_append": true,
        },
    }])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_is_an_address_with_or_without_a_length() {
        for (text, length) in [("10.0.0.0/8", 8), ("10.1.2.3", 32), ("fd00::/8", 8), ("::1", 128)] {
            assert_eq!(AddressRange::parse(text).unwrap().prefix_length, length);
        }
        for text in ["", "balancer", "10.0.0.0/", "10.0.0.0/33", "10.0.0.0/8/8", "0.0.0.0/0", "::/0"] {
            assert!(AddressRange::parse(text).is_err(), "{text}");
        }
    }
}
