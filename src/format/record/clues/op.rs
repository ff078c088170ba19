//! Finds the operations, whether they are words or codes.

use super::Search;
use crate::format::Problem;
use crate::format::record::names::suits;
use crate::format::record::{OpCodes, Role, http, is_operation, operation};
use crate::text::{printable, shell_word};

/// A field of one of these names holds operations, even if we cannot read them.
const CODED_OPS: &str = "op optype opcode operation operationtype requesttype reqtype iotype accesstype cmd command rw";

/// A field with one of these words in its name may hold operations.
const OP_WORDS: &str = "op operation type event method action";

/// No protocol has more operations than this in common use.
const MOST_CODES: usize = 16;

/// These words are operations in any field.
const PLAINEST: [&str; 7] = ["get", "set", "put", "read", "write", "r", "w"];

/// These names say what their codes mean.
const FLAGS: [(&str, &str); 2] = [
    ("iswrite write isset", "0=get,false=get,1=set,true=set"),
    ("isread read isget", "1=get,true=get,0=set,false=set"),
];

impl Search<'_> {
    pub(super) fn find_op(&mut self) -> Result<(), Problem> {
        let touches = |value: &[u8]| is_operation(value) && matches!(operation(value), Ok(Some(_)));
        let is_named = |place: usize| self.names[place].has_word(OP_WORDS);
        // A field that always says `store` or `load` is more likely about something else.
        let is_telling = |place: usize, op: &[u8]| {
            self.preview.varies(place)
                || is_named(place)
                || PLAINEST.iter().any(|word| op.eq_ignore_ascii_case(word.as_bytes()))
        };
        let has_ops = |&place: &usize| {
            self.preview.mostly(place, |value| is_operation(value) || http::is_method(value))
                && self.preview.values(place).any(|value| touches(value) && is_telling(place, value))
        };
        let by_values = self.free().find(has_ops);
        self.fill_aloud(Role::Op, by_values.filter(|&place| !is_named(place)));
        self.fill(Role::Op, by_values);
        self.find_op_codes()
    }

    /// Finds what the codes in a field of operations mean, or asks.
    fn find_op_codes(&mut self) -> Result<(), Problem> {
        let free = self.free().filter(|_| self.is_empty(Role::Op));
        let fields: Vec<_> = self.mapping.places[Role::Op].into_iter().chain(free).collect();
        if let Some((place, codes)) = fields.iter().find_map(|&place| Some((place, self.codes_of(place)?))) {
            (self.mapping.places[Role::Op], self.mapping.op_codes) = (Some(place), codes);
            return Ok(());
        }
        let is_coded = |&place: &usize| {
            let has_some_ops = self.names[place].has_word(OP_WORDS) && self.preview.values(place).any(is_operation);
            has_some_ops || self.names[place].is_among(CODED_OPS)
        };
        // A web log's requests are told by their methods, and it may have a `request_type` of another kind.
        let has_urls = self.mapping.places[Role::Key].is_some_and(|key| self.preview.mostly(key, http::is_target));
        let is_code = |op: &[u8]| {
            !suits(Role::Op, op) && op.iter().all(|byte| byte.is_ascii_graphic() && !b",;=:".contains(byte))
        };
        let is_unread = |&place: &usize| {
            !has_urls && self.preview.distinct(place) <= MOST_CODES && self.preview.share(place, is_code) >= Some(0.5)
        };
        let Some(place) = fields.into_iter().filter(|&place| place < self.names.len()).filter(is_coded).find(is_unread)
        else {
            return Ok(());
        };
        let (label, code) =
            (self.preview.label(place), printable(self.preview.values(place).next().unwrap_or_default()));
        if !self.preview.varies(place) && self.mapping.places[Role::Op].is_none() {
            self.mapping
                .notes
                .push(format!("each row is a read, whatever its {label}; --op-codes {code}=set says otherwise"));
            return Ok(());
        }
        let mut codes: Vec<_> = self.preview.values(place).filter(|code| is_code(code)).map(printable).collect();
        codes.sort_unstable();
        codes.dedup();
        let words = ["get", "set", "delete"].into_iter().chain(std::iter::repeat("none"));
        let example: Vec<_> = codes.iter().zip(words).map(|(code, word)| format!("{code}={word}")).collect();
        let key =
            self.mapping.places[Role::Key].map(|key| format!("key={},", self.preview.label(key))).unwrap_or_default();
        Err(format!(
            "its {label} holds codes that are not known; say what they mean, as in --op-codes {}, or give \
             --columns {} if every row is a read",
            shell_word(&example.join(",")),
            shell_word(&format!("{key}op=none"))
        ))
    }

    /// Returns the meaning of a field's codes, if the user, its legend or its name gives one that fits its values.
    fn codes_of(&self, place: usize) -> Option<OpCodes> {
        let name = self.names.get(place)?;
        let given = Some(self.options.op_codes.clone()).filter(|_| name.is_among(CODED_OPS) || name.has_word(OP_WORDS));
        let flag = FLAGS.iter().find(|(names, _)| name.is_among(names)).and_then(|(_, codes)| codes.parse().ok());
        let fits = |codes: &OpCodes| self.preview.share(place, |code| codes.get(code).is_some()) >= Some(0.5);
        [given, name.remark.parse().ok(), flag].into_iter().flatten().find(fits)
    }
}
