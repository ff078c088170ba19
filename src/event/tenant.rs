//! Which tenant an event belongs to, when curves are kept by tenant.

use std::str::FromStr;

use super::{Key, LONGEST_NAME, name_hash};
use crate::Error;

/// What makes a tenant.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GroupBy {
    /// The source that the event came from.
    Source,
    /// The event's tenant: a volume, a Redis database or a `tenant` field.
    Tenant,
    /// The key, up to this separator. A separator that the key starts with is part of the prefix, as in `/img`.
    Prefix(String),
    /// The key's [family](crate::Family).
    Family,
}

impl GroupBy {
    /// Finds the tenant from an event's key and its `tenant` field. It is empty for `Source` and `Family`, which an
    /// event does not know.
    #[inline]
    pub(crate) fn tenant_of<'a>(&self, key: Key<'a>, tenant: &'a [u8]) -> TenantName<'a> {
        TenantName::new(match (self, key) {
            (Self::Tenant, _) => tenant,
            (Self::Prefix(separator), Key::Bytes(key)) => prefix(key, separator.as_bytes()),
            _ => b"",
        })
    }
}

/// Returns the key up to its first separator, or nothing if it has none. The separators that it starts with do not
/// count, and nor do those of a URL's scheme or those in its query.
#[inline]
fn prefix<'a>(key: &'a [u8], separator: &[u8]) -> &'a [u8] {
    let scheme = [&b"http://"[..], b"https://"].into_iter().find(|scheme| key.starts_with(scheme));
    let mut rest = &key[scheme.filter(|_| separator == b"/").map_or(0, <[u8]>::len)..];
    while let Some(after) = rest.strip_prefix(separator) {
        rest = after;
    }
    let end = match separator {
        b"/" => memchr::memchr2(b'/', b'?', rest),
        &[byte] => memchr::memchr(byte, rest),
        bytes => memchr::memmem::find(rest, bytes),
    };
    end.map_or(b"", |end| &key[..key.len() - rest.len() + end])
}

impl FromStr for GroupBy {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match (text, text.strip_prefix("prefix:")) {
            ("source", _) => Ok(Self::Source),
            ("tenant", _) => Ok(Self::Tenant),
            ("family", _) => Ok(Self::Family),
            ("prefix", _) | (_, Some("")) => Ok(Self::Prefix(":".to_owned())),
            (_, Some(separator)) => Ok(Self::Prefix(separator.to_owned())),
            _ => Err(Error::usage("expected `source`, `tenant`, `family`, `prefix` or `prefix:SEPARATOR`")),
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefix_goes_past_the_separators_that_a_key_starts_with() {
        for (key, separator, expected) in [
            ("user:7:feed", ":", "user"),
            (":1:views", ":", ":1"),
            ("plain", ":", ""),
            ("/img/a/b.jpg", "/", "/img"),
            ("/search?q=a/b", "/", "/search"),
            ("/about", "/", ""),
            ("https://example.com/img/a.jpg", "/", "https://example.com"),
            ("::a::b", "::", "::a"),
        ] {
            assert_eq!(prefix(key.as_bytes(), separator.as_bytes()), expected.as_bytes());
        }
    }
}
