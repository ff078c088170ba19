//! No reply can upset the code that reads a server's answers. See `fuzz/`.

use super::connection::Connection;
use super::{Address, memcached, redis};
use crate::format::Slabs;

/// Reads the input as each kind of reply, and as a URL.
pub fn check(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    _ = (Address::parse(&text), super::is_mistyped_url(&text), super::redacted(&text, &[text.to_string()]));
    redis::read_as_facts(&text);
    memcached::dumped(input, 0.0, &Slabs::default());

    let address = Address::parse("memcached://localhost").expect("it is a URL");
    let connection = || Connection::over(tokio::io::join(std::io::Cursor::new(input.to_vec()), tokio::io::sink()));
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().expect("it needs no resources");
    runtime.block_on(async {
        let mut replies = connection();
        while redis::reply(&mut replies).await.is_ok() {}
        _ = memcached::describe(&mut connection(), &address).await;
        _ = memcached::idle_times(&mut connection(), &[b"a"]).await;
    });
}

#[cfg(test)]
mod tests {
    #[test]
    fn damaged_replies_end_in_no_panic() {
        let (mut random, seeds) = (fastrand::Rng::with_seed(1), include_str!("../../../tests/formats/replies.txt"));
        for seed in seeds.lines().map(|seed| seed.replace("\\r\\n", "\r\n")).cycle().take(3000) {
            let (mut input, other) = (seed.into_bytes(), [random.u8(..)]);
            for _ in 0..random.usize(..4) {
                let place = random.usize(..input.len());
                let junk: [&[u8]; 5] = [b"0", b"-1", b"18446744073709551615", b"\r\n", &other];
                input.splice(place..=place, junk[random.usize(..5)].iter().copied());
            }
            super::check(&input);
        }
    }
}
