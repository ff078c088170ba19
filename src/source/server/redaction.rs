//! Keeps passwords out of the messages about arguments that were not understood.

use super::Address;

/// Whether it was surely meant for a server's URL, though it has no `://`.
pub fn is_mistyped_url(argument: &str) -> bool {
    let (scheme, rest) = argument.split_at(argument.find([':', '/', ';']).unwrap_or(argument.len()));
    let is_known = ["redis", "valkey", "memcache"].iter().any(|known| scheme.to_ascii_lowercase().starts_with(known));
    is_known
        && !scheme.contains(['.', '-', '_'])
        && (rest.starts_with([':', ';']) || rest.starts_with("//") || rest.contains('@'))
}

/// The text, with `***` for whatever in these arguments may be a password: the part before an `@`, or after a `?`,
/// or all of a URL that cannot be taken apart.
pub fn redacted(text: &str, arguments: &[String]) -> String {
    let suspects =
        arguments.iter().filter(|argument| argument.contains(':') && !std::path::Path::new(argument).exists());
    suspects.fold(text.to_owned(), |mut text, argument| {
        let rest =
            argument.split_once("://").filter(|parts| !parts.0.contains('@')).map_or(&argument[..], |parts| parts.1);
        // A flag and its value may be one argument, of which a message quotes only the value.
        let rest = rest.split_once('=').filter(|_| rest.starts_with("--")).map_or(rest, |parts| parts.1);
        let is_url = argument.contains("://") || is_mistyped_url(argument);
        let whole =
            (is_url && rest.contains(':') && Address::parse(argument).is_err()).then(|| (rest.to_owned(), "***"));
        let before = rest.rsplit_once('@').map(|parts| (format!("{}@", parts.0), "***@"));
        let after = rest.split_once('?').map(|parts| (format!("?{}", parts.1), "?***"));
        for (secret, mask) in [whole, before, after].into_iter().flatten().filter(|(secret, _)| secret.len() > 1) {
            text = text.replace(&secret, mask).replace(&crate::text::printable(&secret), mask);
        }
        text
    })
}
