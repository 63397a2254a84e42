//! Random requests, each of which knows what may become of it.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use fastrand::Rng;
use oauth_resource_filter::pipeline::{Outcome, StreamId, TICK};
use serde_json::json;

use super::issuers::{ISSUERS, Issuers};
use super::{BODY, WAIT};
use crate::support::{Proxy, RESOURCE, Seen, SigningKey, claims};

enum Token {
    None,
    Signed { issuer: usize, key: String },
    Active,
    Invalid,
}

pub struct Request {
    token: Token,
    tool: Option<&'static str>,
    message: Vec<u8>,
    /// What follows the message in the body.
    tail: &'static [u8],
    pieces: VecDeque<Option<(Vec<u8>, bool)>>,
    opened: Duration,
    head_checked: bool,
}

fn draw_token(rng: &mut Rng, issuers: &Issuers) -> (Token, Option<String>) {
    let issuer = rng.usize(..2);
    let keys = &issuers.each[issuer].keys;
    let key = if rng.u8(..4) == 0 { rng.choice(keys).unwrap() } else { keys.last().unwrap() };
    let mut claims = claims(ISSUERS[issuer], RESOURCE);
    claims["jti"] = json!(rng.u8(..3));
    let invalid = match rng.u8(..16) {
        0 | 1 => return (Token::None, None),
        2..9 => return (Token::Signed { issuer, key: key.id.clone() }, Some(key.sign(&claims))),
        9 | 10 => return (Token::Active, Some(format!("active{}", rng.u8(..12)))),
        11 => format!("revoked{}", rng.u8(..12)),
        12 => SigningKey::new("unknown", 255).sign(&claims),
        13 => rng.choice(&issuers.each[1 - issuer].keys).unwrap().sign(&claims),
        spoilt => {
            let (name, value) = if spoilt == 14 { ("exp", json!(1_700_000_000)) } else { ("aud", json!("other")) };
            claims[name] = value;
            key.sign(&claims)
        }
    };
    (Token::Invalid, Some(invalid))
}

impl Request {
    pub fn open(rng: &mut Rng, proxy: &mut Proxy, issuers: &Issuers) -> (StreamId, Self) {
        let (token, text) = draw_token(rng, issuers);
        let tool = rng.choice([None, Some("open"), Some("read"), Some("read"), Some("write")]).unwrap();
        let message = tool.map(|name| json!({"id": 1, "method": "tools/call", "params": {"name": name}}).to_string());
        let message = message.unwrap_or_default().into_bytes();
        let tails: [&[u8]; 5] = [b"", b"", b"", b" \n", br#"{"method":"tools/call","params":{"name":"write"}}"#];
        let tail = tool.and(rng.choice(tails)).unwrap_or_default();

        let mut rest = [message.as_slice(), tail].concat();
        let (authorization, length) = (text.map(|text| format!("Bearer {text}")), rest.len().to_string());
        let mut headers: Vec<_> = authorization.iter().map(|value| ("authorization", value.as_str())).collect();
        headers.extend(rng.bool().then_some(("content-length", length.as_str())));
        let mut pieces = VecDeque::new();
        while !rest.is_empty() {
            let size = if rng.bool() { message.len().min(rest.len()) } else { rng.usize(1..=rest.len()) };
            pieces.push_back(Some((rest.drain(..size).collect(), false)));
        }
        match (rng.u8(..3), pieces.back_mut()) {
            (_, None) => {}
            (0, Some(Some((_, is_last)))) => *is_last = true,
            (1, _) => pieces.push_back(None),
            _ => pieces.push_back(Some((Vec::new(), true))),
        }
        let id = proxy.open(if tool.is_some() { "POST" } else { "GET" }, "/mcp", &headers, tool.is_none());
        (id, Self { token, tool, message, tail, pieces, opened: proxy.elapsed, head_checked: false })
    }

    pub fn send_next(&mut self, id: StreamId, proxy: &mut Proxy) {
        self.pieces.pop_front().into_iter().for_each(|piece| proxy.send(id, piece));
    }

    fn message_may_pass(&self) -> bool {
        match self.token {
            Token::Invalid => false,
            Token::None => self.tool == Some("open"),
            Token::Signed { .. } | Token::Active => self.tool != Some("write"),
        }
    }

    /// Whether it has come to its end.
    pub fn check(&mut self, seen: &Seen, issuers: &Issuers, now: Duration, reached: &mut BTreeSet<String>) -> bool {
        if seen.head_forwarded && !std::mem::replace(&mut self.head_checked, true) {
            self.check_forwarded_head(issuers, now, reached);
        }
        let clean_tail = if self.tail.trim_ascii().is_empty() { self.tail } else { b"" };
        let may_arrive = if self.message_may_pass() { [&self.message, clean_tail].concat() } else { Vec::new() };
        assert!(may_arrive.starts_with(&seen.body_forwarded), "the upstream got bytes that had not passed");

        // After a wait, a whole message goes on before it is known that junk follows, which then cuts the request off.
        let went_on_early =
            seen.waited && clean_tail != self.tail && matches!(seen.outcomes.first(), Some(Outcome::Allowed(_)));
        if went_on_early {
            reached.insert("junk_after_wait".into());
        }
        if went_on_early && seen.reply.is_none() {
            assert!(!self.pieces.is_empty(), "junk ended the request and was not refused");
            return false;
        }
        let outcomes = &seen.outcomes[usize::from(went_on_early)..];
        assert!(outcomes.len() <= 1, "two outcomes: {outcomes:?}");
        let Some(outcome) = outcomes.first() else {
            let longest = if self.tool.is_some() { WAIT + BODY } else { WAIT };
            assert!(now - self.opened <= longest + 2 * TICK, "no outcome by the deadline");
            return false;
        };
        if let Some(reply) = &seen.reply {
            let is_good = match &self.token {
                Token::Signed { issuer, key } => {
                    issuers.each[*issuer].published().iter().any(|published| published.id == *key)
                }
                token => matches!(token, Token::Active),
            };
            assert!(!is_good || reply.status != 401, "a good token was refused: {outcome:?}");
            if is_good && reply.status == 503 {
                reached.insert("good_token_unavailable".into());
            }
            if matches!(self.token, Token::Signed { .. }) && reply.status == 401 {
                reached.insert("withdrawn_key_refused".into());
            }
            return true;
        }
        assert!(matches!(outcome, Outcome::Allowed(_)) && self.message_may_pass() && clean_tail == self.tail);
        self.pieces.is_empty() && seen.body_forwarded == may_arrive
    }

    fn check_forwarded_head(&self, issuers: &Issuers, now: Duration, reached: &mut BTreeSet<String>) {
        match &self.token {
            Token::Invalid => panic!("forwarded with an invalid token"),
            Token::None => assert!(self.tool.is_some(), "forwarded without a token"),
            // Headers that wait for the whole body leave later than their token was checked.
            Token::Signed { issuer, key } if self.tool.is_none() || now == self.opened => {
                assert!(
                    issuers.each[*issuer].delivered.contains(key),
                    "forwarded under a key that is withdrawn or unknown"
                );
                reached.insert("forwarded_under_delivered_key".into());
            }
            Token::Signed { .. } | Token::Active => {}
        }
    }
}
