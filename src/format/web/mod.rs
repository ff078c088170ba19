//! The access logs of web servers, proxies and CDNs. What a request means to a cache is in `record/http.rs`.

mod access;
mod landmarks;
mod log_format;
mod pattern;
mod shape;
mod w3c;

pub use access::AccessLog;
pub use log_format::PatternLog;
pub use pattern::Pattern;
pub use w3c::W3cLog;
