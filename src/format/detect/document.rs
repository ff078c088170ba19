//! Knows a JSON document that holds many records, and finds the `jq` filter that puts one on each line.

use serde_json::Value;

use crate::format::text::{JsonLines, start_of_document};
use crate::format::{Options, Problem};
use crate::text::{printable, shell_word};

/// A list of records is looked for no deeper than this.
const DEEPEST: usize = 4;

/// Returns the error for lines that are such a document.
pub fn refusal(lines: &[&[u8]]) -> Option<Problem> {
    let first = lines.first()?.trim_ascii();
    let document =
        if first.starts_with(b"{") || first.starts_with(b"[") { start_of_document(&lines.join(&b'\n')) } else { None };
    // A damaged first line of a log is not the start of a document, if whole objects follow it.
    let is_on_one_line =
        lines.len() == 1 || lines.iter().take(2).any(|line| line.starts_with(b"{") && line.ends_with(b"}"));
    let filter = match &document {
        // A log's line may begin with something like `[1]`, and a key may be `[1,2]`.
        Some(Value::Array(items))
            if first == b"[" || items.iter().any(Value::is_object) || lines.len() == 1 && items.len() > 2 =>
        {
            match items.first() {
                Some(Value::Object(_)) | None => "-c '.[]'".to_owned(),
                Some(Value::Array(_)) => "-r '.[] | @csv'".to_owned(),
                Some(_) => "-r '.[]'".to_owned(),
            }
        }
        Some(object @ Value::Object(_)) => match records_in(object, DEEPEST).filter(|_| !is_record(object)) {
            Some(path) => format!("-c {}", shell_word(&printable(format!("{path}[]")))),
            None if is_on_one_line => return None,
            None => "-c .".to_owned(),
        },
        _ => return None,
    };
    Some(format!("it is one JSON document, not a record on each line; `jq {filter}` converts it"))
}

/// Tells whether this object would be read, if it stood on a line of its own.
fn is_record(object: &Value) -> bool {
    JsonLines::new(&[object.to_string().as_bytes()], &Options::default()).is_ok()
}

/// Returns the path of the first list within the value whose objects are records.
fn records_in(value: &Value, depth: usize) -> Option<String> {
    let in_field = |(name, inner): (&String, &Value)| {
        let is_plain = name.chars().all(|c| c.is_ascii_alphabetic() || c == '_') && !name.is_empty();
        let step = if is_plain { format!(".{name}") } else { format!(".{}", Value::from(name.as_str())) };
        match inner {
            Value::Array(items) => items.iter().take(8).filter(|item| item.is_object()).any(is_record).then_some(step),
            _ => Some(step + &records_in(inner, depth.checked_sub(1)?)?),
        }
    };
    value.as_object()?.iter().find_map(in_field)
}
