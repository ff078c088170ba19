//! Events that wait to be handed on. Of their text, only their tenants' names are kept.

use std::ops::Range;

use super::{Event, GroupBy, HashedEvent, Key, KeyHasher, TenantName, Tenants};

/// Its owner keeps it small.
#[derive(Clone, Default)]
pub struct HashedEvents {
    /// For the events that are added next.
    pub hasher: KeyHasher,
    by: Option<GroupBy>,
    events: Vec<HashedEvent>,
    /// One for each event, if there is a `by`: its name's hash, and where that name is in `text`.
    tenants: Vec<(u64, Range<u32>)>,
    text: Vec<u8>,
}

impl HashedEvents {
    pub fn new(hasher: KeyHasher, by: Option<&GroupBy>) -> Self {
        Self { hasher, by: by.cloned(), ..Self::default() }
    }

    /// Returns what it holds, and is left empty with as much room.
    pub fn take(&mut self) -> Self {
        let empty = Self {
            events: Vec::with_capacity(self.events.len()),
            tenants: Vec::with_capacity(self.tenants.len()),
            text: Vec::with_capacity(self.text.len()),
            ..Self::new(self.hasher, self.grouping())
        };
        std::mem::replace(self, empty)
    }

    pub fn grouping(&self) -> Option<&GroupBy> {
        self.by.as_ref()
    }

    #[inline]
    pub fn events(&self) -> &[HashedEvent] {
        &self.events
    }

    /// Of the event at this place and those after it.
    #[inline]
    pub fn tenants_from(&self, first: usize) -> impl Tenants<'_> {
        self.tenants
            .iter()
            .skip(first)
            .map(|(hash, place)| TenantName { text: &self.text[place.start as usize..place.end as usize], hash: *hash })
    }

    #[inline]
    pub fn memory(&self) -> usize {
        size_of_val(&self.events[..]) + size_of_val(&self.tenants[..]) + self.text.len()
    }

    #[inline]
    pub fn push(&mut self, event: &Event<'_>) {
        self.events.push(self.hasher.hashed(event));
        if self.by.is_some() {
            self.push_tenant_of(event.key, event.tenant);
        }
    }

    /// As `push` for each event that `next` gives, until it gives none or there are `most` in all.
    #[inline(always)]
    pub fn fill<'a>(&mut self, most: usize, mut next: impl FnMut() -> Option<Event<'a>>) {
        // As locals, these are not stored again for each event.
        let (mut events, hasher, has_tenants) = (std::mem::take(&mut self.events), self.hasher, self.by.is_some());
        while events.len() < most
            && let Some(event) = next()
        {
            events.push(hasher.hashed(&event));
            if has_tenants {
                self.push_tenant_of(event.key, event.tenant);
            }
        }
        self.events = events;
    }

    /// Adds an event that is hashed already, and its tenant if that is kept.
    #[inline]
    pub fn push_hashed<'a>(&mut self, event: HashedEvent, tenants: &mut impl Tenants<'a>) {
        self.events.push(event);
        if self.by.is_some()
            && let Some(name) = tenants.next()
        {
            self.push_tenant(name);
        }
    }

    #[inline(never)]
    fn push_tenant_of(&mut self, key: Key<'_>, tenant: &[u8]) {
        if let Some(by) = &self.by {
            self.push_tenant(by.tenant_of(key, tenant));
        }
    }

    /// Neighbours share the text, since one record may stand for many events.
    #[inline]
    fn push_tenant(&mut self, name: TenantName<'_>) {
        let same = self.tenants.last().filter(|last| last.0 == name.hash).map(|last| last.1.clone());
        let place = same.unwrap_or_else(|| {
            self.text.extend_from_slice(name.text);
            (self.text.len() - name.text.len()) as u32..self.text.len() as u32
        });
        self.tenants.push((name.hash, place));
    }

    pub fn truncate(&mut self, length: usize) {
        self.events.truncate(length);
        self.tenants.truncate(length);
        self.text.truncate(self.tenants.last().map_or(0, |last| last.1.end as usize));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_holds_what_a_plain_list_does() {
        let (mut random, hasher, long) = (fastrand::Rng::with_seed(1), KeyHasher(3), "n".repeat(300) + ":1");
        let cases = [("a:1", "a"), ("a:2:3", "a"), ("bb:1", "bb"), (":1", ""), ("c", ""), (&long, &long[..256])];
        let (mut held, mut plain) = (HashedEvents::new(hasher, Some(&GroupBy::Prefix(":".into()))), Vec::new());
        for _ in 0..2000 {
            let (key, name) = cases[random.usize(..cases.len())];
            let (event, name) = (Event::read(key), TenantName::new(name.as_bytes()));
            plain.push((hasher.hashed(&event), name));
            match random.u8(..3) {
                0 => held.push(&event),
                1 => held.fill(plain.len(), || Some(event)),
                _ => held.push_hashed(hasher.hashed(&event), &mut std::iter::once(name)),
            }
            let first = random.usize(..=plain.len());
            assert!(held.events()[first..].iter().copied().zip(held.tenants_from(first)).eq(plain[first..].to_vec()));
            if random.u8(..9) == 0 {
                held.truncate(first);
                plain.truncate(first);
            } else if random.u8(..50) == 0 {
                assert_eq!((held.take().events().len(), held.memory()), (std::mem::take(&mut plain).len(), 0));
            }
            assert!(held.text.len() <= plain.iter().map(|event| event.1.text.len()).sum());
        }
    }
}
