//! `jsonl`: one JSON object on each line. A nested field's name is its path, as in `request.uri`.

use std::borrow::Cow;

use serde::Deserialize;
use serde::de::{Deserializer, Error, MapAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;
use smallvec::{SmallVec, smallvec};

use super::named::NamedFields;
use crate::event::Sink;
use crate::format::record::{Preview, RowReader};
use crate::format::{Format, Line, LineFormat, Options, Problem};

const MAX_DEPTH: usize = 64;

pub struct JsonLines(NamedFields);

impl JsonLines {
    pub fn new(lines: &[&[u8]], options: &Options) -> Result<Self, Problem> {
        let mut preview = Preview::default();
        for object in lines.iter().filter_map(|line| serde_json::from_str(&as_text(line)).ok()) {
            add_fields(&mut preview, "", &object);
        }
        NamedFields::new(preview, options).map(Self)
    }

    /// By its first bytes alone.
    pub fn is_object(line: &[u8]) -> bool {
        line.trim_ascii_start().strip_prefix(b"{").is_some_and(|rest| rest.trim_ascii_start().starts_with(b"\""))
    }
}

fn add_fields(preview: &mut Preview, path: &str, object: &serde_json::Map<String, Value>) {
    for (name, value) in object {
        let name = format!("{path}{name}");
        match value {
            Value::Object(inner) => add_fields(preview, &format!("{name}."), inner),
            Value::Array(items) if let [Value::String(text)] = &items[..] => preview.push_named(&name, text.as_bytes()),
            Value::String(text) => preview.push_named(&name, text.as_bytes()),
            Value::Null => preview.push_named(&name, b""),
            other => preview.push_named(&name, other.to_string().as_bytes()),
        }
    }
}

/// A legacy code page is read as Latin-1, which keeps distinct keys distinct.
#[inline]
fn as_text(line: &[u8]) -> Cow<'_, str> {
    std::str::from_utf8(line).map_or_else(|_| line.iter().map(|&byte| char::from(byte)).collect(), Cow::Borrowed)
}

#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// Picks out the wanted fields as they are spelled, so that a numeric key stays text.
struct Picker<'a, 'de> {
    wanted: &'a [String],
    values: &'a mut [Option<Cow<'de, str>>],
    /// Of the object that it is in, with the last dot.
    path: &'a [u8],
}

impl<'de> Visitor<'de> for Picker<'_, 'de> {
    type Value = ();

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let Self { wanted, values, path } = self;
        while let Some((Text(name), raw)) = map.next_entry::<Text<'de>, &'de RawValue>()? {
            let (raw, end) = (raw.get(), path.len() + name.len());
            let starts_so = |wanted: &[u8]| {
                wanted[path.len()..end].eq_ignore_ascii_case(name.as_bytes())
                    && wanted[..path.len()].eq_ignore_ascii_case(path)
            };
            if matches!(raw.as_bytes()[0], b'{' | b'[') {
                if raw.len() >= 2 * MAX_DEPTH && depth(raw) >= MAX_DEPTH {
                    return Err(Error::custom(format!("it nests more than {MAX_DEPTH} deep")));
                }
                let is_within = |wanted: &&[u8]| wanted.get(end) == Some(&b'.') && starts_so(wanted);
                if let Some(within) =
                    wanted.iter().map(String::as_bytes).find(is_within).filter(|_| raw.starts_with('{'))
                {
                    let picker = Picker { wanted, values, path: &within[..=end] };
                    serde_json::Deserializer::from_str(raw).deserialize_map(picker).map_err(Error::custom)?;
                }
            }
            if let Some(index) = wanted.iter().position(|wanted| wanted.len() == end && starts_so(wanted.as_bytes())) {
                values[index] = scalar(raw).map_err(Error::custom)?;
            }
        }
        Ok(())
    }
}

/// A list of one text, as a header's value is, counts as that text.
#[inline]
fn scalar(raw: &str) -> Result<Option<Cow<'_, str>>, Problem> {
    Ok(Some(match raw.as_bytes()[0] {
        b'n' => return Ok(None),
        b'"' if raw.contains('\\') => Cow::Owned(serde_json::from_str(raw).map_err(|error| error.to_string())?),
        b'"' => Cow::Borrowed(&raw[1..raw.len() - 1]),
        b'[' if let Ok([Text(text)]) = serde_json::from_str::<[Text<'_>; 1]>(raw) => text,
        b'{' | b'[' => return Err("a field that is read holds an object or an array".to_owned()),
        _ => Cow::Borrowed(raw),
    }))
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
    fn format(&self) -> Format {
        Format::Jsonl
    }

    fn parse(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Problem> {
        let text = as_text(line);
        let mut values: SmallVec<[_; 8]> = smallvec![None; self.0.wanted.len()];
        let mut json = serde_json::Deserializer::from_str(&text);
        json.deserialize_map(Picker { wanted: &self.0.wanted, values: &mut values, path: b"" })
            .and_then(|()| json.end())
            .map_err(|error| crate::text::printable(format!("bad JSON: {error}").replace(" at line 1", "")))?;
        let (values, has) = (&values[..], |name: &str| text.to_ascii_lowercase().contains(&format!("\"{name}\"")));
        self.0.read(|index| values[index].as_deref().map(str::as_bytes), has, sink)
    }

    fn reader(&self) -> Option<&RowReader> {
        Some(&self.0.reader)
    }

    fn is_self_delimiting(&self) -> bool {
        true
    }
}
