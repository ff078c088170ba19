//! Learns from an access log's first lines where its status, size, time, host and verdict are.

use std::collections::BTreeSet;
use std::net::{IpAddr, SocketAddr};

use super::landmarks::Place::{self, AfterRequest, BeforeRequest, ByTimers, First, FromEnd};
use super::landmarks::{Entry, unlabelled};
use crate::event::Verdict;
use crate::format::record::{Steadiness, field, http, is_date, verdict};

/// A field is looked for this far from its landmark.
const REACH: usize = 24;

/// In fields, as in `13 Mar 2025 14:05:00`.
const LONGEST_TIME: usize = 4;

/// With more lines than this, a field that is new on most of them names clients, and not hosts.
const FEW_HOSTS: usize = 20;

/// The products whose sizes do not simply follow the status.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Product {
    HaProxy,
    LoadBalancer,
    Envoy,
    S3,
}

impl Product {
    pub fn name(self) -> &'static str {
        match self {
            Self::HaProxy => "HAProxy's",
            Self::LoadBalancer => "an AWS load balancer's",
            Self::Envoy => "Envoy's",
            Self::S3 => "S3's",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Shape {
    pub product: Option<Product>,
    pub status: Place,
    pub size: Option<Place>,
    /// Another number that may be the size.
    pub rival_size: Option<Place>,
    pub time: Option<Place>,
    /// How many fields the time takes.
    pub time_fields: usize,
    pub host: Option<Place>,
    pub hit: Option<Place>,
}

impl Shape {
    pub const COMBINED: Self = Self {
        product: None,
        status: AfterRequest(1),
        size: Some(AfterRequest(2)),
        rival_size: None,
        time: Some(BeforeRequest(1)),
        time_fields: 1,
        host: None,
        hit: None,
    };

    /// Where S3 logs its operation and the object's key.
    pub const S3_OPERATION: Place = BeforeRequest(2);
    pub const S3_KEY: Place = BeforeRequest(1);

    /// HAProxy's `backend/server`. The server is `<CACHE>` on a hit.
    const SERVER: Place = ByTimers(-1);

    /// `None` if no field is a status.
    pub fn learn(entries: &[Entry<'_>]) -> Option<Self> {
        let lines = Lines(entries);
        let mut shape = lines.of_product().or_else(|| lines.by_status())?;
        let is_epoch = |text: &[u8]| matches!(field::decimal(text), Some(1e9..3e9)) && text.contains(&b'.');
        let is_time = |text: &[u8]| is_date(text) || is_epoch(text);
        let of_length = |count| Some((lines.best(|entry, place| is_time(entry.run_at(place, count)))?, count));
        let time = (1..=LONGEST_TIME).find_map(of_length);
        (shape.time, shape.time_fields) = (time.map(|time| time.0), time.map_or(1, |time| time.1));
        shape.host = shape.host.or_else(|| lines.host(shape.time));
        shape.hit = lines
            .verdict()
            .or(entries.iter().any(|entry| is_from_cache(entry.at(Self::SERVER))).then_some(Self::SERVER));
        Some(shape)
    }

    /// How many fields after the request it reads.
    pub fn reach(&self) -> usize {
        let reach = |place: Place| match place {
            AfterRequest(count) => count + self.time_fields,
            First | BeforeRequest(_) => 0,
            FromEnd(_) | ByTimers(_) => usize::MAX,
        };
        // A verdict that is not in its place is looked for.
        let all = [Some(self.status), self.size, self.time, self.host, self.hit.and(Some(FromEnd(1)))];
        all.into_iter().flatten().map(reach).max().unwrap_or(0)
    }

    #[inline]
    pub fn time_of<'a>(&self, entry: Entry<'a>) -> Option<&'a [u8]> {
        self.time.map(|place| entry.run_at(place, self.time_fields))
    }

    pub fn verdict_of<'a>(&self, entry: Entry<'a>) -> Option<&'a [u8]> {
        let word = unlabelled(entry.at(self.hit?));
        if self.hit == Some(Self::SERVER) {
            return Some(if is_from_cache(word) { b"hit" } else { b"miss" });
        }
        // A list of upstream servers before it may have moved it.
        let is_in_place = matches!(word, b"" | b"-") || verdict::is_verdict(word);
        if is_in_place {
            Some(word)
        } else {
            entry.all().map(unlabelled).find(|word| verdict::is_verdict(word)).or(Some(word))
        }
    }
}

