//! What an HTTP request means to a cache. These rules hold for every syntax that logs one.

use super::field::{self, digits};
use super::scan::find;
use crate::event::Action;
use crate::format::Rejection;

const METHODS: [&str; 18] = [
    "GET",
    "HEAD",
    "POST",
    "PUT",
    "DELETE",
    "PURGE",
    "OPTIONS",
    "PATCH",
    "CONNECT",
    "TRACE",
    "BAN",
    "PRI",
    "PROPFIND",
    "PROPPATCH",
    "MKCOL",
    "REPORT",
    "LOCK",
    "UNLOCK",
];

pub const NO_REQUEST: &str = "the client sent no request";

/// How much of its object a response held.
#[derive(Clone, Copy, PartialEq)]
pub enum Body {
    Whole,
    Part,
    Empty,
}

/// What a request did.
pub enum Effect {
    Event {
        action: Action,
        body: Body,
    },
    /// Nothing, and why.
    Nothing(&'static str),
}

#[inline]
pub fn effect(method: Option<&[u8]>, status: Option<&[u8]>) -> Result<Effect, Rejection> {
    // A log that gives no status is taken at its word.
    let code = status.map_or(Ok(200), |text| code(text).ok_or_else(|| field::bad("an HTTP status", text)))?;
    let method = method.unwrap_or(b"GET");
    let is = |known: &str| method.eq_ignore_ascii_case(known.as_bytes());
    let action = match method {
        _ if is("GET") || is("HEAD") => Action::Read,
        _ if is("PURGE") || is("DELETE") => Action::Delete,
        _ if !is_method(method)
            && let Ok(Some(action)) = super::operation(method) =>
        {
            action
        }
        _ if is_method(method) || is_token(method) => return Ok(Effect::Nothing("caches pass this method on")),
        b"" | b"-" => return Ok(Effect::Nothing(NO_REQUEST)),
        _ if code >= 400 => return Ok(Effect::Nothing(NO_REQUEST)),
        _ => return Err(field::bad("an HTTP method", method)),
    };
    Ok(match (action, code) {
        (Action::Delete, 200..300 | 404) => Effect::Event { action, body: Body::Empty },
        (_, 200 | 201 | 203 | 206 | 304) if code == 304 || is("HEAD") => Effect::Event { action, body: Body::Empty },
        (_, 200 | 201 | 203) => Effect::Event { action, body: Body::Whole },
        (_, 206) => Effect::Event { action, body: Body::Part },
        (_, 300..400) => Effect::Nothing("the response is a redirect"),
        (_, 400..) => Effect::Nothing("the response is an error"),
        _ => Effect::Nothing("the response holds no object"),
    })
}

/// Reads a status code, also from `TCP_HIT/200`, `200 OK` and IIS's `404.2`. A request that got no response has 0.
#[inline]
pub fn code(text: &[u8]) -> Option<u64> {
    digits(text).filter(|&code| code < 1000).or_else(|| {
        let text = text.rsplit(|&byte| byte == b'/').next()?;
        let first = text.split(|byte| b" .,".contains(byte)).next().filter(|first| first.len() == 3);
        if text == b"-1" { Some(0) } else { digits(first?) }
    })
}

/// Tells whether servers send such a code, which tells a status from a small size.
pub fn is_status(text: &[u8]) -> bool {
    matches!(code(text), Some(101 | 200..=208 | 300..=308 | 400..=431 | 444 | 451 | 460 | 495..=511 | 520..=530))
}

pub fn is_method(word: &[u8]) -> bool {
    METHODS.iter().any(|method| word.eq_ignore_ascii_case(method.as_bytes()))
}

/// Tells whether it could be a method that we do not know.
#[inline]
fn is_token(word: &[u8]) -> bool {
    word.len() >= 3
        && word[0].is_ascii_uppercase()
        && word.iter().all(|byte| byte.is_ascii_uppercase() || b"_-".contains(byte))
}

/// Tells whether the text is a path or a whole URL.
#[inline]
pub fn is_target(text: &[u8]) -> bool {
    let has_scheme = |scheme: &[u8]| text.get(..scheme.len()).is_some_and(|start| start.eq_ignore_ascii_case(scheme));
    text.starts_with(b"/") || has_scheme(b"http://") || has_scheme(b"https://")
}

#[inline]
pub fn is_version(word: &[u8]) -> bool {
    word.first_chunk::<5>().is_some_and(|start| start.eq_ignore_ascii_case(b"HTTP/"))
}

/// Returns the method and the target of `GET /a HTTP/1.1`.
#[inline(always)]
pub fn split_request(request: &[u8]) -> (&[u8], &[u8]) {
    if let Some(target) = request.strip_prefix(b"GET ").and_then(|rest| rest.strip_suffix(b" HTTP/1.1")) {
        return (b"GET", target.trim_ascii());
    }
    let (method, rest) = request.split_at(find(request, b' '));
    let last_space = rest.iter().rposition(|&byte| byte == b' ').filter(|&space| is_version(&rest[space + 1..]));
    (method, last_space.map_or(rest, |space| &rest[..space]).trim_ascii())
}

#[inline]
pub fn is_request(text: &[u8]) -> bool {
    let (method, target) = split_request(text);
    let has_version = || method.len() + 1 + target.len() < text.trim_ascii_end().len();
    !target.is_empty() && (is_token(method) || is_method(method)) && (is_target(target) || has_version())
}

/// Tells whether the text is a name such as `www.example.com`, or any name with a port. A bare address is not a host
/// here.
pub fn is_host(text: &[u8]) -> bool {
    let (name, port) = text.split_at(find(text, b':'));
    let is_label =
        |label: &[u8]| !label.is_empty() && label.iter().all(|c| c.is_ascii_alphanumeric() || b"-_".contains(c));
    let last = name.rsplit(|&byte| byte == b'.').next().unwrap_or_default();
    let is_named = match port {
        [] => {
            name == b"localhost"
                || (last.len() >= 2 && last.len() < name.len() && last.iter().all(u8::is_ascii_alphabetic))
        }
        [_, number @ ..] => digits(number).is_some() && last.first().is_some_and(u8::is_ascii_alphabetic),
    };
    is_named && name.split(|&byte| byte == b'.').all(is_label)
}
