//! Recordings that earlier releases made. Every release must open them and add to them, so these files are never made
//! anew. A new version of the format gets new files beside them.

use super::*;

pub const FILES: [(&str, &[u8]); 0] = [];
