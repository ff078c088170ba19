//! Reads as much as there is of a JSON document that is cut off.

use serde_json::Value;

/// Returns the first document in the text, up to its last whole value.
pub fn start_of_document(text: &[u8]) -> Option<Value> {
    if let Some(Ok(whole)) = serde_json::Deserializer::from_slice(text).into_iter().next() {
        return Some(whole);
    }
    // The text is cut at its last comma outside a string, and what was open there is closed.
    let (mut closers, mut last_comma) = (Vec::new(), None);
    let (mut in_string, mut is_escaped) = (false, false);
    for (at, &byte) in text.iter().enumerate() {
        match (in_string, byte) {
            _ if std::mem::take(&mut is_escaped) => {}
            (true, b'\\') => is_escaped = true,
            (_, b'"') => in_string = !in_string,
            (false, b'{') => closers.push(b'}'),
            (false, b'[') => closers.push(b']'),
            (false, b'}' | b']') => _ = closers.pop(),
            (false, b',') if closers.len() <= super::MAX_DEPTH => last_comma = Some((at, closers.clone())),
            _ => {}
        }
    }
    let (end, closers) = last_comma?;
    serde_json::from_slice(&text[..end].iter().chain(closers.iter().rev()).copied().collect::<Vec<_>>()).ok()
}
