//! Knows a JSON document that holds many records, and finds the `jq` filter that puts one on each line.

use serde_json::Value;

use crate::format::text::{JsonLines, start_of_document};
use crate::format::{Options, Problem};
use crate::text::{printable, shell_word};

/// A list of records is looked for no deeper than this.
const DEEPEST: usize = 4;

/// Returns the error for lines that are such a document.
pub fn refusal(lines: &[&[u8]]) -> Option<Problem> {
    let first = lines.first().map(|line| line.trim_ascii()).filter(|line| matches!(line, [b'{' | b'[', ..]))?;
    let filter = match start_of_document(&lines.join(&b'\n'))? {
        // A log's line may begin with something like `[1]`, and a key may be `[1,2]`.
        Value::Array(items)
            if first == b"[" || items.iter().any(Value::is_object) || lines.len() == 1 && items.len() > 2 =>
        {
            match items.first() {
                Some(Value::Object(_)) | None => "-c '.[]'".to_owned(),
                Some(Value::Array(_)) => "-r '.[] | @csv'".to_owned(),
                Some(_) => "-r '.[]'".to_owned(),
            }
        }
        object @ Value::Object(_) => {
            // A damaged first line of a log is not the start of a document, if a whole object follows it.
            let is_whole = |line: &&[u8]| line.starts_with(b"{") && line.ends_with(b"}");
            let is_on_one_line = lines.len() == 1 || lines.iter().take(2).any(is_whole);
            // A log may begin with a message that has a list in it.
            if is_whole(&first) && JsonLines::new(lines, &Options::default()).is_ok() {
                return None;
            }
            let of_unknown = || list_in(&object, DEEPEST, |_| true).filter(|_| !is_on_one_line);
            match list_in(&object, DEEPEST, is_record).or_else(of_unknown).filter(|_| !is_record(&object)) {
                Some(path) => format!("-c {}", shell_word(&printable(format!("{path}[]")))),
                None if is_on_one_line => return None,
                None if is_record(&object) => "-c .".to_owned(),
                None => return Some("it is one JSON document, and holds no list of records".to_owned()),
            }
        }
        _ => return None,
    };
    Some(format!("it is one JSON document, not a record on each line; `jq {filter}` converts it"))
}

/// Tells whether this object would be read, if it stood on a line of its own.
fn is_record(object: &Value) -> bool {
    JsonLines::new(&[object.to_string().as_bytes()], &Options::default()).is_ok()
}

/// Returns the path of the first list within the value that begins with objects, of which one passes.
fn list_in(value: &Value, depth: usize, passes: fn(&Value) -> bool) -> Option<String> {
    let in_field = |(name, inner): (&String, &Value)| {
        let is_plain = name.chars().all(|c| c.is_ascii_alphabetic() || c == '_') && !name.is_empty();
        let step = if is_plain { format!(".{name}") } else { format!(".{}", Value::from(name.as_str())) };
        match inner {
            Value::Array(items) => items.iter().take(8).any(|item| item.is_object() && passes(item)).then_some(step),
            _ => Some(step + &list_in(inner, depth.checked_sub(1)?, passes)?),
        }
    };
    value.as_object()?.iter().find_map(in_field)
}
