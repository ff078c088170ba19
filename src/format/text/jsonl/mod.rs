//! `jsonl`: one JSON object on each line. A nested field's name is its path, as in `request.uri`.

mod start;
mod template;

use std::borrow::Cow;

use serde::Deserialize;
use serde::de::{Deserializer, Error, MapAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;
use smallvec::{SmallVec, smallvec};

use super::named::NamedFields;
use crate::event::Sink;
use crate::format::record::{Backlog, Preview, RowReader, is_prompt_name};
use crate::format::{Format, Line, LineFormat, Options, PREFIX, Problem, Rejection};
use crate::text::printable;
pub use start::start_of_document;
use template::Templates;

/// No log nests deeper, and the parser takes stack for each level.
const MAX_DEPTH: usize = 64;

/// With more fields that have a role, every line is parsed in full.
const MOST_WANTED: usize = 12;

#[derive(Clone)]
pub struct JsonLines {
    named: NamedFields,
    templates: Templates,
}

impl JsonLines {
    pub fn new(lines: &[&[u8]], options: &Options) -> Result<Self, Problem> {
        let mut preview = Preview::default();
        for object in lines.iter().filter_map(|line| serde_json::from_slice(line).ok()) {
            add_fields(&mut preview, "", &object);
        }
        // A prompt's list of blocks may be longer than all that was looked at.
        if let [line] = lines
            && line.len() >= PREFIX / 2
            && !preview.has_records()
        {
            match start_of_document(line).filter(|_| 2 * line.len() > options.longest_prefix) {
                Some(Value::Object(object)) => add_fields(&mut preview, "", &object),
                _ => return Err("its first line is not whole JSON".to_owned()),
            }
        }
        Ok(Self { named: NamedFields::new(preview, options)?, templates: Templates::default() })
    }

    /// By its first bytes alone.
    pub fn is_object(line: &[u8]) -> bool {
        line.trim_ascii_start().strip_prefix(b"{").is_some_and(|rest| rest.trim_ascii_start().starts_with(b"\""))
    }

    #[inline(never)]
    fn parse_in_full(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Rejection> {
        let text = str::from_utf8(line).map_err(|_| "it is not UTF-8, as JSON must be")?;
        let mut values: SmallVec<[_; 8]> = smallvec![None; self.named.wanted.len()];
        let (mut json, list) = (serde_json::Deserializer::from_str(text), self.named.list());
        json.deserialize_map(Picker { wanted: &self.named.wanted, list, values: &mut values, path: b"" })
            .and_then(|()| json.end())
            .map_err(|error| {
                Rejection::new("bad JSON", printable(format!("bad JSON: {error}").replace(" at line 1", "")))
            })?;
        if list.is_none() {
            self.templates.learn(text, &values, &self.named.parts);
        }
        self.named.read(line, |index| values[index].as_deref().map(str::as_bytes), |name| has_name(line, name), sink)
    }
}

fn has_name(line: &[u8], name: &str) -> bool {
    let quoted = format!("\"{name}\"");
    line.windows(quoted.len()).any(|text| text.eq_ignore_ascii_case(quoted.as_bytes()))
}

fn add_fields(preview: &mut Preview, path: &str, object: &serde_json::Map<String, Value>) {
    for (name, value) in object {
        let name = format!("{path}{name}");
        match value {
            Value::Object(inner) => add_fields(preview, &format!("{name}."), inner),
            Value::Array(items)
                if let [Value::String(text)] = &items[..]
                    && !is_prompt_name(&name) =>
            {
                preview.push_named(&name, text.as_bytes())
            }
            Value::Array(items) if items.iter().all(|item| item.is_string() || item.is_number()) => {
                let place = preview.place_of(&name).filter(|place| !preview.lists.contains(place));
                preview.lists.extend(place);
                preview.push_named(&name, value.to_string().as_bytes());
            }
            Value::String(text) => preview.push_named(&name, text.as_bytes()),
            Value::Null => preview.push_named(&name, b""),
            other => preview.push_named(&name, other.to_string().as_bytes()),
        }
    }
}

/// A JSON string, which is copied only if it has escapes.
#[derive(Deserialize)]
pub struct Text<'a>(#[serde(borrow)] pub Cow<'a, str>);

/// Picks out the wanted fields as they are spelled, so that a numeric key stays text.
struct Picker<'a, 'de> {
    wanted: &'a [String],
    /// The wanted field with this index is a list, and is kept as it is spelled.
    list: Option<usize>,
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
        let Self { wanted, list, values, path } = self;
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
                    let picker = Picker { wanted, list, values, path: &within[..=end] };
                    serde_json::Deserializer::from_str(raw).deserialize_map(picker).map_err(Error::custom)?;
                }
            }
            if let Some(index) = wanted.iter().position(|wanted| wanted.len() == end && starts_so(wanted.as_bytes())) {
                let is_list = list == Some(index) && raw.starts_with('[');
                values[index] = if is_list { Some(raw.into()) } else { scalar(raw).map_err(Error::custom)? };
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

    fn copy(&self) -> Option<Box<dyn LineFormat>> {
        Some(Box::new(self.clone()))
    }

    fn parse(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Rejection> {
        let mut values = [None; MOST_WANTED];
        if self.named.wanted.len() <= MOST_WANTED && self.templates.read(line, &mut values) {
            self.named.read(line, |index| values[index], |name| has_name(line, name), sink)
        } else {
            self.parse_in_full(line, sink)
        }
    }

    fn take_plain(&mut self, backlog: &mut Backlog<'_>) {
        if let Some(template) = self.templates.last_to_fit().filter(|template| template.may_be_plain) {
            self.named.reader.read_plain_lines(backlog, |record, line| template.fill(record, line));
        }
    }

    fn reader(&self) -> Option<&RowReader> {
        Some(&self.named.reader)
    }

    fn is_self_delimiting(&self) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::Event;

    impl Sink for Vec<String> {
        fn event(&mut self, event: &Event<'_>) {
            self.push(format!("{event:?}"));
        }
    }

    #[test]
    fn a_template_reads_a_line_as_the_full_parser_does_or_not_at_all() {
        let lines = [
            r#"{"time":10,"key":"a","op":"get","size":977}"#,
            r#"{ "key" : "né", "note":"x\"\u00e9\n", "size":1.5e+3, "tenant":null, "ok":true, "key":"b" }"#,
            r#"{"meta":{"key":"c","list":[1,-0.5,"d",{"e":false}]},"key":["f"],"time":-0,"msg":"g"}"#,
            r#"{"level":"info","msg":"started"}"#,
        ];
        let fresh = JsonLines::new(&lines.map(str::as_bytes), &Options::default()).unwrap();
        let (mut random, mut by_template) = (fastrand::Rng::with_seed(4), 0);
        for line in lines {
            let mut taught = fresh.clone();
            _ = taught.parse(line.as_bytes(), &mut Vec::new());
            for _ in 0..5000 {
                let mut changed = line.as_bytes().to_vec();
                for _ in 0..random.usize(1..3) {
                    let (place, bytes) = (random.usize(..changed.len()), b"\"\\\\udD0019.e-+,:{}[] \tnt\x7f\xc3\xa9");
                    changed
                        .splice(place..place + random.usize(..2), random.choice(*bytes).filter(|_| random.u8(..5) > 0));
                }
                by_template += u32::from(taught.templates.read(&changed, &mut [None; MOST_WANTED]));
                let (mut events, mut expected) = (Vec::new(), Vec::new());
                let outcomes = [
                    taught.clone().parse(&changed, &mut events),
                    taught.clone().parse_in_full(&changed, &mut expected),
                ];
                assert_eq!((&outcomes[0], events), (&outcomes[1], expected), "{}", changed.escape_ascii());
            }
        }
        assert!(by_template > 1000, "{by_template}");
    }
}
