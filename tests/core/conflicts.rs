//! Tests what a worker does when it loses a compare-and-swap on shared data to another worker.

use std::cell::Cell;
use std::rc::Rc;

use serde_json::{Value, json};

use crate::dpop::{bound_token, client_key, proved};
use crate::support::{Request, Site};

/// The keys of each store in shared data start with these.
const PROOFS: &str = "oauth_resource.dpop.";
const RATES: &str = "oauth_resource.rates.";
const OVERFLOW_RATES: &str = "oauth_resource.shared_rates.";

/// Sends `request` to `site`. After its worker has loaded a slot of `store`, and before it saves the slot, `rival` allows
/// `rival_request` as another worker of the same proxy. Returns the status and the cause that `request` gets.
fn race(
    site: &mut Site,
    mut rival: Site,
    store: &'static str,
    request: Request,
    rival_request: Request,
) -> (u16, String) {
    rival.proxy.shared_data = site.proxy.shared_data.clone();
    let rival_status = Rc::new(Cell::new(None));
    let status = rival_status.clone();
    site.proxy.before_each_save(move |key| {
        if key.starts_with(store) && status.get().is_none() {
            status.set(Some(rival.status(rival_request.clone())));
        }
    });

    let finished = site.send(request);
    assert_eq!(rival_status.get(), Some(200), "the other worker must get in first");
    let (status, cause) = finished.verdict();
    assert_eq!(finished.seen.head_forwarded, status == 200);
    (status, cause.to_owned())
}

/// Makes every save to these stores fail, by giving the slot a new version with the same bytes just before.
fn lose_every_save(site: &mut Site, stores: &'static [&str]) {
    let shared_data = site.proxy.shared_data.clone();
    site.proxy.before_each_save(move |key| {
        if stores.iter().any(|store| key.starts_with(store)) {
            let mut slots = shared_data.borrow_mut();
            let (_, version) = slots.entry(key.to_owned()).or_default();
            *version += 1;
        }
    });
}

/// All proofs go to one slot at this site, so any two of them conflict.
fn site_with_one_proof_slot() -> Site {
    Site::with(json!({"dpop": "required"}), json!({}), json!({"limits": {"dpop_proofs": 256}}))
}

fn with_proof(site: &Site, jti: &str) -> Request {
    proved(&bound_token(site, "read"), &client_key(), json!({"jti": jti}))
}

fn limited_to(requests: u32) -> Value {
    json!({"rate_limit": {"requests": requests, "per_seconds": 60}})
}

fn from_alice() -> Request {
    Request::get("/mcp").claims(json!({"sub": "alice"}))
}

#[test]
fn of_two_workers_that_record_one_proof_at_once_only_the_first_accepts_it() {
    // The slot has a version only if an earlier proof has been written to it.
    for has_earlier_proof in [false, true] {
        let mut site = site_with_one_proof_slot();
        if has_earlier_proof {
            assert_eq!(site.status(with_proof(&site, "earlier")), 200);
        }
        let rival = site_with_one_proof_slot();
        let request = with_proof(&site, "1");
        assert_eq!(race(&mut site, rival, PROOFS, request.clone(), request), (401, "proof_replayed".into()));
    }
}

#[test]
fn two_proofs_that_are_recorded_at_once_are_both_accepted_and_both_used_up() {
    let mut site = site_with_one_proof_slot();
    let (first, second) = (with_proof(&site, "1"), with_proof(&site, "2"));
    assert_eq!(
        race(&mut site, site_with_one_proof_slot(), PROOFS, second.clone(), first.clone()),
        (200, "token".into())
    );
    for request in [first, second] {
        assert_eq!(site.send(request).verdict(), (401, "proof_replayed"));
    }
}

#[test]
fn a_proof_that_can_never_be_recorded_gets_503_and_is_not_used_up() {
    let mut site = site_with_one_proof_slot();
    let request = with_proof(&site, "1");
    lose_every_save(&mut site, &[PROOFS]);
    let refused = site.send(request.clone());
    assert_eq!((refused.verdict(), refused.seen.head_forwarded), ((503, "dpop_proofs"), false));

    site.proxy.before_each_save(|_| {});
    assert_eq!(site.send(request).verdict(), (200, "token"));
}

#[test]
fn two_requests_that_are_counted_at_once_both_count() {
    let mut site = Site::new(limited_to(3));
    assert_eq!(race(&mut site, Site::new(limited_to(3)), RATES, from_alice(), from_alice()), (200, "token".into()));
    assert_eq!([site.status(from_alice()), site.status(from_alice())], [200, 429]);
}

#[test]
fn of_two_requests_for_the_last_of_an_allowance_only_the_first_passes() {
    let mut site = Site::new(limited_to(2));
    assert_eq!(site.status(from_alice()), 200);
    assert_eq!(
        race(&mut site, Site::new(limited_to(2)), RATES, from_alice(), from_alice()),
        (429, "rate_limit".into())
    );
}

#[test]
fn a_request_that_loses_every_save_of_its_own_count_is_limited_by_the_shared_allowance() {
    let mut site = Site::new(limited_to(2));
    lose_every_save(&mut site, &[RATES]);
    let statuses: Vec<_> = (0..3).map(|_| site.status(from_alice())).collect();
    assert_eq!(statuses, [200, 200, 429]);
}

#[test]
fn a_request_that_can_never_be_counted_gets_503_and_spends_nothing() {
    let mut site = Site::new(limited_to(1));
    lose_every_save(&mut site, &[RATES, OVERFLOW_RATES]);
    let refused = site.send(from_alice());
    assert_eq!((refused.verdict(), refused.seen.head_forwarded), ((503, "rate_counts"), false));

    site.proxy.before_each_save(|_| {});
    assert_eq!([site.status(from_alice()), site.status(from_alice())], [200, 429]);
}
