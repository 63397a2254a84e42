//! What the core reads from the proxy.

use std::time::{Duration, UNIX_EPOCH};

use proxy_wasm::hostcalls;
use proxy_wasm::types::{BufferType, MapType};

use crate::base::headers::Headers;
use crate::base::shared_data::SharedData;
use crate::pipeline::Host;
use crate::token::Connection;

pub(super) struct EnvoyHost;

pub(super) fn headers(map: MapType) -> Headers {
    Headers(hostcalls::get_map_bytes(map).unwrap_or_default())
}

pub(super) fn status(map: MapType) -> Option<u16> {
    str::from_utf8(&hostcalls::get_map_value_bytes(map, ":status").ok()??).ok()?.parse().ok()
}

pub(super) fn buffer(kind: BufferType, size: usize) -> Vec<u8> {
    // An empty buffer may not exist at all.
    let read = (size > 0).then(|| hostcalls::get_buffer(kind, 0, size));
    read.and_then(Result::ok).flatten().unwrap_or_default()
}

fn property(path: &[&str]) -> Option<Vec<u8>> {
    hostcalls::get_property(path.to_vec()).ok()?
}

impl Host for EnvoyHost {
    fn time_since_epoch(&self) -> Duration {
        let now = hostcalls::get_current_time().ok().and_then(|now| now.duration_since(UNIX_EPOCH).ok());
        // With no time to go by, every token has expired.
        now.unwrap_or(Duration::MAX)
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
        property(&["connection", "id"])?.try_into().ok().map(u64::from_le_bytes)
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
        // Without a version the host overwrites blindly. A wrong one is ignored only while the key does not exist.
        hostcalls::set_shared_data(key, Some(bucket), version.or(Some(u32::MAX))).is_ok()
    }
}
