//! What each Redis command does to which keys.

use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};

use ahash::AHashMap;

use super::arguments::Arguments;
use super::memory::{overhead, string_usage};
use crate::event::{Action, Aside, Condition, Event, MAX_OBJECT_SIZE, Micros, SECOND, Sink};
use crate::format::Rejection;
use crate::format::record::field;

#[derive(Clone, Copy)]
enum Keys {
    /// The argument at this index.
    At(usize),
    /// Every argument from this index on.
    From(usize),
    /// All but the last, which is a timeout or a path.
    AllButLast,
    /// As many as the argument at this index says, after it.
    Counted(usize),
    /// The first half of those after `STREAMS`.
    Streams,
}

#[derive(Clone, Copy)]
enum Effect {
    Each(&'static [(Action, Keys)]),
    /// It looks its keys up without using them.
    Aside(Aside, Keys),
    /// It looks up the key that follows its subcommand, if there is one.
    OfSubcommand(Aside),
    /// It reads or updates streams, and Redis counts this many lookups of each besides any read.
    OnStreams(Action, Keys, usize),
    /// It adds a member to its key for each so many arguments after it.
    Add(usize),
    /// It takes away the members that it names.
    Remove,
    /// It takes away one member, or as many as it says.
    Pop,
    BlockingPop,
    /// It pops a member from its first key, and adds it to its second.
    Move,
    Set,
    /// With the TTL at index 2, in these units a second.
    SetEx(f64),
    /// Keys and values in turn.
    Pairs(Action),
    /// As many pairs as the first argument says, and then options.
    MSetEx,
    GetSet,
    GetEx,
    Expire(&'static str),
    Persist,
    Flush(Action),
}

const COMMANDS: &[(&str, Effect)] = {
    use Action::{Delete, Read, Update, Write};
    use Effect::Each;
    use Keys::{AllButLast, At, Counted, From, Streams};
    &[
        (
            "get strlen getrange substr getbit bitcount bitpos bitfield_ro dump hget hmget hgetall hkeys hvals hlen hexists hstrlen \
             hrandfield hscan hgetex lrange lindex llen lpos smembers sismember smismember scard srandmember sscan zrange zrevrange \
             zrangebyscore zrevrangebyscore zrangebylex zrevrangebylex zscore zmscore zrank zrevrank zcard zcount zlexcount zrandmember \
             zscan xrange xrevrange xlen geopos geodist geohash geosearch georadius georadius_ro georadiusbymember georadiusbymember_ro \
             sort sort_ro json.get httl hpttl hexpiretime hpexpiretime",
            Each(&[(Read, At(1))]),
        ),
        ("mget touch sinter sunion sdiff pfcount", Each(&[(Read, From(1))])),
        ("lcs", Each(&[(Read, At(1)), (Read, At(2))])),
        ("xread", Effect::OnStreams(Read, Streams, 1)),
        ("xreadgroup", Effect::OnStreams(Update, Streams, 2)),
        ("xack xclaim xautoclaim", Effect::OnStreams(Update, At(1), 1)),
        ("exists", Effect::Aside(Aside::Exists, From(1))),
        ("pttl", Effect::Aside(Aside::Pttl, At(1))),
        ("ttl type expiretime pexpiretime", Effect::Aside(Aside::Check, At(1))),
        ("memory", Effect::OfSubcommand(Aside::MemoryUsage)),
        ("object", Effect::OfSubcommand(Aside::Object)),
        ("xinfo", Effect::OfSubcommand(Aside::Check)),
        (
            "eval evalsha eval_ro evalsha_ro fcall fcall_ro watch info ping select multi exec scan randomkey command client",
            Each(&[]),
        ),
        ("json.mget", Each(&[(Read, AllButLast)])),
        ("zunion zinter zdiff zintercard sintercard", Each(&[(Read, Counted(1))])),
        ("getdel", Each(&[(Read, At(1)), (Delete, At(1))])),
        (
            "append setrange setbit bitfield hsetex hgetdel lpushx rpushx lset lrem ltrim linsert zremrangebyrank zremrangebyscore \
             zremrangebylex xadd xdel xtrim pfadd geoadd json.set json.del hexpire hpexpire hexpireat hpexpireat hpersist",
            Each(&[(Update, At(1))]),
        ),
        ("lpush rpush sadd incr decr incrby decrby incrbyfloat", Effect::Add(1)),
        ("hset hsetnx hmset hincrby hincrbyfloat zadd zincrby", Effect::Add(2)),
        ("hdel srem zrem", Effect::Remove),
        ("lpop rpop spop zpopmin zpopmax", Effect::Pop),
        ("blpop brpop bzpopmin bzpopmax", Effect::BlockingPop),
        ("rpoplpush brpoplpush lmove blmove smove", Effect::Move),
        ("lmpop zmpop", Each(&[(Update, Counted(1))])),
        ("blmpop bzmpop", Each(&[(Update, Counted(2))])),
        ("sinterstore sunionstore sdiffstore pfmerge", Each(&[(Read, From(2)), (Write, At(1))])),
        ("zunionstore zinterstore zdiffstore", Each(&[(Read, Counted(2)), (Write, At(1))])),
        ("zrangestore geosearchstore", Each(&[(Read, At(2)), (Write, At(1))])),
        ("bitop", Each(&[(Read, From(3)), (Write, At(2))])),
        ("copy", Each(&[(Read, At(1)), (Write, At(2))])),
        ("rename renamenx", Each(&[(Delete, At(1)), (Write, At(2))])),
        ("restore", Each(&[(Write, At(1))])),
        ("del unlink", Each(&[(Delete, From(1))])),
        ("move delex delifeq", Each(&[(Delete, At(1))])),
        ("set", Effect::Set),
        ("setex", Effect::SetEx(1.0)),
        ("psetex", Effect::SetEx(1000.0)),
        ("mset", Effect::Pairs(Write)),
        ("setnx msetnx", Effect::Pairs(Action::Add)),
        ("msetex", Effect::MSetEx),
        ("getset", Effect::GetSet),
        ("getex", Effect::GetEx),
        ("expire", Effect::Expire("ex")),
        ("pexpire", Effect::Expire("px")),
        ("expireat", Effect::Expire("exat")),
        ("pexpireat", Effect::Expire("pxat")),
        ("persist", Effect::Persist),
        ("flushdb", Effect::Flush(Action::FlushTenant)),
        ("flushall", Effect::Flush(Action::FlushAll)),
    ]
};

static EFFECTS: LazyLock<AHashMap<&[u8], Effect>> = LazyLock::new(|| {
    COMMANDS
        .iter()
        .flat_map(|&(names, effect)| names.split_whitespace().map(move |name| (name.as_bytes(), effect)))
        .collect()
});

/// Whether every call of this command reads at least one key. The name is in lower case.
pub fn is_read(name: &str) -> bool {
    matches!(EFFECTS.get(name.as_bytes()), Some(Effect::Each([(Action::Read, _), ..]) | Effect::GetSet | Effect::GetEx))
}

/// Where a command's keys are, as `COMMAND INFO` gives it. A negative `last` counts from the end.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct KeySpec {
    pub writes: bool,
    pub first: usize,
    pub last: isize,
    pub step: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Other {
    NotAsked,
    Keyless,
    Keyed(KeySpec),
}

/// The commands in the stream that are not listed here, such as a module's. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct OtherCommands(Arc<Mutex<AHashMap<Vec<u8>, Other>>>);

impl OtherCommands {
    /// More than Redis and its usual modules have.
    const MOST: usize = 1024;

    fn lock(&self) -> MutexGuard<'_, AHashMap<Vec<u8>, Other>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn keys_of(&self, name: &[u8]) -> Option<KeySpec> {
        let mut known = self.lock();
        match known.get(name) {
            Some(Other::Keyed(spec)) => return Some(*spec),
            None if known.len() < Self::MOST => _ = known.insert(name.to_vec(), Other::NotAsked),
            _ => {}
        }
        None
    }

    /// One that the server has not been asked about.
    pub fn next_unknown(&self) -> Option<Vec<u8>> {
        self.lock().iter().find(|(_, other)| **other == Other::NotAsked).map(|(name, _)| name.clone())
    }

    pub fn learn(&self, name: Vec<u8>, spec: Option<KeySpec>) {
        self.lock().insert(name, spec.map_or(Other::Keyless, Other::Keyed));
    }
}

/// The seconds left, from an option such as `PXAT` and its number. `None` for any other option.
fn seconds_left(option: &[u8], number: Option<&[u8]>, now: Micros) -> Option<f64> {
    let &(_, per_second, absolute) = [("ex", 1.0, false), ("px", 1e3, false), ("exat", 1.0, true), ("pxat", 1e3, true)]
        .iter()
        .find(|known| option.eq_ignore_ascii_case(known.0.as_bytes()))?;
    let seconds = std::str::from_utf8(number?).ok()?.parse::<i64>().ok()? as f64 / per_second;
    Some(if absolute { seconds - now as f64 / SECOND as f64 } else { seconds })
}

struct Command<'a> {
    arguments: &'a Arguments,
    time: Micros,
    database: &'a [u8],
    sink: &'a mut dyn Sink,
    /// Whether it has given a read, a write or a delete.
    has_event: bool,
}

