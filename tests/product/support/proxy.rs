//! Makes a real server answer as another version or a managed service would, by changing its replies on their way.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};

use super::server::Server;

#[derive(Clone, Copy)]
pub enum Change {
    /// The first text becomes the second, which is as long.
    Replace(&'static str, &'static str),
    /// The number after each of these labels is always 0.
    Zero(&'static [&'static str]),
    /// A command that holds the first text is answered with the second, before the server's own reply.
    Prefix(&'static str, &'static str),
}

/// Returns the URL at which the changed server is found.
pub fn proxy(server: &Server, change: Change) -> String {
    let (listener, port) = (TcpListener::bind("127.0.0.1:0").unwrap(), server.port);
    let url = server.url().replace(&format!(":{port}"), &format!(":{}", listener.local_addr().unwrap().port()));
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let Ok(server) = TcpStream::connect(("127.0.0.1", port)) else { return };
            let mut answer = client.try_clone().unwrap();
            relay(&client, &server, move |command| match change {
                Change::Prefix(text, reply) if ends_of(command, text).next().is_some() => {
                    _ = answer.write_all(reply.as_bytes());
                }
                _ => {}
            });
            relay(&server, &client, move |reply| rewrite(reply, change));
        }
    });
    url
}

fn relay(from: &TcpStream, to: &TcpStream, mut see: impl FnMut(&mut [u8]) + Send + 'static) {
    let (mut from, mut to, mut buffer) = (from.try_clone().unwrap(), to.try_clone().unwrap(), vec![0; 1 << 20]);
    to.set_nodelay(true).unwrap();
    std::thread::spawn(move || {
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            see(&mut buffer[..length]);
            _ = to.write_all(&buffer[..length]);
        }
        _ = to.shutdown(Shutdown::Both);
    });
}

fn ends_of(bytes: &[u8], text: &'static str) -> std::vec::IntoIter<usize> {
    let ends: Vec<_> = (text.len()..=bytes.len()).filter(|&end| bytes[..end].ends_with(text.as_bytes())).collect();
    ends.into_iter()
}

fn rewrite(reply: &mut [u8], change: Change) {
    match change {
        Change::Replace(old, new) => {
            for end in ends_of(reply, old) {
                reply[end - old.len()..end].copy_from_slice(new.as_bytes());
            }
        }
        Change::Zero(labels) => {
            for label in labels {
                for end in ends_of(reply, label) {
                    reply[end..].iter_mut().take_while(|byte| byte.is_ascii_digit()).for_each(|digit| *digit = b'0');
                }
            }
        }
        Change::Prefix(..) => {}
    }
}
