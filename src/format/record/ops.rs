//! The words for reads, writes and deletes.

use super::field::bad;
use crate::event::Action;
use crate::format::Rejection;

/// Reads an operation. It gives `None` for one that does not touch the cache.
#[inline]
pub fn operation(text: &[u8]) -> Result<Option<Action>, Rejection> {
    operation_word(text).or_else(|| operation_in_name(text)).ok_or_else(|| bad("an operation", text))
}

/// Returns the first verb in a name such as `REST.GET.OBJECT` or `putChunk.Permanent`.
#[cold]
fn operation_in_name(name: &[u8]) -> Option<Option<Action>> {
    if name.len() > 64 || !name.iter().all(|byte| byte.is_ascii_alphabetic() || b"._-".contains(byte)) {
        return None;
    }
    let parts = name.split(|byte| !byte.is_ascii_alphabetic());
    let words = parts.flat_map(|part| part.chunk_by(|a, b| !(a.is_ascii_lowercase() && b.is_ascii_uppercase())));
    words.filter(|word| word.len() > 2).find_map(operation_word)
}

#[inline]
fn operation_word(text: &[u8]) -> Option<Option<Action>> {
    let mut buffer = [0; 12];
    let word = buffer.get_mut(..text.len())?;
    word.iter_mut().zip(text).for_each(|(lower, byte)| *lower = byte.to_ascii_lowercase());
    Some(Some(match &*word {
        b"get" | b"gets" | b"read" | b"r" | b"get_lease" | b"head" | b"load" | b"l" | b"hit" | b"miss" | b"lookup"
        | b"fetch" | b"mget" | b"hget" => Action::Read,
        b"set" | b"write" | b"w" | b"put" | b"add" | b"replace" | b"cas" | b"set_lease" | b"store" | b"s"
        | b"insert" | b"copy" | b"setex" | b"mset" => Action::Write,
        b"append" | b"prepend" | b"incr" | b"decr" | b"update" => Action::Update,
        b"del" | b"delete" | b"remove" | b"purge" | b"discard" | b"trim" | b"d" | b"unlink" | b"invalidate" => {
            Action::Delete
        }
        // These are SCSI opcodes.
        b"08" | b"28" | b"a8" | b"88" | b"0x28" => Action::Read,
        b"0a" | b"2a" | b"aa" | b"8a" | b"0x2a" => Action::Write,
        // These are what a cache or a file system does of itself, or does to no data.
        b"evict" | b"evicted" | b"eviction" | b"expire" | b"expired" | b"flush" | b"sync" | b"open" | b"close" => {
            return Some(None);
        }
        b"post" | b"connect" | b"options" | b"patch" | b"trace" | b"none" => return Some(None),
        _ => return None,
    }))
}

/// Tells whether a value of a field that we know nothing else of is an operation. A letter or a code may be anything.
pub fn is_operation(text: &[u8]) -> bool {
    let is_word = text.len() > 2 && text[0].is_ascii_alphabetic() && !super::verdict::is_verdict(text);
    (is_word || matches!(text, b"R" | b"W" | b"r" | b"w")) && operation(text).is_ok()
}
