//! What a record does and to which key, where that turns on the web's rules, a verdict or several fields.

use super::RowReader;
use crate::event::{Action, Verdict};
use crate::format::Rejection;
use crate::format::record::http::{self, Body, Effect};
use crate::format::record::preview::is_blank;
use crate::format::record::role::Role;
use crate::format::record::verdict;

/// This byte goes between the parts of a key. It is the ASCII unit separator, so `a`+`bc` is not `ab`+`c`.
const KEY_JOINT: u8 = 0x1f;

/// What a record does, before its other fields are read.
pub struct Intent<'a> {
    /// An error gives the reason why the record is skipped.
    pub action: Result<Action, &'static str>,
    pub key: Option<&'a [u8]>,
    pub body: Body,
    pub verdict: Option<Verdict>,
    /// What stands in place of a verdict, if that is a word that we do not know.
    pub unknown_verdict: Option<&'a [u8]>,
}

impl RowReader {
    /// Works out what a record does. It also puts together a key and a date that are in several fields.
    #[inline]
    pub(super) fn intent<'a>(&mut self, at: &impl Fn(usize) -> Option<&'a [u8]>) -> Result<Intent<'a>, Rejection> {
        let field = |role| self.mapping.places[role].and_then(at);
        let value = |role| field(role).map(<[u8]>::trim_ascii).filter(|text| !is_blank(text));
        let (method, target) = field(Role::Request).map(|request| http::split_request(request.trim_ascii())).unzip();
        let (op, key) = (field(Role::Op).map(<[u8]>::trim_ascii).or(method), field(Role::Key).or(target));
        let (mut action, body) = match self.mapping.is_web.then(|| http::effect(op, value(Role::Status))).transpose()? {
            None => (self.operation(op)?, Body::Whole),
            Some(_) if target.is_some_and(<[u8]>::is_empty) => (Err(http::NO_REQUEST), Body::Empty),
            Some(Effect::Event { action, body }) => (Ok(action), body),
            Some(Effect::Nothing(why)) => (Err(why), Body::Empty),
        };
        let omitted = (self.omits_misses && field(Role::Hit).is_none()).then_some(&b"false"[..]);
        let word = value(Role::Hit).or(omitted).filter(|_| action == Ok(Action::Read));
        let verdict = word.and_then(verdict::parse);
        self.has_verdicts |= verdict.is_some();
        if verdict == Some(Verdict::Pass) {
            action = Ok(Action::Pass);
        } else if action == Ok(Action::Read)
            && self.mapping.is_web
            && self.has_verdicts
            && field(Role::Hit).is_some_and(is_blank)
        {
            action = Err("its cache was not asked");
        }
        let is_squids =
            || [Role::Hit, Role::Status].iter().any(|&role| value(role).is_some_and(|tag| tag.starts_with(b"TCP_")));
        self.has_cut_queries |= key.is_some_and(|key| key.ends_with(b"?")) && action.is_ok() && is_squids();

        self.key.clear();
        let query = value(Role::Query).filter(|_| key.is_some_and(|key| !key.contains(&b'?')));
        if query.is_some() || !self.mapping.key_parts.is_empty() {
            self.key.extend_from_slice(key.unwrap_or_default());
            for &part in &self.mapping.key_parts {
                self.key.extend([KEY_JOINT].iter().chain(at(part).unwrap_or_default()));
            }
            self.key
                .extend(query.iter().flat_map(|query| b"?".iter().chain(query.strip_prefix(b"?").unwrap_or(query))));
            // A record that has none of the parts has no key.
            if self.key.iter().all(|&byte| byte == KEY_JOINT) {
                self.key.clear();
            }
        }
        self.date.clear();
        if let Some(day) = value(Role::Date) {
            self.date.extend(day.iter().chain(b" ").chain(value(Role::Time).unwrap_or_default()));
        }
        Ok(Intent { action, key, body, verdict, unknown_verdict: word.filter(|_| verdict.is_none()) })
    }
}