impl Command<'_> {
    fn emit(&mut self, action: Action, key: usize, size: u64, ttl: Option<f64>) -> Result<(), Rejection> {
        let event = Event::new(action, self.arguments.get(key)?);
        // An expiry that is not in the future takes effect at the next event.
        let ttl = ttl.map(|ttl| ttl.max(1e-6) as f32).or(matches!(action, Action::Retime(_)).then_some(0.0));
        self.has_event |= !matches!(action, Action::Retime(_) | Action::FlushTenant | Action::FlushAll);
        self.sink.event(&Event { time: Some(self.time), size, ttl, tenant: self.database, ..event });
        Ok(())
    }

    fn aside(&mut self, key: usize, aside: Aside) -> Result<(), Rejection> {
        let event = Event { time: Some(self.time), tenant: self.database, ..Event::read(self.arguments.get(key)?) };
        self.sink.aside(&event, aside);
        Ok(())
    }

    /// An update that adds so many members to a collection, or takes them away.
    fn change_members(&mut self, key: usize, change: i64) -> Result<(), Rejection> {
        // Each is stored with its length.
        let bytes = (2..self.arguments.len()).map(|index| self.arguments.length(index) + 2).sum();
        self.aside(key, Aside::Members { change, bytes })?;
        self.emit(Action::Update, key, 0, None)
    }

    fn number(&self, index: usize) -> Option<u64> {
        field::digits(self.arguments.get(index).ok()?)
    }

    fn store(&mut self, action: Action, key: usize, value: usize, ttl: Option<f64>) -> Result<(), Rejection> {
        self.arguments.get(value)?;
        let usage = string_usage(self.arguments.length(key), self.arguments.length(value));
        self.emit(action, key, (usage + overhead(ttl.is_some())).min(MAX_OBJECT_SIZE), ttl)
    }

    fn has_option(&self, first: usize, name: &str) -> bool {
        (first..self.arguments.len())
            .any(|index| self.arguments.get(index).is_ok_and(|word| word.eq_ignore_ascii_case(name.as_bytes())))
    }

    fn ttl_option(&self, first: usize) -> Option<f64> {
        (first..self.arguments.len()).find_map(|index| {
            seconds_left(self.arguments.get(index).ok()?, self.arguments.get(index + 1).ok(), self.time)
        })
    }

    fn keys(&self, keys: Keys) -> Result<std::ops::Range<usize>, Rejection> {
        let count = self.arguments.len();
        Ok(match keys {
            Keys::At(index) => index..index + 1,
            Keys::From(first) => first..count,
            Keys::AllButLast => 1..count - 1,
            Keys::Counted(index) => {
                let keys = field::digits(self.arguments.get(index)?).unwrap_or(0).min(count as u64) as usize;
                index + 1..count.min(index + 1 + keys)
            }
            Keys::Streams => {
                let is_word =
                    |&index: &usize| self.arguments.get(index).is_ok_and(|word| word.eq_ignore_ascii_case(b"streams"));
                let first = (1..count).find(is_word).map_or(count, |index| index + 1);
                first..first + (count - first) / 2
            }
        })
    }

    /// What a SET does, given the options from `first` on.
    fn write_action(&self, first: usize) -> Action {
        let options =
            [("nx", Action::Add), ("xx", Action::Replace), ("ifeq", Action::Replace), ("keepttl", Action::Update)];
        options.into_iter().find(|option| self.has_option(first, option.0)).map_or(Action::Write, |option| option.1)
    }

    fn expiry_condition(&self) -> Condition {
        use Condition::{IfAny, IfLonger, IfNone, IfShorter};
        let options = [("nx", IfNone), ("gt", IfLonger), ("lt", IfShorter), ("xx", IfAny)];
        options.into_iter().find(|option| self.has_option(3, option.0)).map_or(Condition::Always, |option| option.1)
    }

    fn apply_other(&mut self, spec: KeySpec) -> Result<(), Rejection> {
        let count = self.arguments.len();
        let last = usize::try_from(spec.last).unwrap_or(count.saturating_add_signed(spec.last));
        let action = if spec.writes { Action::Update } else { Action::Read };
        (spec.first..=last.min(count - 1)).step_by(spec.step.max(1)).try_for_each(|key| self.emit(action, key, 0, None))
    }

    fn apply(&mut self, effect: Effect) -> Result<(), Rejection> {
        const RETIME: Action = Action::Retime(Condition::Always);
        let after_key = self.arguments.len().saturating_sub(2);
        match effect {
            Effect::Each(steps) => steps
                .iter()
                .try_for_each(|&(action, keys)| self.keys(keys)?.try_for_each(|key| self.emit(action, key, 0, None))),
            Effect::OfSubcommand(aside) => self.keys(Keys::From(2))?.take(1).try_for_each(|key| self.aside(key, aside)),
            Effect::OnStreams(action, keys, lookups) => self.keys(keys)?.try_for_each(|key| {
                self.emit(action, key, 0, None)?;
                (0..lookups).try_for_each(|_| self.aside(key, Aside::Check))
            }),
            Effect::Aside(aside, keys) => self.keys(keys)?.try_for_each(|key| self.aside(key, aside)),
            Effect::Add(arguments) => self.change_members(1, (after_key / arguments).max(1) as i64),
            Effect::Remove => self.change_members(1, -(after_key as i64)),
            Effect::Pop => self.change_members(1, -(self.number(2).unwrap_or(1).min(1 << 32) as i64)),
            Effect::BlockingPop => self.change_members(1, -1),
            Effect::Move => self.change_members(1, -1).and_then(|()| self.change_members(2, 1)),
            Effect::Set => {
                if self.has_option(3, "get") {
                    self.emit(Action::Read, 1, 0, None)?;
                }
                self.store(self.write_action(3), 1, 2, self.ttl_option(3))
            }
            Effect::MSetEx => {
                let end = self.number(1).map_or(2, |pairs| 2 + 2 * pairs.min(after_key as u64 / 2) as usize);
                (2..end)
                    .step_by(2)
                    .try_for_each(|key| self.store(self.write_action(end), key, key + 1, self.ttl_option(end)))
            }
            Effect::SetEx(per_second) => {
                let ttl = field::digits(self.arguments.get(2)?).map(|ttl| ttl as f64 / per_second);
                self.store(if ttl.is_some() { Action::Write } else { Action::Refused }, 1, 3, ttl)
            }
            Effect::Pairs(action) => {
                (1..self.arguments.len()).step_by(2).try_for_each(|key| self.store(action, key, key + 1, None))
            }
            Effect::GetSet => self.emit(Action::Read, 1, 0, None).and_then(|()| self.store(Action::Write, 1, 2, None)),
            Effect::GetEx => {
                self.emit(Action::Read, 1, 0, None)?;
                if self.arguments.len() > 2 { self.emit(RETIME, 1, 0, self.ttl_option(2)) } else { Ok(()) }
            }
            Effect::Expire(option) => match seconds_left(option.as_bytes(), Some(self.arguments.get(2)?), self.time) {
                Some(ttl) => self.emit(Action::Retime(self.expiry_condition()), 1, 0, Some(ttl)),
                None => Ok(()),
            },
            Effect::Persist => self.emit(RETIME, 1, 0, None),
            Effect::Flush(action) => self.emit(action, 0, 0, None),
        }
    }
}

/// Scripts and transactions have no events of their own, because MONITOR shows the commands inside them.
/// Returns whether there was a read, a write or a delete.
pub fn emit(
    arguments: &Arguments,
    time: Micros,
    database: &[u8],
    others: &OtherCommands,
    sink: &mut dyn Sink,
) -> Result<bool, Rejection> {
    let (name, mut buffer) = (arguments.get(0)?, [0; 32]);
    let Some(lower) = buffer.get_mut(..name.len()) else { return Ok(false) };
    lower.copy_from_slice(name);
    lower.make_ascii_lowercase();
    let mut command = Command { arguments, time, database, sink, has_event: false };
    match EFFECTS.get(&*lower) {
        Some(&effect) => command.apply(effect),
        None => others.keys_of(lower).map_or(Ok(()), |spec| command.apply_other(spec)),
    }?;
    Ok(command.has_event)
}
