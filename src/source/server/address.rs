//! A server's URL. The password is in no text that this module gives out.

use std::path::PathBuf;

use percent_encoding::percent_decode_str;

use super::Password;
use crate::Error;
use crate::text::printable;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Redis,
    Memcached,
}

#[derive(Clone)]
pub enum Place {
    Tcp { host: String, port: u16, tls: bool },
    Unix(PathBuf),
}

#[derive(Clone)]
pub struct Address {
    pub(super) kind: Kind,
    pub(super) place: Place,
    pub(super) user: Option<Vec<u8>>,
    pub(super) password: Option<Password>,
    /// Whether the URL has no `:` before its `@`.
    is_name_alone: bool,
    pub tls: Tls,
    /// For a node that was found through its cluster, this is the host in the URL that the user gave.
    given_host: Option<String>,
    /// The memory limit that the user gave, for a server that does not tell its own.
    pub given_limit: Option<u64>,
    name: String,
}

/// All the files are PEM.
#[derive(Clone, Default)]
pub struct Tls {
    /// The name that the server's certificate must have, in place of its host's.
    pub server_name: Option<String>,
    /// Certificates to trust in place of the system's.
    pub authority: Option<PathBuf>,
    /// Our own certificate and its key.
    pub identity: Option<(PathBuf, PathBuf)>,
}

impl Address {
    pub fn parse(url: &str) -> Result<Self, Error> {
        let (scheme, rest) = url.split_once("://").unwrap_or(("", url));
        let (credentials, location) = rest.rsplit_once('@').unwrap_or(("", rest));
        let name = printable(format!("{scheme}://{}", location.split('?').next().unwrap_or_default()));
        let (kind, tls) = match scheme.to_ascii_lowercase().trim_end_matches("+unix") {
            "redis" | "valkey" => (Kind::Redis, false),
            "rediss" | "valkeys" => (Kind::Redis, true),
            "memcached" | "memcache" => (Kind::Memcached, false),
            _ => {
                // What is no plain word may be a password that was put in the wrong place.
                let shown = if scheme.chars().all(|c| c.is_ascii_alphabetic() || c == '+') { scheme } else { "..." };
                return Err(Error::usage(format!(
                    "{shown}://: the URL schemes are redis, rediss, redis+unix, memcached and memcached+unix"
                )));
            }
        };
        if location.contains('?') {
            return Err(Error::usage(format!(
                "{name}: options after `?` are not read; put the password before `@`, or in REDISCLI_AUTH"
            )));
        }
        let is_path = location.strip_prefix('/').is_some_and(|path| path.bytes().any(|byte| !byte.is_ascii_digit()));
        // Without its `@`, a password would be taken for a part of the host or the path, and shown.
        let address = location.rsplit_once(']').map_or(location, |(_, port)| port);
        if !scheme.ends_with("+unix") && address.matches(':').count() > usize::from(!is_path) {
            return Err(Error::usage(
                "the URL has a `:` too many; its form is redis://USER:PASSWORD@HOST:PORT, or redis://[IPV6]",
            ));
        }
        let place = if is_path || scheme.ends_with("+unix") {
            Place::Unix(location.into())
        } else {
            let authority = location.split('/').next().unwrap_or_default();
            let (host, port) = match authority.rsplit_once(':').filter(|(_, port)| !port.ends_with(']')) {
                // Not quoted: without the `@`, this may be a password.
                Some((host, port)) => (
                    host,
                    port.parse().map_err(|_| Error::usage("the port in the URL is not a number from 0 to 65535"))?,
                ),
                None => (authority, if kind == Kind::Redis { 6379 } else { 11211 }),
            };
            Place::Tcp {
                host: if host.is_empty() { "localhost" } else { host.trim_matches(['[', ']']) }.to_owned(),
                port,
                tls,
            }
        };
        let decoded = |text: &str| (!text.is_empty()).then(|| percent_decode_str(text).collect::<Vec<u8>>());
        let from_environment = std::env::var_os("REDISCLI_AUTH")
            .filter(|_| kind == Kind::Redis)
            .map(std::ffi::OsString::into_encoded_bytes);
        let from_environment = from_environment.filter(|password| !password.is_empty());
        let (user, password) = match credentials.split_once(':') {
            Some((user, password)) => (decoded(user), decoded(password).or(from_environment)),
            None if from_environment.is_some() => (decoded(credentials), from_environment),
            None => (None, decoded(credentials)),
        };
        let is_name_alone = !credentials.contains(':') && !credentials.is_empty();
        let (password, tls) = (password.map(Password::new), Tls::default());
        Ok(Self { kind, place, user, password, is_name_alone, tls, given_host: None, given_limit: None, name })
    }

