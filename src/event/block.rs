//! Blocks of hashed events. They are the only form in which events travel from a decoder to the batcher.
//!
//! A block may hold thousands of a file's events, or a single line of a live log. Each stage on the way is one function
//! that repairs a block in place and hands it on.

use std::ops::Range;
use std::sync::Arc;

use super::{Aside, Event, GroupBy, HashedEvent, Key, KeyHasher, LONGEST_NAME, TenantName, TtlRules};

/// How events become a block: how their keys are hashed, and which of their text is kept.
#[derive(Clone, Default)]
pub struct Hashing {
    pub hasher: KeyHasher,
    /// If curves are kept by tenant, each event keeps the name of its tenant.
    pub by: Option<Arc<GroupBy>>,
    /// If this is given, an event whose hash is no larger keeps the bytes of its key, and asides are kept too.
    pub keeps_keys_to: Option<u64>,
    /// If families are sought, each event keeps the start of its key.
    pub keeps_key_starts: bool,
    pub ttl_rules: Option<Arc<TtlRules>>,
}

/// The text that stays with an event all the way to the batcher, as far as [`Hashing`] asks for it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Names<'a> {
    pub tenant: Option<TenantName<'a>>,
    /// The first [`LONGEST_NAME`] bytes of the key.
    pub key_start: Option<&'a [u8]>,
}

/// The text of a sampled key.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct KeptKey<'a> {
    pub key: &'a [u8],
    /// The event's own `tenant` field, such as a Redis database.
    pub tenant: &'a [u8],
}

/// The ranges in this type and the next are of a block's `text`.
#[derive(Clone)]
struct KeptTenant {
    hash: u64,
    name: Range<u32>,
}

#[derive(Clone, Default)]
struct KeyDetail {
    key_and_tenant: Option<[Range<u32>; 2]>,
    aside: Option<Aside>,
}

/// Some events that follow one another in a stream, borrowed from a [`BlockBuffer`].
pub struct Block<'a> {
    pub events: &'a mut [HashedEvent],
    /// Each of these three has an element for every event, or else is empty.
    tenants: &'a [KeptTenant],
    key_starts: &'a [Range<u32>],
    details: &'a [KeyDetail],
    text: &'a [u8],
}

impl<'a> Block<'a> {
    /// Splits so many events off the front.
    #[inline]
    pub fn take_first(&mut self, count: usize) -> Self {
        let (events, rest) = std::mem::take(&mut self.events).split_at_mut(count);
        self.events = rest;
        let tenants = self.tenants.split_off(..count).unwrap_or_default();
        let details = self.details.split_off(..count).unwrap_or_default();
        let key_starts = self.key_starts.split_off(..count).unwrap_or_default();
        Self { events, tenants, key_starts, details, text: self.text }
    }

    /// Returns the tenant of the event at this index, if curves are kept by tenant.
    #[inline]
    pub fn tenant(&self, index: usize) -> Option<TenantName<'a>> {
        self.tenants.get(index).map(|tenant| TenantName { text: self.text_at(&tenant.name), hash: tenant.hash })
    }

    #[inline]
    pub fn key_start(&self, index: usize) -> Option<&'a [u8]> {
        self.key_starts.get(index).map(|range| self.text_at(range))
    }

    #[inline]
    pub fn names(&self, index: usize) -> Names<'a> {
        Names { tenant: self.tenant(index), key_start: self.key_start(index) }
    }

    /// Returns the key of the event at this index, if [`Hashing::keeps_keys_to`] took it.
    pub fn key(&self, index: usize) -> Option<KeptKey<'a>> {
        let [key, tenant] = self.details.get(index)?.key_and_tenant.as_ref()?;
        Some(KeptKey { key: self.text_at(key), tenant: self.text_at(tenant) })
    }

    /// If this returns an aside, the event at this index did not happen, and only names the aside's key.
    pub fn aside(&self, index: usize) -> Option<Aside> {
        self.details.get(index)?.aside
    }

    #[inline]
    fn text_at(&self, range: &Range<u32>) -> &'a [u8] {
        &self.text[range.start as usize..range.end as usize]
    }
}

/// The memory in which a block is built. Its owner keeps it small.
#[derive(Clone, Default)]
pub struct BlockBuffer {
    /// While the buffer has events, only the hasher and the value of `keeps_keys_to` may change.
    pub hashing: Hashing,
    events: Vec<HashedEvent>,
    tenants: Vec<KeptTenant>,
    key_starts: Vec<Range<u32>>,
    details: Vec<KeyDetail>,
    text: Vec<u8>,
}

impl BlockBuffer {
    pub fn new(hashing: Hashing) -> Self {
        Self { hashing, ..Self::default() }
    }

    #[inline]
    pub fn events(&self) -> &[HashedEvent] {
        &self.events
    }

    #[inline]
    pub fn memory(&self) -> usize {
        size_of_val(&self.events[..])
            + size_of_val(&self.tenants[..])
            + size_of_val(&self.key_starts[..])
            + size_of_val(&self.details[..])
            + self.text.len()
    }

