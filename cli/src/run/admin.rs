//! Asks Envoy's admin interface how far it has got. The tool's HTTP client does not speak over a Unix socket.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::PathBuf;
use std::time::Duration;

use httparse::Status;

/// Envoy does not answer while it compiles the module.
const PATIENCE: Duration = Duration::from_secs(60);

trait Stream: Read + Write {}

impl<T: Read + Write> Stream for T {}

type Connection = BufReader<Box<dyn Stream>>;

pub struct Admin {
    /// Where Envoy writes the interface's address, once it has one.
    address_file: PathBuf,
    /// It stays open, since that file and the socket's may be cleaned away with other temporary files.
    connection: Option<Connection>,
}

impl Admin {
    pub fn new(address_file: PathBuf) -> Self {
        Self { address_file, connection: None }
    }

    /// Those about updates, by name. Empty while Envoy does not answer.
    pub fn statistics(&mut self) -> HashMap<String, String> {
        let text = self.get("/stats?filter=version_text|update_rejected|update_failure|warming|workers_started");
        let lines = text.iter().flat_map(|text| text.lines()).filter_map(|line| line.split_once(": "));
        lines.map(|(name, value)| (name.into(), value.trim_matches('"').into())).collect()
    }

    /// With the ports that were chosen for port 0.
    pub fn listening(&mut self) -> Vec<String> {
        let text = self.get("/listeners").unwrap_or_default();
        text.lines().filter_map(|line| Some(line.split_once("::")?.1.to_owned())).collect()
    }

    fn get(&mut self, target: &str) -> Option<String> {
        if let Some(body) = self.connection.as_mut().and_then(|connection| exchange(connection, target)) {
            return Some(body);
        }
        self.connection = self.connect().map(BufReader::new);
        let body = exchange(self.connection.as_mut()?, target);
        if body.is_none() {
            self.connection = None;
        }
        body
    }

    fn connect(&self) -> Option<Box<dyn Stream>> {
        let address = std::fs::read_to_string(&self.address_file).ok()?;
        if let Ok(address) = address.parse::<SocketAddr>() {
            let stream = TcpStream::connect_timeout(&address, PATIENCE).ok()?;
            stream.set_read_timeout(Some(PATIENCE)).ok()?;
            return Some(Box::new(stream));
        }
        #[cfg(unix)]
        if let Ok(stream) = std::os::unix::net::UnixStream::connect(address) {
            stream.set_read_timeout(Some(PATIENCE)).ok()?;
            return Some(Box::new(stream));
        }
        None
    }
}

/// Envoy refuses HTTP/1.0 here, and sends every body in chunks (RFC 9112 section 7.1).
fn exchange(connection: &mut Connection, target: &str) -> Option<String> {
    connection.get_mut().write_all(format!("GET {target} HTTP/1.1\r\nhost: admin\r\n\r\n").as_bytes()).ok()?;
    while read_line(connection)? != "\r\n" {}
    let mut body = String::new();
    loop {
        let Ok(Status::Complete((_, size))) = httparse::parse_chunk_size(read_line(connection)?.as_bytes()) else {
            return None;
        };
        connection.by_ref().take(size).read_to_string(&mut body).ok()?;
        read_line(connection)?;
        if size == 0 {
            return Some(body);
        }
    }
}

/// `None` at the end of the connection.
fn read_line(connection: &mut Connection) -> Option<String> {
    let mut line = String::new();
    let size = connection.read_line(&mut line).ok()?;
    (size > 0).then_some(line)
}
