//! Gives the core what it needs from Envoy: the time, the present stream's data and properties, and shared data.

use std::time::{Duration, UNIX_EPOCH};

use proxy_wasm::hostcalls;
use proxy_wasm::types::{BufferType, MapType};

use crate::base::headers::{Headers, parse_status};
use crate::base::shared_data::SharedData;
use crate::pipeline::Host;
use crate::token::Connection;

/// This implements the core's traits by calls to the host.
pub(super) struct EnvoyHost;

/// Reads a whole map of headers or trailers.
///
/// The SDK's own getter for that copies each name and value. So this asks for the header with an empty name, which
/// `tools/finish/` turns into a call for the whole map. The SDK then hands over the host's buffer as it is.
pub(super) fn headers(map: MapType) -> Headers {
    let Ok(Some(serialized)) = hostcalls::get_map_value_bytes(map, "") else { return Headers::default() };
    Headers::from_serialized(serialized).unwrap_or_default()
}

/// Reads the `:status` of a response's headers.
pub(super) fn status(map: MapType) -> Option<u16> {
    let Ok(Some(digits)) = hostcalls::get_map_value_bytes(map, ":status") else { return None };
    parse_status(&digits)
}

/// Reads the first `size` bytes of a buffer. One that cannot be read counts as empty.
pub(super) fn buffer(kind: BufferType, size: usize) -> Vec<u8> {
    // An empty buffer may not exist at all.
    if size == 0 {
        return Vec::new();
    }
    let Ok(Some(bytes)) = hostcalls::get_buffer(kind, 0, size) else { return Vec::new() };
    bytes
}

fn property(path: &[&str]) -> Option<Vec<u8>> {
    hostcalls::get_property(path.to_vec()).ok()?
}

impl Host for EnvoyHost {
    fn time_since_epoch(&self) -> Duration {
        // If the clock cannot be read, this gives the latest possible time, at which every token has expired.
        let Ok(now) = hostcalls::get_current_time() else { return Duration::MAX };
        now.duration_since(UNIX_EPOCH).unwrap_or(Duration::MAX)
    }

    fn request_body(&self, size: usize) -> Vec<u8> {
        buffer(BufferType::HttpRequestBody, size)
    }

    fn response_status(&self) -> Option<u16> {
        status(MapType::HttpResponseHeaders)
    }

    fn response_headers(&self) -> Headers {
        headers(MapType::HttpResponseHeaders)
    }

    fn response_details(&self) -> Vec<u8> {
        property(&["response", "code_details"]).unwrap_or_default()
    }

    fn response_body(&self, size: usize) -> Vec<u8> {
        buffer(BufferType::HttpResponseBody, size)
    }

    fn filter_state(&self, name: &str) -> Option<Vec<u8>> {
        property(&[name])
    }

    fn connection_id(&self) -> Option<u64> {
        let bytes = property(&["connection", "id"])?;
        Some(u64::from_le_bytes(bytes.try_into().ok()?))
    }

    fn peer_address(&self) -> Option<Vec<u8>> {
        property(&["source", "address"])
    }

    fn plugin_name(&self) -> Vec<u8> {
        property(&["plugin_name"]).unwrap_or_default()
    }
}

impl Connection for EnvoyHost {
    fn peer_certificate_digest(&self) -> Option<Vec<u8>> {
        let hex = property(&["connection", "sha256_peer_certificate_digest"])?;
        let (pairs, _) = hex.as_chunks::<2>();
        pairs.iter().map(|pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok()).collect()
    }
}

impl SharedData for EnvoyHost {
    fn load(&self, key: &str) -> Option<(Vec<u8>, u32)> {
        let (bucket, version) = hostcalls::get_shared_data(key).ok()?;
        Some((bucket.unwrap_or_default(), version?))
    }

    fn save(&self, key: &str, bucket: &[u8], version: Option<u32>) -> bool {
        // Given no version, the host overwrites whatever is there. So the first write of a key passes a wrong version,
        // which the host ignores only while the key does not exist.
        let version = version.unwrap_or(u32::MAX);
        hostcalls::set_shared_data(key, Some(bucket), Some(version)).is_ok()
    }
}