    /// Lends out the events in this range.
    #[inline]
    pub fn block(&mut self, range: Range<usize>) -> Block<'_> {
        let tenants = self.tenants.get(range.clone()).unwrap_or_default();
        let details = self.details.get(range.clone()).unwrap_or_default();
        let key_starts = self.key_starts.get(range.clone()).unwrap_or_default();
        Block { events: &mut self.events[range], tenants, key_starts, details, text: &self.text }
    }

    /// Hands all the events to `take`, if there are any, and is left empty.
    #[inline]
    pub fn drain(&mut self, take: impl FnOnce(Block<'_>)) {
        if !self.events.is_empty() {
            take(self.block(0..self.events.len()));
            self.truncate(0);
        }
    }

    #[inline(always)]
    pub fn push(&mut self, event: &Event<'_>) {
        self.push_as(event, self.hashing.hasher.hashed(event));
    }

    /// Adds an event that the caller has hashed. Only its text is taken from `event`.
    #[inline(always)]
    pub fn push_as(&mut self, event: &Event<'_>, hashed: HashedEvent) {
        self.events.push(hashed);
        if self.hashing.keeps_key_starts {
            self.push_key_start(event.key.text());
        }
        if self.hashing.by.is_some() || self.hashing.keeps_keys_to.is_some() || self.hashing.ttl_rules.is_some() {
            self.use_whole_key(event.key, event.tenant, hashed.hash);
        }
    }

    pub fn push_aside(&mut self, event: &Event<'_>, aside: Aside) {
        if self.hashing.keeps_keys_to.is_some() {
            self.push(event);
            self.details[self.events.len() - 1].aside = Some(aside);
        }
    }

    /// Adds an event that is hashed already, with the names that it had in another block.
    #[inline]
    pub fn push_hashed(&mut self, event: HashedEvent, names: Names<'_>) {
        self.events.push(event);
        if let Some(name) = names.tenant {
            self.push_tenant(name);
        }
        if let Some(key) = names.key_start {
            self.push_key_start(key);
        }
    }

    /// Drops the events from this index on.
    pub fn truncate(&mut self, length: usize) {
        self.events.truncate(length);
        self.tenants.truncate(length);
        self.details.truncate(length);
        self.key_starts.truncate(length);
        if self.details.is_empty() {
            let last = self.tenants.last().map(|last| &last.name).into_iter().chain(self.key_starts.last());
            self.text.truncate(last.map(|range| range.end as usize).max().unwrap_or(0));
        }
    }

    #[inline(always)]
    fn push_key_start(&mut self, key: &[u8]) {
        let range = self.push_text(&key[..key.len().min(LONGEST_NAME)]);
        self.key_starts.push(range);
    }

    /// Does for the last event whatever needs the whole of its key.
    #[inline(never)]
    fn use_whole_key(&mut self, key: Key<'_>, tenant: &[u8], hash: u64) {
        if let Some((rules, event)) = self.hashing.ttl_rules.as_ref().zip(self.events.last_mut()) {
            event.ttl = rules.apply(key.text(), event.ttl);
        }
        if let Some(by) = &self.hashing.by {
            self.push_tenant(by.tenant_of(key, tenant));
        }
        if let Some(largest) = self.hashing.keeps_keys_to {
            let key_and_tenant = match key {
                Key::Bytes(key) if hash <= largest => Some([self.push_text(key), self.push_text(tenant)]),
                _ => None,
            };
            self.details.push(KeyDetail { key_and_tenant, aside: None });
        }
    }

    /// Neighbours share one copy of a name, since a single record may stand for many events.
    #[inline]
    fn push_tenant(&mut self, tenant: TenantName<'_>) {
        let name = match self.tenants.last() {
            Some(last) if last.hash == tenant.hash => last.name.clone(),
            _ => self.push_text(tenant.text),
        };
        self.tenants.push(KeptTenant { hash: tenant.hash, name });
    }

    #[inline]
    fn push_text(&mut self, text: &[u8]) -> Range<u32> {
        self.text.extend_from_slice(text);
        (self.text.len() - text.len()) as u32..self.text.len() as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_holds_what_a_plain_list_does() {
        let (mut random, hasher, long) = (fastrand::Rng::with_seed(1), KeyHasher(3), "n".repeat(300) + ":1");
        let cases = [("a:1", "a"), ("a:2:3", "a"), ("bb:1", "bb"), (":1", ""), ("c", ""), (&long, &long[..256])];
        let by = Some(GroupBy::Prefix(":".into()).into());
        let hashing = Hashing { hasher, by, keeps_keys_to: Some(1 << 63), keeps_key_starts: true, ttl_rules: None };
        let (mut buffer, mut plain) = (BlockBuffer::new(hashing), Vec::new());
        for _ in 0..2000 {
            let (key, name) = cases[random.usize(..cases.len())];
            let (event, aside) = (Event::read(key).tenant("7"), random.bool().then_some(Aside::Exists));
            let kept = (hasher.hash(&event) <= 1 << 63).then_some(KeptKey { key: key.as_bytes(), tenant: b"7" });
            let key_start = Some(&key.as_bytes()[..key.len().min(256)]);
            let names = Names { tenant: Some(TenantName::new(name.as_bytes())), key_start };
            plain.push((hasher.hashed(&event), names, kept, aside));
            match aside {
                Some(aside) => buffer.push_aside(&event, aside),
                None => buffer.push(&event),
            }
            let start = random.usize(..=plain.len());
            let middle = random.usize(start..=plain.len());
            let mut rest = buffer.block(start..plain.len());
            for (block, expected) in
                [(rest.take_first(middle - start), &plain[start..middle]), (rest, &plain[middle..])]
            {
                let held = |index| (block.events[index], block.names(index), block.key(index), block.aside(index));
                assert_eq!((0..block.events.len()).map(held).collect::<Vec<_>>(), expected);
            }
            if random.u8(..9) == 0 {
                buffer.truncate(start);
                plain.truncate(start);
                assert!(start > 0 || buffer.memory() == 0);
            }
        }
        let kept = cases.iter().filter(|case| hasher.hash(&Event::read(case.0).tenant("7")) <= 1 << 63).count();
        assert!((1..cases.len()).contains(&kept), "some keys must be kept, and some not");
    }
}
