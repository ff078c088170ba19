//! `--op-codes`: what a trace's own codes for its operations mean.

use std::str::FromStr;

use super::operation;
use crate::event::Action;

/// The codes, as in `0=set,1=get`. Each stands for an action, or for an operation that does not touch the cache.
#[derive(Clone, Debug, Default)]
pub struct OpCodes(Vec<(String, Option<Action>)>);

impl FromStr for OpCodes {
    type Err = &'static str;

    /// A pair may also be written the other way round, or with a colon, as the legend in a header has it: `Put:0`.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = |pair: &str| {
            let (first, second) = pair.split_once(['=', ':'])?;
            let read = |code: &str, word: &str| Some((code.trim().to_owned(), operation(word.trim().as_bytes()).ok()?));
            read(first, second).or_else(|| read(second, first))
        };
        let codes = text.split([',', ';']).map(parse).collect::<Option<_>>();
        codes.map(Self).ok_or("expected CODE=OP, as in 0=set,1=get,2=delete,3=none")
    }
}

impl OpCodes {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn get(&self, code: &[u8]) -> Option<Option<Action>> {
        self.0.iter().find(|(known, _)| code.eq_ignore_ascii_case(known.as_bytes())).map(|&(_, action)| action)
    }
}
