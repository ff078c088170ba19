//! The quick way through a record, where there is one.

use super::RowReader;
use crate::event::{Action, Event, MAX_OBJECT_SIZE};
use crate::format::record::field;
use crate::format::record::role::Role;

impl RowReader {
    /// A short cut for the commonest record: a get or a set, with nothing but digits in its numbers. If it gives
    /// `None`, the record must be read in full. `at` gives the field at a place.
    #[inline(always)]
    pub(super) fn plain_event<'a>(&mut self, at: &impl Fn(usize) -> Option<&'a [u8]>) -> Option<Event<'a>> {
        if !self.may_be_plain {
            return None;
        }
        let places = &self.mapping.places;
        let action = match text(places[Role::Op], at) {
            None | Some(b"get" | b"GET") => Action::Read,
            Some(b"set" | b"SET") => Action::Write,
            Some(_) => return None,
        };
        let mut size = number(places[Role::Size], at)?.unwrap_or(0);
        let key_size = number(places[Role::KeySize], at)?.unwrap_or(0);
        if size > 0 || action == Action::Write {
            size = size.saturating_add(key_size);
        }
        let has_more = text(places[Role::Cost], at).is_some() || text(places[Role::Hit], at).is_some();
        let is_repeated = number(places[Role::Count], at)?.is_some_and(|count| count != 1);
        if size.max(key_size) > MAX_OBJECT_SIZE || has_more || is_repeated {
            return None;
        }
        let key = text(places[Role::Key], at).filter(|key| !key.is_empty())?;
        let ttl = number(places[Role::Ttl], at)?.map(|ttl| ttl as f64 as f32);
        let tenant = text(places[Role::Tenant], at).unwrap_or_default();
        let time = number(places[Role::Time], at)?.map(|time| self.clock.of_number(time));
        Some(Event { time, size, ttl, tenant, ..Event::new(action, key) })
    }
}

#[inline(always)]
fn text<'a>(place: Option<usize>, at: &impl Fn(usize) -> Option<&'a [u8]>) -> Option<&'a [u8]> {
    at(place?)
}

/// The outer `None` is a field that is no plain number.
#[inline(always)]
fn number<'a>(place: Option<usize>, at: &impl Fn(usize) -> Option<&'a [u8]>) -> Option<Option<u64>> {
    match text(place, at) {
        Some(text) => field::digits(text).map(Some),
        None => Some(None),
    }
}
