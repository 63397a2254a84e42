//! Ends `run` on a signal: at once, or on SIGTERM after the open calls have finished.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGTERM, TERM_SIGNALS};

use super::admin::AdminClient;
use super::events::{EventPrinter, RunEvent};
use super::stats::Traffic;
use crate::outcome::Misuse;

const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// A load balancer that probes has stopped sending calls once it has seen this many probes fail, and none has come for
/// this long.
const FAILED_PROBES: u64 = 3;
const QUIET_TIME: Duration = Duration::from_secs(5);

/// Says what the signals so far have asked for.
#[derive(Clone, Default)]
pub struct Shutdown {
    /// SIGTERM has come, and has not been acted on.
    has_sigterm: Arc<AtomicBool>,
    is_draining: Arc<AtomicBool>,
    is_due: Arc<AtomicBool>,
}

impl Shutdown {
    pub fn on_signals() -> Result<Self, Misuse> {
        let shutdown = Self::default();
        let register = |signal, flag: &Arc<AtomicBool>| {
            signal_hook::flag::register(signal, Arc::clone(flag))
                .map_err(|error| Misuse(format!("cannot handle signals: {error}")))
        };

        for signal in TERM_SIGNALS {
            register(*signal, if *signal == SIGTERM { &shutdown.has_sigterm } else { &shutdown.is_due })?;
        }
        #[cfg(unix)]
        {
            register(signal_hook::consts::SIGHUP, &shutdown.is_due)?;
            // A log rotation that was written for Envoy sends this, and must not end the tool.
            register(signal_hook::consts::SIGUSR1, &Arc::default())?;
        }
        Ok(shutdown)
    }

    /// Says whether Envoy is to be stopped now.
    pub fn is_due(&self) -> bool {
        self.is_due.load(Ordering::SeqCst)
    }

    /// Says whether any signal has asked to stop.
    pub fn has_begun(&self) -> bool {
        self.has_sigterm.load(Ordering::SeqCst) || self.is_draining.load(Ordering::SeqCst) || self.is_due()
    }

    /// Returns the result of work that may take long, or `None` if it is time to stop first.
    pub fn unless_due<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Option<T> {
        let (sender, receiver) = mpsc::channel();
        thread::spawn(move || sender.send(work()).is_ok());
        while !self.is_due() {
            match receiver.recv_timeout(POLL_INTERVAL) {
                Err(RecvTimeoutError::Timeout) => {}
                result => return result.ok(),
            }
        }
        None
    }

    /// Waits for SIGTERM in a thread of its own, so that neither it nor an edit has to wait for the other.
    pub fn drain_on_sigterm(&self, admin: AdminClient, limit: Duration, events: EventPrinter) {
        let shutdown = self.clone();
        thread::spawn(move || {
            while !shutdown.has_sigterm.load(Ordering::SeqCst) {
                thread::sleep(POLL_INTERVAL);
            }
            shutdown.is_draining.store(true, Ordering::SeqCst);
            shutdown.has_sigterm.store(false, Ordering::SeqCst);

            let deadline = Instant::now() + limit;
            admin.fail_health_checks();
            let message = format!("No longer ready. Open calls have {} s to finish", limit.as_secs());
            events.print(RunEvent::Draining, &message, &[]);
            shutdown.wait_for_calls(&admin, deadline);
            shutdown.is_due.store(true, Ordering::SeqCst);
        });
    }

    /// Returns once no call is open and none is expected, at the deadline, or on another SIGTERM.
    fn wait_for_calls(&self, admin: &AdminClient, deadline: Instant) {
        let mut calls = 0;
        let mut last_call = Instant::now();
        while Instant::now() < deadline && !self.has_sigterm.load(Ordering::SeqCst) {
            // This is said each time, since Envoy may have missed it or have been started again.
            admin.fail_health_checks();
            if let Some(traffic) = admin.traffic() {
                if traffic.calls != calls {
                    calls = traffic.calls;
                    last_call = Instant::now();
                }
                if is_drained(&traffic, last_call.elapsed()) {
                    return;
                }
            }
            thread::sleep(POLL_INTERVAL);
        }
    }
}

fn is_drained(traffic: &Traffic, time_without_calls: Duration) -> bool {
    let has_left_balancer = traffic.failed_probes >= FAILED_PROBES && time_without_calls >= QUIET_TIME;
    !traffic.is_busy && (traffic.probes == 0 || has_left_balancer)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_replica_that_is_probed_waits_until_its_balancer_has_noticed() {
        for (is_busy, probes, failed_probes, seconds, expected) in [
            (false, 0, 0, 0, true),
            (true, 0, 0, 9, false),
            (false, 7, 2, 9, false),
            (false, 7, 3, 4, false),
            (false, 7, 3, 5, true),
            (true, 7, 3, 5, false),
        ] {
            let traffic = Traffic { is_busy, calls: 1, probes, failed_probes };
            assert_eq!(is_drained(&traffic, Duration::from_secs(seconds)), expected);
        }
    }
}
