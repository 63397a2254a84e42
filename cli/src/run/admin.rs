//! Talks to Envoy's admin interface, which has its statistics and takes its commands.
//!
//! The interface is usually on a Unix socket, which the tool's HTTP client cannot connect to.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::stats::{EnvoyStats, Traffic};

/// The timeout is long because Envoy does not answer while it compiles the module.
const TIMEOUT: Duration = Duration::from_secs(60);

/// A TCP socket or a Unix socket.
trait AdminSocket: Read + Write + Send {}

impl<T: Read + Write + Send> AdminSocket for T {}

type AdminConnection = BufReader<Box<dyn AdminSocket>>;

/// A client of Envoy's admin interface. Its clones share one connection, and follow Envoy if it is started again.
#[derive(Clone, Default)]
pub struct AdminClient(Arc<Mutex<AdminInterface>>);

#[derive(Default)]
struct AdminInterface {
    /// Envoy writes the interface's address to this file, once it has one.
    address_file: PathBuf,
    /// The connection stays open, since a cleaner of temporary files may remove the address file and the socket.
    connection: Option<AdminConnection>,
}

impl AdminClient {
    /// Turns to the Envoy that writes its address to this file.
    pub fn follow(&self, address_file: PathBuf) {
        *self.interface() = AdminInterface { address_file, connection: None };
    }

    /// Returns the statistics about updates. They are empty while Envoy does not answer.
    pub fn update_stats(&self) -> EnvoyStats {
        self.stats(EnvoyStats::UPDATE_FILTER).unwrap_or_default()
    }

    pub fn traffic(&self) -> Option<Traffic> {
        Some(self.stats(EnvoyStats::TRAFFIC_FILTER)?.traffic())
    }

    pub fn prometheus_stats(&self) -> Option<String> {
        self.interface().send("GET", "/stats/prometheus")
    }

    /// Has Envoy answer probes with 503, and close each connection after its next response.
    pub fn fail_health_checks(&self) {
        self.interface().send("POST", "/healthcheck/fail");
    }

    /// Has Envoy open its access log's file again. Returns whether Envoy has answered.
    pub fn reopen_logs(&self) -> bool {
        self.interface().send("POST", "/reopen_logs").is_some()
    }

    /// Returns the addresses that Envoy listens on, with the ports that were chosen for port 0.
    pub fn listener_addresses(&self) -> Vec<String> {
        let text = self.interface().send("GET", "/listeners").unwrap_or_default();

        let mut addresses = Vec::new();
        for line in text.lines() {
            if let Some((_name, address)) = line.split_once("::") {
                addresses.push(address.to_owned());
            }
        }
        addresses
    }

    fn stats(&self, filter: &str) -> Option<EnvoyStats> {
        let text = self.interface().send("GET", &format!("/stats?filter={filter}"))?;
        Some(EnvoyStats::parse(&text))
    }

    fn interface(&self) -> MutexGuard<'_, AdminInterface> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl AdminInterface {
    /// Returns the body of Envoy's response. If the open connection fails, a new one is tried once.
    fn send(&mut self, method: &str, target: &str) -> Option<String> {
        if let Some(connection) = &mut self.connection
            && let Some(body) = exchange(connection, method, target)
        {
            return Some(body);
        }

        self.connection = None;
        let mut connection = BufReader::new(self.connect()?);
        let body = exchange(&mut connection, method, target)?;
        self.connection = Some(connection);
        Some(body)
    }

    /// Connects to the address in the file, which is an IP address with a port, or else a Unix socket's path.
    fn connect(&self) -> Option<Box<dyn AdminSocket>> {
        let address = fs::read_to_string(&self.address_file).ok()?;
        if let Ok(address) = address.parse::<SocketAddr>() {
            let stream = TcpStream::connect_timeout(&address, TIMEOUT).ok()?;
            stream.set_read_timeout(Some(TIMEOUT)).ok()?;
            return Some(Box::new(stream));
        }
        #[cfg(unix)]
        if let Ok(stream) = std::os::unix::net::UnixStream::connect(address) {
            stream.set_read_timeout(Some(TIMEOUT)).ok()?;
            return Some(Box::new(stream));
        }
        None
    }
}

/// Sends one request and returns the response's body. It speaks HTTP/1.1, since Envoy refuses HTTP/1.0 here.
fn exchange(connection: &mut AdminConnection, method: &str, target: &str) -> Option<String> {
    let request = format!("{method} {target} HTTP/1.1\r\nhost: admin\r\ncontent-length: 0\r\n\r\n");
    connection.get_mut().write_all(request.as_bytes()).ok()?;
    read_response_body(connection)
}

/// Reads one response to its end. Envoy sends every body in chunks (RFC 9112 section 7.1).
fn read_response_body(reader: &mut impl BufRead) -> Option<String> {
    // Skip the status line and the headers, which end with an empty line.
    while read_line(reader)? != "\r\n" {}

    let mut body = Vec::new();
    loop {
        let size_line = read_line(reader)?;
        let Ok(httparse::Status::Complete((_, size))) = httparse::parse_chunk_size(size_line.as_bytes()) else {
            return None;
        };
        reader.by_ref().take(size).read_to_end(&mut body).ok()?;

        // A line break follows each chunk, and the last chunk is empty.
        read_line(reader)?;
        if size == 0 {
            return String::from_utf8(body).ok();
        }
    }
}

/// Returns the next line with its line break, or `None` at the end of the connection.
fn read_line(reader: &mut impl BufRead) -> Option<String> {
    let mut line = String::new();
    let size = reader.read_line(&mut line).ok()?;
    if size == 0 { None } else { Some(line) }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RESPONSE: &str =
        "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n3\r\na: \r\nb\r\n1234567890\n\r\n0\r\n\r\n";

    #[test]
    fn chunks_are_joined_and_the_next_response_is_left_unread() {
        let two_responses = RESPONSE.repeat(2);
        let mut reader = two_responses.as_bytes();
        assert_eq!(read_response_body(&mut reader).unwrap(), "a: 1234567890\n");
        assert_eq!(reader, RESPONSE.as_bytes());
    }

    #[test]
    fn a_response_that_is_cut_short_has_no_body() {
        for length in 0..=RESPONSE.len() - "\r\n".len() {
            assert_eq!(read_response_body(&mut &RESPONSE.as_bytes()[..length]), None, "{length}");
        }
    }
}
