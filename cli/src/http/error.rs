//! Sorts the HTTP library's errors into the few that the tool tells apart, and words them for the user.

use std::fmt;
use std::io::{self, ErrorKind};
use std::time::Duration;

use rustls::CertificateError;

/// The tool reads no body larger than this, which is the filter's default `limits.document_bytes`.
pub const MAX_BODY_BYTES: u64 = 1 << 20;

/// Why an HTTP call failed. The text may quote a certificate, so the server can choose a part of it.
#[derive(Debug)]
pub enum Error {
    UnknownHost,
    Refused,
    TimedOut(Duration),
    /// The body is larger than `MAX_BODY_BYTES`.
    TooLarge,
    /// No trusted CA signed the server's certificate.
    Untrusted,
    /// TLS failed in another way.
    Tls(String),
    /// The connection broke, or the response cannot be read.
    Broken(String),
}

impl Error {
    pub(super) fn from_ureq(error: ureq::Error, timeout: Duration) -> Self {
        match error {
            ureq::Error::HostNotFound => Self::UnknownHost,
            ureq::Error::Timeout(_) => Self::TimedOut(timeout),
            ureq::Error::BodyExceedsLimit(_) => Self::TooLarge,
            ureq::Error::Rustls(error) => Self::from_tls(&error),
            ureq::Error::Protocol(error) => Self::Broken(format!("the answer is not HTTP/1.1: {error}")),
            ureq::Error::Io(error) => Self::from_io(&error, timeout),
            other => Self::Broken(other.to_string()),
        }
    }

    fn from_io(error: &io::Error, timeout: Duration) -> Self {
        if let Some(tls_error) = error.get_ref().and_then(|inner| inner.downcast_ref()) {
            return Self::from_tls(tls_error);
        }
        match error.kind() {
            ErrorKind::ConnectionRefused => Self::Refused,
            ErrorKind::TimedOut => Self::TimedOut(timeout),
            ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset | ErrorKind::BrokenPipe => {
                Self::Broken("the server closed the connection before its answer was complete".into())
            }
            // The standard library gives a resolver's failure no kind of its own.
            _ if error.to_string().starts_with("failed to lookup address") => Self::UnknownHost,
            _ => Self::Broken(error.to_string()),
        }
    }

    fn from_tls(error: &rustls::Error) -> Self {
        match error {
            rustls::Error::InvalidCertificate(CertificateError::UnknownIssuer) => Self::Untrusted,
            rustls::Error::InvalidCertificate(cause) => Self::Tls(cause.to_string()),
            rustls::Error::InvalidMessage(_) => Self::Tls("the server does not speak TLS on this port".into()),
            other => Self::Tls(other.to_string()),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::UnknownHost => formatter.write_str("the host name does not resolve"),
            Self::Refused => formatter.write_str("the connection was refused"),
            Self::TimedOut(limit) => write!(formatter, "no complete answer within {} s", limit.as_secs_f64()),
            Self::TooLarge => write!(formatter, "the answer is larger than {MAX_BODY_BYTES} bytes"),
            Self::Untrusted => {
                formatter.write_str("TLS failed: no trusted CA signed the certificate (--ca-file names a private one)")
            }
            Self::Tls(cause) => write!(formatter, "TLS failed: {cause}"),
            Self::Broken(cause) => formatter.write_str(cause),
        }
    }
}

impl std::error::Error for Error {}

#[cfg(test)]
mod tests {
    use super::*;

    fn describe(error: io::Error) -> String {
        Error::from_ureq(ureq::Error::Io(error), Duration::from_millis(1500)).to_string()
    }

    #[test]
    fn an_io_error_is_worded_by_its_kind() {
        assert_eq!(describe(ErrorKind::TimedOut.into()), "no complete answer within 1.5 s");
        assert_eq!(describe(ErrorKind::ConnectionRefused.into()), "the connection was refused");
        assert!(describe(ErrorKind::UnexpectedEof.into()).starts_with("the server closed the connection"));
    }

    #[test]
    fn a_tls_error_is_found_inside_an_io_error() {
        let untrusted = rustls::Error::InvalidCertificate(CertificateError::UnknownIssuer);
        assert!(describe(io::Error::new(ErrorKind::InvalidData, untrusted)).contains("--ca-file"));
    }
}
