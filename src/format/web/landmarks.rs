//! Finds the request in an access log's line, and other fields by where they stand from it. Counting from the
//! start of the line would not do: what comes first varies with the proxies that a request passed.

use crate::format::record::http;
use crate::format::record::split::{Fields, labelled};

/// Where a field is. Counts start at 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    First,
    BeforeRequest(usize),
    AfterRequest(usize),
    FromEnd(usize),
    /// From HAProxy's timers, `0/0/1/2/3`.
    ByTimers(isize),
}

/// The first and the last field of a request, which are the same if it is in quotes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Request {
    pub first: usize,
    pub last: usize,
}

impl Request {
    pub fn in_one(field: usize) -> Self {
        Self { first: field, last: field }
    }
}

/// A line in fields.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub line: &'a [u8],
    pub fields: &'a Fields,
    pub request: Request,
}

impl<'a> Entry<'a> {
    /// `None` if it has no request.
    pub fn new(line: &'a [u8], fields: &'a Fields) -> Option<Self> {
        let entry = Self { line, fields, request: Request::default() };
        (0..fields.len()).find_map(|first| entry.request_at(first)).map(|request| Self { request, ..entry })
    }

    #[inline]
    pub fn request_at(self, first: usize) -> Option<Request> {
        if http::is_request(self.field(first)) {
            return Some(Request::in_one(first));
        }
        let has_version = http::is_version(self.field(first + 2));
        let is_request = http::is_method(self.field(first)) && (has_version || http::is_target(self.field(first + 1)));
        is_request.then_some(Request { first, last: first + 1 + usize::from(has_version) })
    }

    /// Empty if there is none. A table's cells may keep their padding and their brackets.
    #[inline]
    pub fn field(self, index: usize) -> &'a [u8] {
        match self.fields.get(self.line, index).trim_ascii() {
            [b'[', inner @ .., b']'] => inner,
            field => field,
        }
    }

    pub fn all(self) -> impl Iterator<Item = &'a [u8]> {
        (0..self.fields.len()).map(move |index| self.field(index))
    }

    #[inline]
    pub fn method_and_target(self) -> (&'a [u8], &'a [u8]) {
        let Request { first, last } = self.request;
        if first == last { http::split_request(self.field(first)) } else { (self.field(first), self.field(first + 1)) }
    }

    #[inline]
    pub fn index(self, place: Place) -> Option<usize> {
        let index = match place {
            Place::First => 0,
            Place::BeforeRequest(count) => return self.request.first.checked_sub(count),
            Place::AfterRequest(count) => self.request.last + count,
            Place::FromEnd(count) => self.fields.len().checked_sub(count)?,
            Place::ByTimers(count) => self.all().position(is_timers)?.checked_add_signed(count)?,
        };
        (index < self.fields.len() && !(self.request.first..=self.request.last).contains(&index)).then_some(index)
    }

    #[inline]
    pub fn at(self, place: Place) -> &'a [u8] {
        self.index(place).map_or(b"", |index| self.field(index))
    }

    /// So many fields from there on, as one.
    #[inline]
    pub fn run_at(self, place: Place, count: usize) -> &'a [u8] {
        if count == 1 {
            return self.at(place);
        }
        self.index(place).and_then(|index| self.fields.run(self.line, index, count)).unwrap_or_default()
    }

    /// Of a field such as `rt=0.012`.
    pub fn value_of(self, label: &str) -> Option<&'a [u8]> {
        self.all().filter_map(|field| labelled(field, b'=')).find(|pair| pair.0 == label.as_bytes()).map(|pair| pair.1)
    }
}

fn is_timers(field: &[u8]) -> bool {
    memchr::memchr_iter(b'/', field).count() == 4
        && field.iter().all(|byte| byte.is_ascii_digit() || b"/+-".contains(byte))
}

/// The value of `cache=HIT`, or the first of the headers that HAProxy captures in `{a|b}`.
#[inline]
pub fn unlabelled(field: &[u8]) -> &[u8] {
    match field {
        [b'{', rest @ ..] => rest.split(|byte| b"|}".contains(byte)).next().unwrap_or_default(),
        _ => labelled(field, b'=').map_or(field, |pair| pair.1),
    }
}
