//! Talking to memcached. No command here changes data or a setting. docs/production.md lists them all.

mod dump;
mod stats;

use anyhow::{anyhow, bail};
#[cfg(any(test, fuzzing))]
pub use dump::dumped;
pub use dump::sample;
pub use stats::{activity, describe, read};

use super::Address;
use super::connection::Connection;
use super::password::LoginFailed;

const NO_REPLY: &str = "check the port, and that memcached was not started with -B binary";

pub async fn connect(address: &Address) -> anyhow::Result<Connection> {
    let mut connection = Connection::open(address).await?;
    log_in(&mut connection, address).await.map(|()| connection)
}

/// Under `-Y`, the first `set` is a login, and stores nothing. It is sent only once the server has
/// asked for one, since any other server would store it.
async fn log_in(connection: &mut Connection, address: &Address) -> anyhow::Result<()> {
    connection.send(b"version\r\n").await?;
    if !connection
        .line()
        .await
        .map_err(|error| anyhow!("{error}; {NO_REPLY}"))?
        .starts_with(b"CLIENT_ERROR unauthenticated")
    {
        return Ok(());
    }
    let (Some(user), Some(password)) = (&address.user, &address.password) else {
        bail!("it needs a password: use memcached://USER@HOST and --password-file");
    };
    let password = password.fresh()?;
    let head = format!("set login 0 0 {}\r\n", user.len() + 1 + password.len());
    connection.send(&[head.as_bytes(), user, b" ", &password, b"\r\n"].concat()).await?;
    match &connection.line().await?[..] {
        b"STORED" => Ok(()),
        _ => Err(anyhow!("the user name or password is wrong").context(LoginFailed)),
    }
}

/// The seconds since each item's time was last updated, if it is there. The keys must be plain text.
pub async fn idle_times(connection: &mut Connection, keys: &[&[u8]]) -> anyhow::Result<Vec<Option<f64>>> {
    connection
        .send(&keys.iter().flat_map(|key| [b"me ", *key, b"\r\n"]).flatten().copied().collect::<Vec<_>>())
        .await?;
    let mut times = Vec::new();
    for _ in keys {
        let line = connection.line().await?;
        let time = line.split(|&byte| byte == b' ').skip(2).find_map(|word| word.strip_prefix(b"la="));
        times.push(time.and_then(|time| str::from_utf8(time).ok()?.parse().ok()));
    }
    Ok(times)
}

/// Starts the stream, and returns a note if it lacks deletes.
pub async fn attach(connection: &mut Connection, address: &Address) -> anyhow::Result<Option<&'static str>> {
    let old = "before 1.6.20 memcached logs a delete as it does a read, so deletes are counted as reads";
    for (command, note) in
        [("watch fetchers mutations deletions\r\n", None), ("watch fetchers mutations\r\n", Some(old))]
    {
        connection.send(command.as_bytes()).await?;
        match connection.line().await? {
            reply if reply == b"OK" => return Ok(note),
            reply if reply == b"ERROR" => {}
            reply if reply.starts_with(b"WATCHER_TOO_MANY") => bail!("it has 20 watchers already: close one"),
            reply => bail!("`watch` is disabled: start memcached without -W (it said: {})", address.quote(&reply)),
        }
    }
    bail!("it does not know `watch`: use memcached 1.4.26 or later")
}
