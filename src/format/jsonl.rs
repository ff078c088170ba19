//! `jsonl`: one JSON object on each line.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;
use serde::de::{Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::header::{Column, usual_places};
use super::row::{ByRole, Quirk, Role, RowReader};
use super::{Ledger, Line, LineFormat, Options, Problem};
use crate::event::Sink;

const MAX_DEPTH: usize = 64;

const OWN_FIELDS: [Role; 7] = [Role::Key, Role::Op, Role::Time, Role::Size, Role::Ttl, Role::Cost, Role::Tenant];

pub struct JsonLines {
    names: Vec<(String, Role)>,
    reader: RowReader,
}

/// The fields' names in each line that is an object.
fn objects(lines: &[&[u8]]) -> impl Iterator<Item = BTreeMap<String, IgnoredAny>> {
    lines.iter().filter_map(|line| serde_json::from_slice(line).ok())
}

impl JsonLines {
    /// A field that `--columns` names may come only later, unless it is the key.
    pub fn check_names(sample: &[&[u8]], options: &Options, ledger: &mut Ledger) -> Result<(), Problem> {
        let names: BTreeSet<_> = objects(sample).flat_map(BTreeMap::into_keys).collect();
        for (role, problem) in options.columns.misspellings(&Vec::from_iter(names)) {
            if role == Role::Key {
                return Err(problem);
            }
            ledger.note(problem);
        }
        Ok(())
    }

    /// If no object of the sample has a `key`, the usual header names are tried on the first.
    pub fn new(sample: &[&[u8]], options: &Options) -> Result<Self, Problem> {
        let mut names: ByRole<Option<String>> =
            Role::NAMED.map(|(name, role)| OWN_FIELDS.contains(&role).then(|| name.to_owned()));
        let mut time_unit = None;
        if let Some(first) =
            objects(sample).next().filter(|_| !objects(sample).any(|object| object.contains_key("key")))
        {
            let found: Vec<_> = first.into_keys().map(String::into_bytes).collect();
            let places;
            (places, time_unit) = usual_places(&found);
            for (name, place) in names.iter_mut().zip(places) {
                *name = place.map(|place| String::from_utf8_lossy(&found[place]).into_owned()).or(name.take());
            }
        }
        for (role, column) in &options.columns.0 {
            names[*role as usize] = match column {
                Column::Named(name) => Some(name.clone()),
                Column::Off => None,
                Column::Index(_) => {
                    return Err("JSON fields have names, not numbers: use --columns key=NAME".to_owned());
                }
            };
        }
        let names = names.into_iter().zip(Role::NAMED).filter_map(|(name, (_, role))| Some((name?, role))).collect();
        Ok(Self { names, reader: RowReader::new(options.time_unit.or(time_unit), Quirk::None, options.block_size) })
    }
}

#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// Picks out the named fields as they are spelled, so that a numeric key stays text.
struct Picker<'a>(&'a [(String, Role)]);

impl<'de> Visitor<'de> for Picker<'_> {
    type Value = ByRole<Option<Cow<'de, str>>>;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        use serde::de::Error;
        let mut values = Self::Value::default();
        while let Some((Text(name), raw)) = map.next_entry::<Text<'de>, &'de RawValue>()? {
            let (raw, mut roles) =
                (raw.get(), self.0.iter().filter(|known| known.0.eq_ignore_ascii_case(&name)).peekable());
            let value = match raw.as_bytes()[0] {
                b'{' | b'[' if roles.peek().is_some() => {
                    return Err(Error::custom("a field that is read holds an object or an array"));
                }
                b'{' | b'[' if depth(raw) >= MAX_DEPTH => {
                    return Err(Error::custom(format!("it nests more than {MAX_DEPTH} deep")));
                }
                _ if roles.peek().is_none() => continue,
                b'n' => continue,
                b'"' if raw.contains('\\') => Cow::Owned(serde_json::from_str(raw).map_err(Error::custom)?),
                b'"' => Cow::Borrowed(&raw[1..raw.len() - 1]),
                _ => Cow::Borrowed(raw),
            };
            roles.for_each(|known| values[known.1 as usize] = Some(value.clone()));
        }
        Ok(values)
    }
}

/// Of valid JSON.
fn depth(json: &str) -> usize {
    let (mut depth, mut deepest, mut in_string, mut escaped) = (0, 0, false, false);
    for byte in json.bytes() {
        match (in_string, byte) {
            _ if std::mem::take(&mut escaped) => {}
            (true, b'\\') => escaped = true,
            (_, b'"') => in_string = !in_string,
            (false, b'{' | b'[') => depth += 1,
            (false, b'}' | b']') => depth -= 1,
            _ => {}
        }
        deepest = deepest.max(depth);
    }
    deepest
}

impl LineFormat for JsonLines {
    fn name(&self) -> &'static str {
        "jsonl"
    }

    fn parse(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Problem> {
        // A legacy code page is read as Latin-1, which keeps distinct keys distinct.
        let text = std::str::from_utf8(line)
            .map_or_else(|_| line.iter().map(|&byte| char::from(byte)).collect(), Cow::Borrowed);
        let mut json = serde_json::Deserializer::from_str(&text);
        let values = json.deserialize_map(Picker(&self.names)).and_then(|values| json.end().map(|()| values));
        let values =
            values.map_err(|error| crate::text::printable(format!("bad JSON: {error}").replace(" at line 1", "")))?;
        self.reader.read(|role| values[role as usize].as_deref().map(str::as_bytes), sink)
    }

    fn is_self_delimiting(&self) -> bool {
        true
    }

    fn layout(&self) -> Option<String> {
        let renamed = self.names.iter().filter(|(name, role)| *role == Role::Key || name != role.name());
        Some(self.reader.describe(renamed.map(|(name, role)| (*role, crate::text::printable(name)))))
    }
}
