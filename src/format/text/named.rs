//! What JSON and labelled lines share: each record names its own fields, and some records are only messages.

use super::chatter::CHATTER;
use crate::event::Sink;
use crate::format::record::{Mapping, Part, Preview, Quirk, Role, RowReader, map_names};
use crate::format::{Line, Options, Problem, Rejection};

/// These are looked for under their own names, even if the first records lack them.
const OWN_FIELDS: [Role; 7] = [Role::Op, Role::Time, Role::Size, Role::Ttl, Role::Cost, Role::Tenant, Role::Hit];

/// A record with one of these is from a program's log.
const MESSAGE_FIELDS: [&str; 4] = ["msg", "message", "level", "log"];

#[derive(Clone)]
pub struct NamedFields {
    /// The names to look for. A record's values are handed over in this order.
    pub wanted: Vec<String>,
    /// By place: where its name is in `wanted`.
    indices: Vec<usize>,
    /// What each of `wanted` is to a plain record.
    pub parts: Vec<Option<Part>>,
    pub reader: RowReader,
}

impl NamedFields {
    pub fn new(mut preview: Preview, options: &Options) -> Result<Self, Problem> {
        if options.columns.has_numbers() {
            return Err("its fields have names, and --columns must give those and not numbers".to_owned());
        }
        let (seen, mut notes) = (preview.names.clone(), Vec::new());
        for (role, problem) in options.columns.misspellings(&seen) {
            if role == Role::Key {
                return Err(problem);
            }
            notes.push(problem);
        }
        // A field that `--columns` names may come only later.
        let may_come = |given: &(Role, &str)| given.0 != Role::Key || seen.is_empty();
        options.columns.missing(&seen).filter(may_come).for_each(|(_, name)| _ = preview.place_of(name));
        if seen.is_empty() {
            preview.place_of(Role::Key.name());
        }
        let mut mapping = map_names(&preview, options, true)?;
        if !mapping.has_key()
            || !options.columns.gives_key() && !mapping.has_prompts && holds_only_messages(&mapping, &preview)
        {
            return Err(mapping.no_key(&preview));
        }
        for role in OWN_FIELDS {
            let is_new = seen.iter().all(|name| !name.eq_ignore_ascii_case(role.name()));
            if is_new
                && mapping.places[role].is_none()
                && !options.columns.gives(role)
                && !mapping.is_web
                && !mapping.has_prompts
            {
                mapping.places[role] = preview.place_of(role.name());
            }
        }
        mapping.notes.extend(notes);
        let mut places: Vec<_> = mapping.used().collect();
        places.sort_unstable();
        places.dedup();
        let reader = RowReader::new(mapping, Quirk::None, &preview, options);
        Ok(Self {
            wanted: places.iter().map(|&place| preview.names[place].clone()).collect(),
            indices: (0..preview.names.len()).map(|place| places.partition_point(|&used| used < place)).collect(),
            parts: places.iter().map(|&place| reader.part_at(place)).collect(),
            reader,
        })
    }

    /// Returns the index among `wanted` of the list of a prompt's blocks, if that is the key.
    pub fn list(&self) -> Option<usize> {
        let mapping = &self.reader.mapping;
        mapping.places[Role::Key].filter(|_| mapping.has_prompts).map(|key| self.indices[key])
    }

    /// `value` gives the field with one of the `wanted` names, and `has` says whether there is one of any name.
    #[inline]
    pub fn read<'a>(
        &mut self,
        line: &[u8],
        value: impl Fn(usize) -> Option<&'a [u8]>,
        has: impl Fn(&str) -> bool,
        sink: &mut dyn Sink,
    ) -> Result<Line, Rejection> {
        let (at, mapping) = (|place: usize| value(self.indices[place]), &self.reader.mapping);
        let lacks = |roles: &[Role]| roles.iter().all(|&role| mapping.places[role].and_then(at).is_none());
        let is_no_request = lacks(&Role::NAMING) || mapping.is_web && lacks(&[Role::Op, Role::Request, Role::Status]);
        if is_no_request && MESSAGE_FIELDS.into_iter().any(has) {
            return Ok(Line::Skipped(CHATTER));
        }
        self.reader.read(line, at, sink)
    }
}

/// A message may speak of a `file` or a `path` too.
fn holds_only_messages(mapping: &Mapping, preview: &Preview) -> bool {
    let has_name = |wanted: &str| preview.names.iter().any(|name| name.eq_ignore_ascii_case(wanted));
    let has_more = mapping.is_web || mapping.places[Role::Op].or(mapping.places[Role::Size]).is_some();
    MESSAGE_FIELDS.into_iter().any(has_name) && !has_more && !["key", "url", "uri"].into_iter().any(has_name)
}
