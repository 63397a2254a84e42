//! Serves `--metrics`: Envoy's statistics and the tool's own, on a port that can do nothing else.

use std::convert::Infallible;
use std::fmt::Write;
use std::io;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Response, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::sync::Semaphore;

use super::admin::AdminClient;
use crate::outcome::Misuse;

const MAX_CONNECTIONS: usize = 64;
const HEAD_TIMEOUT: Duration = Duration::from_secs(5);
const CONNECTION_TIMEOUT: Duration = Duration::from_secs(30);
const MAX_HEAD_BYTES: usize = 16 << 10;

/// Says for each of `run`'s inputs whether its latest edit stands refused.
#[derive(Default)]
pub struct RefusedEdits {
    /// The config counts together with its secret files.
    pub config: AtomicBool,
    pub certificate: AtomicBool,
}

/// A port that is open for metrics, and not yet answered.
pub struct MetricsPort(TcpListener);

#[derive(Clone)]
struct MetricsSources {
    admin: AdminClient,
    refused: Arc<RefusedEdits>,
}

impl MetricsPort {
    pub fn bind(address: SocketAddr) -> Result<Self, Misuse> {
        let listener = TcpListener::bind(address);
        listener.map(Self).map_err(|error| Misuse(format!("--metrics: cannot listen on {address}: {error}")))
    }

    /// Answers in a thread of its own, until the tool ends. Returns the port's address.
    pub fn serve(self, admin: AdminClient, refused: Arc<RefusedEdits>) -> io::Result<SocketAddr> {
        let address = self.0.local_addr()?;
        self.0.set_nonblocking(true)?;
        // One scrape is made at a time, so that a flood of them leaves Envoy's admin interface free for edits.
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().max_blocking_threads(1).build()?;
        let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(self.0) })?;
        thread::spawn(move || runtime.block_on(accept_connections(listener, MetricsSources { admin, refused })));
        Ok(address)
    }
}

async fn accept_connections(listener: tokio::net::TcpListener, sources: MetricsSources) {
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(place) = Arc::clone(&places).acquire_owned().await {
        let Ok((stream, _)) = listener.accept().await else {
            // The process may be out of file descriptors, so the next try waits.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let sources = sources.clone();
        let service = service_fn(move |request| {
            let is_scrape = request.method() == Method::GET && request.uri().path() == "/metrics";
            sources.clone().answer(is_scrape)
        });
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEAD_TIMEOUT)
            .max_buf_size(MAX_HEAD_BYTES)
            .keep_alive(false)
            .serve_connection(TokioIo::new(stream), service);
        tokio::spawn(async move {
            // A connection that fails concerns only its client.
            let _ = tokio::time::timeout(CONNECTION_TIMEOUT, connection).await;
            drop(place);
        });
    }
}

impl MetricsSources {
    async fn answer(self, is_scrape: bool) -> Result<Response<String>, Infallible> {
        if !is_scrape {
            return Ok(text_response(StatusCode::NOT_FOUND, "This port has only GET /metrics.\n".into()));
        }
        Ok(match tokio::task::spawn_blocking(move || self.scrape()).await {
            Ok(Some(text)) => text_response(StatusCode::OK, text),
            _ => text_response(StatusCode::SERVICE_UNAVAILABLE, "Envoy does not answer.\n".into()),
        })
    }

    /// Returns all metrics in Prometheus' text format.
    fn scrape(&self) -> Option<String> {
        let mut text = self.admin.prometheus_stats()?;
        text.push_str("# TYPE oauth_resource_edit_refused gauge\n");
        for (input, flag) in [("config", &self.refused.config), ("certificate", &self.refused.certificate)] {
            let value = u8::from(flag.load(Ordering::Relaxed));
            writeln!(text, "oauth_resource_edit_refused{{input=\"{input}\"}} {value}").ok()?;
        }
        Some(text)
    }
}

fn text_response(status: StatusCode, text: String) -> Response<String> {
    let mut response = Response::new(text);
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("text/plain; version=0.0.4; charset=utf-8"));
    response
}