    pub fn name(&self) -> String {
        self.name.clone()
    }

    /// It replaces any other. In `redis://NAME@HOST`, NAME is then the user's.
    pub fn set_password(&mut self, password: Password) {
        let other = self.password.replace(password);
        self.user = self.user.take().or(other.filter(|_| self.is_name_alone).map(|name| name.latest()));
    }

    /// Another node of the same cluster. It has our host if it names none.
    pub(super) fn sibling(&self, host: &str, port: u16) -> Self {
        let own = if let Place::Tcp { host, .. } = &self.place { host } else { "localhost" };
        let (host, tls) = (if host.is_empty() { own } else { host }.to_owned(), self.is_tls());
        let shown = if host.contains(':') { format!("[{host}]") } else { host.clone() };
        let name = printable(format!("{}://{shown}:{port}", if tls { "rediss" } else { "redis" }));
        let given_host = self.given_host.clone().or(Some(own.to_owned()));
        Self { place: Place::Tcp { host, port, tls }, name, given_host, ..self.clone() }
    }

    /// Lists the names of which its certificate must have one. The first is also sent to the server. A cluster's nodes
    /// often announce bare addresses, and share a certificate for the name that the user gave.
    #[cfg(feature = "cli")]
    pub(super) fn certified_names<'a>(&'a self, host: &'a str) -> Vec<&'a str> {
        let mut names = match (self.tls.server_name.as_deref(), self.given_host.as_deref()) {
            (Some(name), _) => vec![name],
            (None, Some(given)) if host.parse::<std::net::IpAddr>().is_ok() => vec![given, host],
            (None, given) => [host].into_iter().chain(given).collect(),
        };
        names.dedup();
        names
    }

    pub(super) fn is_tls(&self) -> bool {
        matches!(self.place, Place::Tcp { tls: true, .. })
    }

    /// A server's words, made safe to show: a server may repeat a command that it does not know.
    pub(super) fn quote(&self, reply: &[u8]) -> String {
        let reply = String::from_utf8_lossy(reply.trim_ascii());
        let reply = reply.split(", with args").next().unwrap_or_default();
        let password = self.password.as_ref().map(|password| String::from_utf8_lossy(&password.latest()).into_owned());
        printable(password.map_or_else(|| reply.to_owned(), |password| reply.replace(&password, "***")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_parse_and_their_names_hide_credentials() {
        let address = Address::parse("rediss://sre:p%40ss/w@rd@[::1]:6380/2").unwrap();
        assert_eq!(address.name(), "rediss://[::1]:6380/2");
        assert_eq!(
            (address.user.as_deref(), address.password.as_ref().map(Password::latest)),
            (Some(&b"sre"[..]), Some(b"p@ss/w@rd".to_vec()))
        );
        assert!(matches!(&address.place, Place::Tcp { host, port: 6380, tls: true } if host == "::1"));
        assert_eq!(address.quote(b"ERR bad p@ss/w@rd\r\n"), "ERR bad ***");
        assert!(matches!(Address::parse("memcached://").unwrap().place, Place::Tcp { port: 11211, .. }));
        assert!(matches!(Address::parse("redis+unix:///run/r.sock").unwrap().place, Place::Unix(_)));
    }

    #[test]
    fn errors_hide_credentials() {
        for url in [
            "reds://:hunter2@host",
            "redis://user:hunter2",
            "redis://host?password=hunter2",
            "redis://:hunter2@host:x",
            "u:hunter2@redis://host",
            "redis://u:hunter2:6379",
            "redis:///u:hunter2/host",
        ] {
            assert!(!Address::parse(url).err().unwrap().to_string().contains("hunter2"), "{url}");
        }
    }
}
