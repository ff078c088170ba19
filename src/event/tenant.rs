//! Which tenant an event belongs to, when curves are kept by tenant.

use std::str::FromStr;

use super::{Key, name_hash};
use crate::Error;

/// Tenant names are cut to this many bytes.
const LONGEST_NAME: usize = 256;

/// What makes a tenant.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GroupBy {
    /// The source that the event came from.
    Source,
    /// The event's tenant: a volume, a Redis database or a `tenant` field.
    Tenant,
    /// The key, up to this separator.
    Prefix(String),
}

impl GroupBy {
    /// Finds the tenant from an event's key and its `tenant` field. It is empty for `Source`, which an event does not
    /// know.
    #[inline]
    pub(crate) fn tenant_of<'a>(&self, key: Key<'a>, tenant: &'a [u8]) -> TenantName<'a> {
        TenantName::new(match (self, key) {
            (Self::Tenant, _) => tenant,
            (Self::Prefix(separator), Key::Bytes(key)) => {
                let end = match separator.as_bytes() {
                    &[byte] => memchr::memchr(byte, key),
                    bytes => memchr::memmem::find(key, bytes),
                };
                &key[..end.unwrap_or(0)]
            }
            _ => b"",
        })
    }
}

impl FromStr for GroupBy {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match (text, text.strip_prefix("prefix:")) {
            ("source", _) => Ok(Self::Source),
            ("tenant", _) => Ok(Self::Tenant),
            ("prefix", _) | (_, Some("")) => Ok(Self::Prefix(":".to_owned())),
            (_, Some(separator)) => Ok(Self::Prefix(separator.to_owned())),
            _ => Err(Error::usage("expected `source`, `tenant`, `prefix` or `prefix:SEPARATOR`")),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TenantName<'a> {
    pub text: &'a [u8],
    pub hash: u64,
}

impl<'a> TenantName<'a> {
    #[inline]
    pub fn new(text: &'a [u8]) -> Self {
        let text = &text[..text.len().min(LONGEST_NAME)];
        Self { text, hash: name_hash(text) }
    }
}
