//! The quick way through a record, where there is one.

use super::RowReader;
use crate::event::{Action, Event, MAX_OBJECT_SIZE};
use crate::format::record::field;
use crate::format::record::role::Role;

impl RowReader {
    /// A short cut for the commonest record: a get or a set, with nothing but digits in its numbers.
    #[inline(always)]
    pub(super) fn plain_event<'a>(&mut self, at: &impl Fn(usize) -> Option<&'a [u8]>) -> Option<Event<'a>> {
        let places = &self.mapping.places;
        // The outer `None` is a field that is no plain number.
        let number = |role| places[role].and_then(at).map_or(Some(None), |text| field::digits(text).map(Some));
        let action = match places[Role::Op].and_then(at) {
            None | Some(b"get" | b"GET") => Action::Read,
            Some(b"set" | b"SET") => Action::Write,
            Some(_) => return None,
        };
        let mut size = number(Role::Size)?.unwrap_or(0);
        let key_size = number(Role::KeySize)?.unwrap_or(0);
        if size > 0 || action == Action::Write {
            size = size.saturating_add(key_size);
        }
        let has_more = places[Role::Cost].and_then(at).or_else(|| places[Role::Hit].and_then(at)).is_some();
        if size.max(key_size) > MAX_OBJECT_SIZE || has_more || number(Role::Count)?.is_some_and(|count| count != 1) {
            return None;
        }
        let (key, ttl) = (at(places[Role::Key]?).filter(|key| !key.is_empty())?, number(Role::Ttl)?);
        let (ttl, tenant) = (ttl.map(|ttl| ttl as f64 as f32), places[Role::Tenant].and_then(at).unwrap_or_default());
        let time = number(Role::Time)?.map(|time| self.clock.of_number(time));
        Some(Event { time, size, ttl, tenant, ..Event::new(action, key) })
    }
}
