//! Redis's protocol, version 2.

use anyhow::{bail, ensure};

use crate::source::server::connection::Connection;

/// No reply to one of our commands comes near these.
const MAX_DEPTH: usize = 16;
const MAX_BYTES: usize = 64 << 20;

#[derive(Debug)]
pub enum Reply {
    Text(Vec<u8>),
    Refusal(Vec<u8>),
    List(Vec<Reply>),
    Nil,
}

impl Reply {
    pub fn text(&self) -> Option<&str> {
        if let Self::Text(text) = self { str::from_utf8(text).ok() } else { None }
    }

    pub fn number<T: std::str::FromStr>(&self) -> Option<T> {
        self.text()?.parse().ok()
    }

    pub fn items(&self) -> &[Self] {
        if let Self::List(items) = self { items } else { &[] }
    }
}

pub fn encode<'a>(words: impl Iterator<Item = &'a [u8]> + Clone, out: &mut Vec<u8>) {
    out.extend(format!("*{}\r\n", words.clone().count()).bytes());
    for word in words {
        out.extend(format!("${}\r\n", word.len()).bytes().chain(word.iter().copied()).chain(*b"\r\n"));
    }
}

pub async fn reply(connection: &mut Connection) -> anyhow::Result<Reply> {
    // The lists that are open, each with its length.
    let (mut open, mut bytes) = (Vec::<(Vec<Reply>, usize)>::new(), 0);
    loop {
        let line = connection.line().await?;
        let length = line.get(1..).and_then(|digits| str::from_utf8(digits).ok()?.parse::<u32>().ok());
        let mut done = match (line.first(), length) {
            (Some(b'+' | b':'), _) => Reply::Text(line[1..].to_vec()),
            (Some(b'-'), _) => Reply::Refusal(line[1..].to_vec()),
            (Some(b'$'), Some(length)) => {
                let mut text = connection.exactly(u64::from(length) + 2).await?;
                text.truncate(length as usize);
                bytes += text.len();
                Reply::Text(text)
            }
            (Some(b'*'), Some(length @ 1..)) if open.len() < MAX_DEPTH => {
                open.push((Vec::new(), length as usize));
                continue;
            }
            (Some(b'$' | b'*'), None | Some(0)) => Reply::Nil,
            _ => bail!("it does not answer as Redis does"),
        };
        bytes += line.len() + size_of::<Reply>();
        ensure!(bytes <= MAX_BYTES, "the server's reply is over 64 MiB");
        loop {
            let Some((mut items, length)) = open.pop() else { return Ok(done) };
            items.push(done);
            if items.len() < length {
                open.push((items, length));
                break;
            }
            done = Reply::List(items);
        }
    }
}
