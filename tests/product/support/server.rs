//! A Redis or memcached of our own on loopback, and a plain client for it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Command, Stdio};

use super::{Background, free_port, wait_until};

pub struct Server {
    pub port: u16,
    is_redis: bool,
    command: Command,
    process: Option<Background>,
}

/// The usual program, unless the variable names another.
fn program(variable: &str, usual: &str) -> Command {
    Command::new(std::env::var(variable).as_deref().unwrap_or(usual))
}

impl Server {
    pub fn redis(settings: &[&str]) -> Self {
        let (port, mut command) = (free_port(), program("REDIS_SERVER", "redis-server"));
        command.args(["--bind", "127.0.0.1", "--save", "", "--port", &port.to_string()]).args(settings);
        Self { port, is_redis: true, command, process: None }.started()
    }

    pub fn memcached(megabytes: u64) -> Self {
        // Large buffers, so that no event is lost. In 1.6.18 the first option also sets the second.
        let options = "worker_logbuf_size=8192,slab_sizes=96-1856-2320-2904,watcher_logbuf_size=8192";
        Self::memcached_with(&["-m", &megabytes.to_string(), "-o", options])
    }

    pub fn memcached_with(settings: &[&str]) -> Self {
        let (port, mut command) = (free_port(), program("MEMCACHED", "memcached"));
        command.args(["-l", "127.0.0.1", "-u", "nobody", "-p", &port.to_string()]).args(settings);
        Self { port, is_redis: false, command, process: None }.started()
    }

    /// `file` holds its settings.
    pub fn sentinel(file: &str) -> Self {
        let (port, mut command) = (free_port(), program("REDIS_SERVER", "redis-server"));
        command.args([file, "--sentinel", "--bind", "127.0.0.1", "--port", &port.to_string()]);
        Self { port, is_redis: true, command, process: None }.started()
    }

    pub fn id(&self) -> u32 {
        self.process.as_ref().unwrap().id()
    }

    /// Kills it first, if it is running.
    pub fn started(mut self) -> Self {
        self.process = None;
        self.process = Some(Background::start(self.command.stdout(Stdio::null())));
        wait_until(|| "the server".to_owned(), || TcpStream::connect(("127.0.0.1", self.port)).is_ok());
        self
    }

    pub fn url(&self) -> String {
        format!("{}://127.0.0.1:{}", if self.is_redis { "redis" } else { "memcached" }, self.port)
    }

    pub fn client(&self) -> Client {
        let stream = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        stream.set_nodelay(true).unwrap();
        Client { stream: BufReader::new(stream), is_redis: self.is_redis }
    }
}

pub struct Client {
    stream: BufReader<TcpStream>,
    is_redis: bool,
}

impl Client {
    /// The whole reply to a command of plain words.
    pub fn ask(&mut self, command: &str) -> String {
        self.stream.get_mut().write_all(format!("{command}\r\n").as_bytes()).unwrap();
        self.reply()
    }

    /// Sends the commands at once, and returns their replies.
    pub fn ask_all(&mut self, commands: &[String]) -> Vec<String> {
        self.stream.get_mut().write_all((commands.join("\r\n") + "\r\n").as_bytes()).unwrap();
        commands.iter().map(|_| self.reply()).collect()
    }

    fn reply(&mut self) -> String {
        let mut reply = String::new();
        self.stream.read_line(&mut reply).unwrap();
        if let Some(length) = reply.strip_prefix('$').and_then(|length| length.trim().parse::<u64>().ok()) {
            (&mut self.stream).take(length + 2).read_to_string(&mut reply).unwrap();
        }
        for _ in 0..reply.strip_prefix('*').map_or(0, |count| count.trim().parse().unwrap_or(0)) {
            reply += &self.reply();
        }
        while ["VALUE", "STAT", "key="].iter().any(|start| reply.starts_with(start)) && !reply.ends_with("END\r\n") {
            self.stream.read_line(&mut reply).unwrap();
        }
        reply
    }

    pub fn set(&mut self, key: &str, size: usize) {
        let value = "v".repeat(size);
        let reply = self.ask(&if self.is_redis {
            format!("SET {key} {value}")
        } else {
            format!("set {key} 0 0 {size}\r\n{value}")
        });
        assert!(matches!(reply.trim(), "+OK" | "STORED"), "{reply}");
    }

    /// Reads through the cache, and returns whether it missed.
    pub fn fetch(&mut self, key: &str, size: usize) -> bool {
        let missed = matches!(self.ask(&format!("get {key}")).trim(), "$-1" | "END");
        if missed {
            self.set(key, size);
        }
        missed
    }

    pub fn stat(&mut self, name: &str) -> u64 {
        let (stats, label) = if self.is_redis {
            (self.ask("INFO"), format!("{name}:"))
        } else {
            (self.ask("stats"), format!("STAT {name} "))
        };
        stats.lines().find_map(|line| line.strip_prefix(&label)).unwrap().parse().unwrap()
    }

    pub fn is_watched(&mut self) -> bool {
        if self.is_redis { self.ask("CLIENT LIST").contains("flags=O") } else { self.stat("log_watchers") > 0 }
    }

    /// Waits until mrctop has attached and taken the server's first counts.
    pub fn await_watcher(&mut self) {
        wait_until(|| "mrctop to attach".to_owned(), || self.is_watched());
        if self.is_redis {
            // It asks for the list of clients with each reading of the counts.
            let before = self.calls("client|list");
            wait_until(|| "mrctop's first counts".to_owned(), || self.calls("client|list") >= before + 3);
        } else {
            // memcached's logger may sleep for a second before it serves a new watcher, and nothing shows when it
            // wakes.
            std::thread::sleep(std::time::Duration::from_millis(1200));
        }
    }

    fn calls(&mut self, command: &str) -> u64 {
        let stats = self.ask("INFO commandstats");
        let calls = stats.split_once(&format!("cmdstat_{command}:calls=")).unwrap().1;
        calls.split_once(',').unwrap().0.parse().unwrap()
    }
}
