//! What each Redis command does to which keys.

use std::sync::LazyLock;

use ahash::AHashMap;

use super::redis::Arguments;
use super::{Problem, field};
use crate::event::{Action, Event, MAX_OBJECT_SIZE, Micros, SECOND, Sink};

/// What a key costs beyond MEMORY USAGE's count: its share of the hash table's buckets, and the
/// rounding of its entry.
pub const KEY_OVERHEAD: u64 = 20;

/// A key with a TTL is in a second table.
const EXPIRY_OVERHEAD: u64 = 44;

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
}

#[derive(Clone, Copy)]
enum Effect {
    Each(&'static [(Action, Keys)]),
    Set,
    /// With the TTL at index 2, in these units a second.
    SetEx(f64),
    /// Keys and values in turn.
    Pairs(Action),
    GetSet,
    GetEx,
    Expire(&'static str),
    Persist,
    Flush(Action),
}

const COMMANDS: &[(&str, Effect)] = {
    use Action::{Delete, Read, Update, Write};
    use Effect::Each;
    use Keys::{AllButLast, At, Counted, From};
    &[
        (
            "get strlen getrange substr getbit bitcount bitpos bitfield_ro dump hget hmget hgetall hkeys hvals hlen hexists hstrlen \
             hrandfield hscan hgetex lrange lindex llen lpos smembers sismember smismember scard srandmember sscan zrange zrevrange \
             zrangebyscore zrevrangebyscore zrangebylex zrevrangebylex zscore zmscore zrank zrevrank zcard zcount zlexcount zrandmember \
             zscan xrange xrevrange xlen geopos geodist geohash geosearch georadius georadius_ro georadiusbymember georadiusbymember_ro \
             sort sort_ro json.get",
            Each(&[(Read, At(1))]),
        ),
        ("mget touch sinter sunion sdiff pfcount", Each(&[(Read, From(1))])),
        ("json.mget", Each(&[(Read, AllButLast)])),
        ("zunion zinter zdiff zintercard sintercard", Each(&[(Read, Counted(1))])),
        ("getdel", Each(&[(Read, At(1)), (Delete, At(1))])),
        (
            "incr decr incrby decrby incrbyfloat append setrange setbit bitfield hset hsetnx hsetex hmset hdel hgetdel hincrby hincrbyfloat \
             lpush rpush lpushx rpushx lpop rpop lset lrem ltrim linsert sadd srem spop zadd zrem zincrby zpopmin zpopmax zremrangebyrank \
             zremrangebyscore zremrangebylex xadd xdel xtrim pfadd geoadd json.set json.del blpop brpop bzpopmin bzpopmax",
            Each(&[(Update, At(1))]),
        ),
        ("rpoplpush brpoplpush lmove blmove smove", Each(&[(Update, At(1)), (Update, At(2))])),
        ("sinterstore sunionstore sdiffstore pfmerge", Each(&[(Read, From(2)), (Write, At(1))])),
        ("zunionstore zinterstore zdiffstore", Each(&[(Read, Counted(2)), (Write, At(1))])),
        ("zrangestore geosearchstore", Each(&[(Read, At(2)), (Write, At(1))])),
        ("bitop", Each(&[(Read, From(3)), (Write, At(2))])),
        ("copy", Each(&[(Read, At(1)), (Write, At(2))])),
        ("rename renamenx", Each(&[(Delete, At(1)), (Write, At(2))])),
        ("restore", Each(&[(Write, At(1))])),
        ("del unlink", Each(&[(Delete, From(1))])),
        ("move", Each(&[(Delete, At(1))])),
        ("set", Effect::Set),
        ("setex", Effect::SetEx(1.0)),
        ("psetex", Effect::SetEx(1000.0)),
        ("mset", Effect::Pairs(Write)),
        ("setnx msetnx", Effect::Pairs(Action::Add)),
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

/// jemalloc's size classes: steps of 16 bytes, then four an octave.
fn allocated(bytes: u64) -> u64 {
    if bytes <= 8 { 8 } else { bytes.next_multiple_of((1 << (bytes - 1).ilog2().saturating_sub(2)).max(16)) }
}

/// What MEMORY USAGE gives for a string in Redis 7.
fn string_usage(key: u64, value: u64) -> u64 {
    const ENTRY: u64 = 24;
    const OBJECT: u64 = 16;
    let string = |length: u64| {
        allocated(
            length
                + [(31, 2), (255, 4), (65_535, 6)]
                    .iter()
                    .find(|header| length <= header.0)
                    .map_or(10, |header| header.1),
        )
    };
    ENTRY + string(key) + if value <= 44 { allocated(OBJECT + 4 + value) } else { OBJECT + string(value) }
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
}

impl Command<'_> {
    fn emit(&mut self, action: Action, key: usize, size: u64, ttl: Option<f64>) -> Result<(), Problem> {
        let event = Event::new(action, self.arguments.get(key)?);
        // An expiry that is not in the future takes effect at the next event.
        let ttl = ttl.map(|ttl| ttl.max(1e-6) as f32).or((action == Action::Retime).then_some(0.0));
        self.sink.event(&Event { time: Some(self.time), size, ttl, tenant: self.database, ..event });
        Ok(())
    }

    fn store(&mut self, action: Action, key: usize, value: usize, ttl: Option<f64>) -> Result<(), Problem> {
        self.arguments.get(value)?;
        let usage = string_usage(self.arguments.length(key), self.arguments.length(value));
        self.emit(action, key, (usage + KEY_OVERHEAD + ttl.map_or(0, |_| EXPIRY_OVERHEAD)).min(MAX_OBJECT_SIZE), ttl)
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

    fn keys(&self, keys: Keys) -> Result<std::ops::Range<usize>, Problem> {
        let count = self.arguments.len();
        Ok(match keys {
            Keys::At(index) => index..index + 1,
            Keys::From(first) => first..count,
            Keys::AllButLast => 1..count - 1,
            Keys::Counted(index) => {
                let keys = field::digits(self.arguments.get(index)?).unwrap_or(0).min(count as u64) as usize;
                index + 1..count.min(index + 1 + keys)
            }
        })
    }

    fn apply(&mut self, effect: Effect) -> Result<(), Problem> {
        match effect {
            Effect::Each(steps) => steps
                .iter()
                .try_for_each(|&(action, keys)| self.keys(keys)?.try_for_each(|key| self.emit(action, key, 0, None))),
            Effect::Set => {
                if self.has_option(3, "get") {
                    self.emit(Action::Read, 1, 0, None)?;
                }
                let options = [("nx", Action::Add), ("xx", Action::Replace), ("keepttl", Action::Update)];
                let action = options
                    .into_iter()
                    .find(|option| self.has_option(3, option.0))
                    .map_or(Action::Write, |option| option.1);
                self.store(action, 1, 2, self.ttl_option(3))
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
                if self.arguments.len() > 2 { self.emit(Action::Retime, 1, 0, self.ttl_option(2)) } else { Ok(()) }
            }
            Effect::Expire(option) => match seconds_left(option.as_bytes(), Some(self.arguments.get(2)?), self.time) {
                Some(ttl) => self.emit(Action::Retime, 1, 0, Some(ttl)),
                None => Ok(()),
            },
            Effect::Persist => self.emit(Action::Retime, 1, 0, None),
            Effect::Flush(action) => self.emit(action, 0, 0, None),
        }
    }
}

/// A command that is not listed touches no key's data or recency. Scripts and transactions are among
/// those, because MONITOR shows the commands inside them.
pub fn emit(arguments: &Arguments, time: Micros, database: &[u8], sink: &mut dyn Sink) -> Result<(), Problem> {
    let (name, mut buffer) = (arguments.get(0)?, [0; 24]);
    let Some(lower) = buffer.get_mut(..name.len()) else { return Ok(()) };
    lower.copy_from_slice(name);
    lower.make_ascii_lowercase();
    EFFECTS.get(&*lower).map_or(Ok(()), |&effect| Command { arguments, time, database, sink }.apply(effect))
}

#[cfg(test)]
mod tests {
    #[test]
    fn string_sizes_match_memory_usage() {
        assert_eq!([10, 100, 1000].map(|value| super::string_usage(10, value)), [72, 168, 1080]);
    }
}
