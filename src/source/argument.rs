//! A source, as the command line names it.

use std::ffi::OsStr;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use super::server::{Address, is_mistyped_url};
use super::{demo, file};
use crate::Error;
use crate::text::printable;

#[derive(Clone)]
pub enum Source {
    File(PathBuf),
    Stdin,
    Socket(PathBuf),
    Demo,
    Server(Box<Address>),
}

/// Returns the URL that an argument of the form `HOST:PORT` was probably meant for.
fn as_url(argument: &str) -> Option<String> {
    let (host, port) = argument.rsplit_once(':')?;
    let is_host = match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
        Some(address) => address.parse::<std::net::Ipv6Addr>().is_ok(),
        None => host.chars().all(|c| c.is_ascii_alphanumeric() || ".-_".contains(c)),
    };
    let scheme = if port.parse::<u16>().ok()? == 11211 { "memcached" } else { "redis" };
    is_host.then(|| format!("{scheme}://{argument}"))
}

impl Source {
    pub fn parse(argument: &OsStr) -> Result<Self, Error> {
        let bytes = argument.as_bytes();
        Ok(match (bytes, bytes.strip_prefix(b"unix:")) {
            (b"-", _) => Self::Stdin,
            (b"demo", _) => Self::Demo,
            (_, Some(b"")) => return Err(Error::usage("unix: needs a path, as in unix:/tmp/mrctop.sock")),
            (_, Some(path)) => Self::Socket(OsStr::from_bytes(path).into()),
            _ if memchr::memmem::find(bytes, b"://").is_some() => {
                Self::Server(Address::parse(&argument.to_string_lossy())?.into())
            }
            _ if let Some(url) = argument.to_str().and_then(as_url).filter(|_| !Path::new(argument).exists()) => {
                return Err(Error::usage(format!("there is no such file. To watch that server, write {url}")));
            }
            // Not quoted, since there is no telling which part of it is a password.
            _ if is_mistyped_url(&argument.to_string_lossy()) && !Path::new(argument).exists() => {
                return Err(Error::usage(
                    "an argument is no file, and no URL either: those start redis://, rediss:// or memcached://",
                ));
            }
            _ => Self::File(argument.into()),
        })
    }

    /// Safe to show: it has no password and no control characters.
    pub fn name(&self) -> String {
        match self {
            Self::File(path) => printable(path.as_os_str().as_bytes()),
            Self::Stdin => "stdin".to_owned(),
            Self::Socket(path) => format!("unix:{}", printable(path.as_os_str().as_bytes())),
            Self::Demo => "demo".to_owned(),
            Self::Server(address) => address.name(),
        }
    }

    /// Whether it can be slowed and paused without harm to anyone.
    pub fn is_replay(&self) -> bool {
        matches!(self, Self::File(_) | Self::Demo)
    }

    /// Whether another program may be writing into it from the same terminal, as with `<(command)`.
    pub fn is_piped(&self) -> bool {
        match self {
            Self::File(path) => path.metadata().is_ok_and(|file| file.file_type().is_fifo()),
            other => matches!(other, Self::Stdin),
        }
    }

    /// The source's bytes as they are, for `send`.
    pub fn open_bytes(&self) -> anyhow::Result<Box<dyn Read + Send>> {
        Ok(match self {
            Self::File(path) => Box::new(file::open(path)?),
            Self::Stdin => Box::new(std::io::stdin()),
            Self::Demo => Box::new(demo::Demo::new(false)),
            _ => anyhow::bail!("only a file, stdin or the demo can be sent"),
        })
    }
}
