//! A connection to Redis, and what it has been refused. No command here changes data, a setting or a
//! key's idle time. docs/production.md lists them all.

use std::time::Duration;

use anyhow::{anyhow, bail};

use super::resp::{Reply, encode, reply};
use crate::source::server::Address;
use crate::source::server::connection::Connection;
use crate::source::server::password::LoginFailed;

/// A full Redis evicts keys to hold our replies, and serves nobody else while it works through a
/// pipeline. So keys are asked about this many at a time, with a pause between.
pub const BATCH: usize = 50;
pub const PAUSE: Duration = Duration::from_millis(1);

/// A command that we can do without, and what is then lost.
#[derive(Clone, Copy, PartialEq)]
pub struct Optional {
    pub name: &'static str,
    pub loss: &'static str,
}

pub struct Client<'a> {
    pub address: &'a Address,
    pub connection: Connection,
    pub counted: Counted,
    /// Our own part in the server's count of hits and misses, and in that of misses, since each was last taken.
    pub own_lookups: u64,
    pub own_misses: u64,
    has_answered: bool,
    selected: u32,
    refused: Vec<&'static str>,
    /// For the user, until they are taken.
    pub notes: Vec<String>,
}

impl<'a> Client<'a> {
    pub async fn connect(address: &'a Address) -> anyhow::Result<Self> {
        let connection = Connection::open(address).await?;
        let (counted, own_lookups, own_misses, refused, notes) = Default::default();
        let mut client = Self {
            address,
            connection,
            counted,
            own_lookups,
            own_misses,
            has_answered: false,
            selected: 0,
            refused,
            notes,
        };
        if let Some(password) = &address.password {
            let password = password.fresh()?;
            let words: Vec<&[u8]> = address.user.as_deref().into_iter().chain([&password[..]]).collect();
            client.require("AUTH", &words).await?;
        }
        Ok(client)
    }

    /// Redis runs commands that come in one packet back to back, with no other client's between them.
    pub async fn pipeline(&mut self, commands: &[(&str, &[&[u8]])]) -> anyhow::Result<Vec<Reply>> {
        let (mut bytes, mut replies) = (Vec::new(), Vec::new());
        for (name, arguments) in commands {
            encode(name.split(' ').map(str::as_bytes).chain(arguments.iter().copied()), &mut bytes);
        }
        self.connection.send(&bytes).await?;
        for _ in commands {
            let answer = reply(&mut self.connection).await;
            replies.push(if self.address.is_tls() || std::mem::replace(&mut self.has_answered, true) {
                answer?
            } else {
                answer.map_err(|error| anyhow!("{error}; check the port, and use rediss:// if the server needs TLS"))?
            });
        }
        Ok(replies)
    }

    pub async fn ask(&mut self, name: &str, arguments: &[&[u8]]) -> anyhow::Result<Reply> {
        Ok(self.pipeline(&[(name, arguments)]).await?.pop().unwrap_or(Reply::Nil))
    }

    pub async fn require(&mut self, name: &str, arguments: &[&[u8]]) -> anyhow::Result<String> {
        match self.ask(name, arguments).await? {
            Reply::Text(text) => Ok(String::from_utf8_lossy(&text).into_owned()),
            Reply::Refusal(refusal) => {
                let error = anyhow!("{} (it said: {})", self.remedy(name, &refusal), self.address.quote(&refusal));
                Err(if name == "AUTH" || refusal.starts_with(b"NOAUTH") { error.context(LoginFailed) } else { error })
            }
            Reply::List(_) | Reply::Nil => bail!("it does not answer as Redis does"),
        }
    }

    /// `None` if the server refuses, now or before.
    pub async fn attempt(&mut self, command: Optional, arguments: &[&[u8]]) -> anyhow::Result<Option<Reply>> {
        if self.has_refused(command) {
            return Ok(None);
        }
        let answer = self.ask(command.name, arguments).await?;
        Ok(self.unless_denied(command, answer))
    }

    /// The answers to a batch of calls of a command that has no argument. `None` if the server refuses.
    pub async fn repeat(&mut self, command: Optional) -> anyhow::Result<Option<Vec<Reply>>> {
        if self.has_refused(command) {
            return Ok(None);
        }
        let answers = self.pipeline(&[(command.name, &[][..]); BATCH]).await?;
        Ok(answers.into_iter().map(|answer| self.unless_denied(command, answer)).collect())
    }

    /// An answer for each key. Each is a refusal if the server refuses the command.
    pub async fn each(&mut self, command: Optional, keys: &[(u32, &[u8])]) -> anyhow::Result<Vec<Reply>> {
        let mut answers = Vec::new();
        for batch in keys.chunk_by(|a, b| a.0 == b.0).flat_map(|run| run.chunks(BATCH)) {
            if self.has_refused(command) || !self.select(batch[0].0).await? {
                answers.extend(batch.iter().map(|_| Reply::Refusal(Vec::new())));
                continue;
            }
            let commands: Vec<_> = batch.iter().map(|key| (command.name, std::slice::from_ref(&key.1))).collect();
            for answer in self.pipeline(&commands).await? {
                answers.push(self.unless_denied(command, answer).unwrap_or(Reply::Refusal(Vec::new())));
            }
            tokio::time::sleep(PAUSE).await;
        }
        Ok(answers)
    }

    /// Returns whether the server allowed it.
    pub async fn select(&mut self, database: u32) -> anyhow::Result<bool> {
        const SELECT: Optional = Optional { name: "SELECT", loss: "only database 0 is sampled" };
        if database != self.selected
            && let Some(Reply::Text(_)) = self.attempt(SELECT, &[database.to_string().as_bytes()]).await?
        {
            self.selected = database;
        }
        Ok(database == self.selected)
    }

    pub fn has_refused(&self, command: Optional) -> bool {
        self.refused.contains(&command.name)
    }

    /// Other refusals, such as of a key that has moved, are of that one call.
    fn unless_denied(&mut self, command: Optional, answer: Reply) -> Option<Reply> {
        match answer {
            Reply::Refusal(why) if why.starts_with(b"NOPERM") || why.starts_with(b"ERR") => {
                if !self.has_refused(command) {
                    self.refused.push(command.name);
                    self.notes.push(format!("{}, since {}", command.loss, self.remedy(command.name, &why)));
                }
                None
            }
            answer => Some(answer),
        }
    }

    fn remedy(&self, name: &str, refusal: &[u8]) -> String {
        let user = self.address.user.as_deref().map_or("default".to_owned(), crate::text::printable);
        let rule = name.to_lowercase().replace(' ', "|");
        match refusal.split(|&byte| byte == b' ').next().unwrap_or_default() {
            b"NOAUTH" => "it needs a password: give --password-file, or set REDISCLI_AUTH".to_owned(),
            b"WRONGPASS" => "the user name or password is wrong".to_owned(),
            b"NOPERM" if memchr::memmem::find(refusal, b"access").is_some() => {
                format!("the user may not run {name} on every key; allow it with `ACL SETUSER {user} ~*`")
            }
            b"NOPERM" => format!("the user may not run {name}; allow it with `ACL SETUSER {user} +{rule}`"),
            _ if name == "AUTH" => {
                "authentication failed: check the password, or give none if the server has none".to_owned()
            }
            _ if refusal.starts_with(b"ERR unknown") => format!("{name} is disabled or renamed"),
            _ => format!("it refused {name}"),
        }
    }
}

/// Which of our commands this server counts as a hit or a miss. It differs between versions.
#[derive(Clone, Copy, Default)]
pub struct Counted {
    pub object: bool,
    pub pttl: bool,
}