fn is_from_cache(server: &[u8]) -> bool {
    server.ends_with(b"/<CACHE>")
}

fn is_number(text: &[u8]) -> bool {
    field::digits(text).is_some()
}

fn is_address(text: &[u8]) -> bool {
    let text = std::str::from_utf8(text).unwrap_or_default().trim_end_matches(',');
    text.parse::<IpAddr>().is_ok() || text.parse::<SocketAddr>().is_ok()
}

#[derive(Clone, Copy)]
struct Lines<'a, 'b>(&'a [Entry<'b>]);

impl Lines<'_, '_> {
    fn count(self, passes: impl Fn(Entry<'_>) -> bool) -> usize {
        self.0.iter().filter(|&&entry| passes(entry)).count()
    }

    fn mostly(self, place: Place, passes: impl Fn(&[u8]) -> bool) -> bool {
        2 * self.count(|entry| passes(entry.at(place))) > self.0.len()
    }

    /// Those that are surest to stay put come first.
    fn places(self) -> impl Iterator<Item = Place> {
        let by_timers = self.mostly(ByTimers(1), |status| !status.is_empty());
        let by_timers = (-4..=10).map(ByTimers).filter(move |_| by_timers);
        let by_request = (1..=REACH).map(BeforeRequest).chain((1..=REACH).map(AfterRequest));
        by_timers.chain([First]).chain(by_request).chain((1..=4).map(FromEnd))
    }

    /// The place that passes on the most lines, if that is most of them.
    fn best(self, passes: impl Fn(Entry<'_>, Place) -> bool) -> Option<Place> {
        let counted = self.places().map(|place| (self.count(|entry| passes(entry, place)), place));
        counted
            .reduce(|best, next| if next.0 > best.0 { next } else { best })
            .filter(|best| 2 * best.0 > self.0.len())
            .map(|best| best.1)
    }

    fn of_product(self) -> Option<Shape> {
        let is_status = |place| self.mostly(place, http::is_status);
        let are_numbers = |places: &[Place]| places.iter().all(|&place| self.mostly(place, is_number));
        // Its flags, and under Istio more words, come before the bytes received and sent and the duration.
        let envoys_size = || {
            let starts_with_time = self.mostly(First, is_date) && self.mostly(BeforeRequest(2), <[u8]>::is_empty);
            let sent = (4..=7).find(|&sent| are_numbers(&[sent - 1, sent, sent + 1].map(AfterRequest)));
            sent.filter(|_| starts_with_time && is_status(AfterRequest(1)) && !are_numbers(&[AfterRequest(2)]))
        };
        let is_s3 = |operation: &[u8]| operation.starts_with(b"REST.") || operation.starts_with(b"WEBSITE.");
        let (product, status, size, host) = if is_status(ByTimers(1)) {
            (Product::HaProxy, ByTimers(1), ByTimers(2), None)
        } else if self.mostly(Shape::S3_OPERATION, is_s3) {
            (Product::S3, AfterRequest(1), AfterRequest(4), Some(BeforeRequest(7)))
        } else if !is_status(AfterRequest(1)) && is_status(BeforeRequest(4)) && are_numbers(&[1, 2].map(BeforeRequest))
        {
            (Product::LoadBalancer, BeforeRequest(4), BeforeRequest(1), None)
        } else {
            (Product::Envoy, AfterRequest(1), AfterRequest(envoys_size()?), None)
        };
        Some(Shape { product: Some(product), status, size: Some(size), host, ..Shape::COMBINED })
    }

    /// The status is beside the request, and the size is the first whole number after both.
    fn by_status(self) -> Option<Shape> {
        let near = [AfterRequest(1), BeforeRequest(1), BeforeRequest(2)].into_iter().chain((2..=6).map(AfterRequest));
        // A size is a status now and then, but not on every line.
        let counted = near.map(|place| (self.count(|entry| http::is_status(entry.at(place))), place));
        let most = counted.clone().map(|counted| counted.0).max().filter(|most| 2 * most > self.0.len())?;
        let status = counted.clone().find(|counted| 10 * counted.0 >= 8 * most)?.1;
        let next = match status {
            AfterRequest(count) => AfterRequest(count + 1),
            BeforeRequest(2) => BeforeRequest(1),
            _ => AfterRequest(1),
        };
        let from = if let AfterRequest(count) = next { count + 1 } else { 1 };
        let mut numbers = (from..from + 4).map(AfterRequest).filter(|&place| self.mostly(place, is_number));
        // Apache writes `-` for no bytes.
        let (size, rival_size) = match self.mostly(next, |size| is_number(size) || size == b"-") {
            true => (Some(next), numbers.next().filter(|&place| place == AfterRequest(from))),
            false => (numbers.next(), numbers.next()),
        };
        // Some CDNs log the request's size first. That changes from one request for a URL to the next.
        let steadiness =
            |place| Steadiness::of(self.0.iter().map(|entry| (entry.method_and_target().1, entry.at(place))));
        let is_swapped =
            size.and_then(steadiness).zip(rival_size.and_then(steadiness)).is_some_and(|(first, second)| {
                !first.is_steady() && second.is_nearly_steady() && second.spread() > first.spread()
            });
        let (size, rival_size) = if is_swapped { (rival_size, size) } else { (size, rival_size) };
        Some(Shape { status, size, rival_size, ..Shape::COMBINED })
    }

    /// A name is a host's only if it is not the client's or the user's.
    fn host(self, time: Option<Place>) -> Option<Place> {
        let is_host = |entry: Entry<'_>, place: Place| {
            let Some(index) = entry.index(place).filter(|&index| http::is_host(unlabelled(entry.field(index)))) else {
                return false;
            };
            let has_client = (0..entry.request.first).any(|other| is_address(entry.field(other)));
            let is_user = index > 0
                && entry.field(index - 1) == b"-"
                && time.and_then(|time| entry.index(time)) == Some(index + 1);
            !is_user && (index > entry.request.last || has_client || http::is_host(entry.field(index + 1)))
        };
        // Where the URL is whole, it says the host itself.
        let has_paths = 2 * self.count(|entry| entry.method_and_target().1.starts_with(b"/")) > self.0.len();
        let place = self.best(is_host).filter(|&place| has_paths || place == First)?;
        let names: BTreeSet<_> = self.0.iter().map(|entry| entry.at(place)).collect();
        (names.len() <= FEW_HOSTS.max(self.0.len() * 3 / 4)).then_some(place)
    }

    /// Many lines may have none, where the cache was not asked.
    fn verdict(self) -> Option<Place> {
        let count = |place, passes: fn(&[u8]) -> bool| self.count(|entry| passes(unlabelled(entry.at(place))));
        let is_sure = |word: &[u8]| {
            verdict::is_verdict(word) && matches!(verdict::parse(word), Some(Verdict::Hit | Verdict::Miss))
        };
        let is_verdict =
            |&place: &Place| 2 * count(place, verdict::is_verdict) > count(place, |word| !matches!(word, b"" | b"-"));
        let counted = self.places().filter(is_verdict).map(|place| (count(place, is_sure), place));
        counted
            .reduce(|best, next| if next.0 > best.0 { next } else { best })
            .filter(|best| best.0 > 0)
            .map(|best| best.1)
    }
}
