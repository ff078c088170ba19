//! The requests of an LLM server, each with a list of the hashes of its prompt's blocks.
//!
//! A prefix cache can use a block only along with all those before it, so a block's key is made from them all. The
//! blocks are read last first. Under LRU a block is then always more recent than any that follows it, and so is never
//! evicted before them. That is what a server's tree of prefixes ensures.

use serde_json::value::RawValue;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::blocks::wanted;
use super::name::Name;
use super::{Preview, TimeUnit, field};
use crate::event::{Action, Event, Key, Sink};
use crate::format::{Line, Options, Rejection};

/// These are the names in the traces of Mooncake and Bailian, LMCache, Dynamo and vLLM.
pub(super) const LISTS: &str = "hashids chunkhashes inputsequencehashes blockhashes";

pub const NO_BLOCKS: &str = "it lists no blocks";

pub fn is_prompt_name(name: &str) -> bool {
    Name::new(name).is_among(LISTS)
}

/// Tells whether the field holds lists. A table has no syntax for them, so there the name must say so too.
pub(super) fn is_list(preview: &Preview, place: usize) -> bool {
    let is_named = preview.names.get(place).is_some_and(|name| is_prompt_name(name));
    preview.lists.contains(&place) || is_named && preview.mostly(place, |value| value.starts_with(b"["))
}

/// Returns the place of the list that its name makes the key, unless the user has chosen a key.
pub(super) fn named_list(preview: &Preview, options: &Options) -> Option<usize> {
    let is_it = |&place: &usize| is_prompt_name(&preview.names[place]) && is_list(preview, place);
    (0..preview.names.len()).find(is_it).filter(|_| !options.columns.gives_key())
}

/// Returns the unit of times that count from the start of the trace. Mooncake's and Dynamo's are in milliseconds.
/// Bailian's traces have Mooncake's fields, but number their chats and count in seconds.
pub(super) fn time_unit(preview: &Preview, names: &[Name], key: usize, time: usize) -> Option<TimeUnit> {
    let is_relative = preview.mostly(time, |time| field::decimal(time).is_some_and(|time| time < 1e9));
    let is_in_millis =
        names.get(key)?.is_among("hashids inputsequencehashes") && !names.iter().any(|name| name.is_among("chatid"));
    (is_relative && is_in_millis).then_some(TimeUnit::Millis)
}

pub(super) fn emit_prompt(request: Event<'_>, list: &[u8], sink: &mut dyn Sink) -> Result<Line, Rejection> {
    let blocks: Vec<&RawValue> = serde_json::from_slice(list).map_err(|_| field::bad("a list of blocks", list))?;
    let mut prefix = 0;
    let mut chained = |block: &&RawValue| {
        prefix = xxh3_64_with_seed(block.get().trim_matches('"').as_bytes(), prefix);
        prefix
    };
    let keys: Vec<_> = blocks.iter().map(&mut chained).collect();
    let action = if request.action == Action::Read { Action::ReadPrompt } else { request.action };
    let cost = request.cost.map(|cost| cost / keys.len() as f32);
    for &key in keys.iter().rev().take(wanted(keys.len() as u64, sink) as usize) {
        sink.event(&Event { key: Key::Number(key), action, cost, ..request });
    }
    Ok(if keys.is_empty() { Line::Skipped(NO_BLOCKS) } else { Line::Record })
}
