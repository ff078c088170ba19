//! Running the binary, and waiting for things to happen.

pub mod live;
pub mod proxy;
pub mod server;
pub mod terminal;

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

/// The binary under test: the one built with the tests, unless `MRCTOP` gives the full path of another.
pub fn binary() -> String {
    std::env::var("MRCTOP").unwrap_or_else(|_| env!("CARGO_BIN_EXE_mrctop").to_owned())
}

pub fn mrctop(arguments: &[&str]) -> Command {
    let mut command = Command::new(binary());
    command
        .args(arguments)
        .env_remove("REDISCLI_AUTH")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command
}

pub fn run(arguments: &[&str], input: impl AsRef<[u8]>) -> Output {
    let mut child = mrctop(arguments).spawn().unwrap();
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
    std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    })
}

#[track_caller]
pub fn stdout(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Returns a text report with each of its sentences on one line.
#[track_caller]
pub fn unwrapped(output: Output) -> String {
    stdout(output).replace("\n  ", " ")
}

#[track_caller]
pub fn json(arguments: &[&str], input: impl AsRef<[u8]>) -> Value {
    serde_json::from_str(&stdout(run(&[arguments, &["--output", "json"]].concat(), input))).unwrap()
}

/// Events, rejected and skipped, of a report whose records are one event each. It checks that they add up.
#[track_caller]
pub fn account(report: &Value) -> [u64; 3] {
    let [events, rejected, skipped, dropped] =
        ["events", "rejected", "skipped", "dropped"].map(|field| report[field].as_u64().unwrap());
    let records: u64 =
        report["sources"].as_array().unwrap().iter().map(|source| source["records"].as_u64().unwrap()).sum();
    assert_eq!(events + rejected + skipped + dropped, records);
    [events, rejected, skipped]
}

/// Flags for one exact curve, read at a size that holds everything. Only deletes and expiry then add misses.
pub const ROOMY: [&str; 8] = ["--policy", "lru", "--engine", "kosmo", "--sample", "off", "--sizes", "100000000"];

pub fn miss_ratio(report: &Value) -> f64 {
    column(&report["curves"][0], "miss_ratio")[0]
}

#[track_caller]
pub fn assert_notes(report: &Value, words: &str) {
    assert!(report["notes"].to_string().contains(words), "{}", report["notes"]);
}

/// Asserts the exit code and part of the message, and returns all of it.
#[track_caller]
pub fn assert_fails(output: Output, code: i32, cause: &str) -> String {
    let message = String::from_utf8_lossy(&output.stderr).into_owned();
    assert!(output.status.code() == Some(code) && message.contains(cause), "{}: {message}", output.status);
    message
}

/// A curve's value at each of its points.
pub fn column(curve: &Value, field: &str) -> Vec<f64> {
    curve["points"].as_array().unwrap().iter().map(|point| point[field].as_f64().unwrap()).collect()
}

/// The deadline only ends a failing test; nothing here measures time.
#[track_caller]
pub fn wait_until(what: impl Fn() -> String, mut is_done: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !is_done() {
        assert!(Instant::now() < deadline, "gave up waiting for {}", what());
        std::thread::sleep(Duration::from_millis(20));
    }
}

pub fn signal(process: u32, signal: Signal) {
    kill(Pid::from_raw(process as i32), signal).unwrap();
}

pub fn is_stopped(process: u32) -> bool {
    Command::new("ps")
        .args(["-o", "stat=", "-p", &process.to_string()])
        .output()
        .unwrap()
        .stdout
        .trim_ascii()
        .starts_with(b"T")
}

/// A child that is killed if its test fails.
pub struct Background(Option<Child>);

impl Background {
    pub fn start(command: &mut Command) -> Self {
        Self(Some(command.spawn().unwrap()))
    }

    pub fn id(&self) -> u32 {
        self.0.as_ref().unwrap().id()
    }

    /// Sends the signal, and waits for it to end.
    pub fn end(&mut self, how: Signal) {
        signal(self.id(), how);
        _ = self.0.take().unwrap().wait();
    }

    /// Ends a `report --output json` as Ctrl-C would.
    #[track_caller]
    pub fn report(mut self) -> Value {
        signal(self.id(), Signal::SIGINT);
        serde_json::from_str(&stdout(self.0.take().unwrap().wait_with_output().unwrap())).unwrap()
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        if let Some(child) = &mut self.0 {
            _ = child.kill();
            _ = child.wait();
        }
    }
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().to_owned()
    }

    /// Creates the file if need be, and returns its path.
    pub fn append(&self, name: &str, bytes: impl AsRef<[u8]>) -> String {
        let mut file = std::fs::File::options().append(true).create(true).open(self.path(name)).unwrap();
        file.write_all(bytes.as_ref()).unwrap();
        self.path(name)
    }
}

/// `count` reads that loop over `keys` objects of 100 bytes, in the `lines` format.
pub fn looping(keys: u64, count: u64) -> String {
    (0..count).map(|step| format!("get key:{} 100\n", step % keys)).collect()
}

/// A file of the real traces and captures, which are not part of this repository.
pub fn outside_data(name: &str) -> String {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared");
    std::env::var_os("MRCTOP_DATA").map_or_else(beside, PathBuf::from).join(name).to_str().unwrap().to_owned()
}

/// The whole HTTP reply, or nothing if the exporter is not up yet.
pub fn scrape(port: u16, accepted: &str) -> String {
    let mut reply = String::new();
    if let Ok(mut stream) = std::net::TcpStream::connect(("127.0.0.1", port)) {
        stream.write_all(format!("GET /metrics HTTP/1.1\r\nAccept: {accepted}\r\n\r\n").as_bytes()).unwrap();
        _ = stream.read_to_string(&mut reply);
    }
    reply
}

/// A port that refuses connections until a server takes it. It is found without listening, since a child that another
/// test is just starting would hold a copy of the listener, and answer in the server's place.
pub fn free_port() -> u16 {
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.set_reuseaddr(true).unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let port = socket.local_addr().unwrap().port();
    // While it stays bound the port is not given out again. Only Linux lets a server bind it all the same.
    if cfg!(target_os = "linux") {
        std::mem::forget(socket);
    }
    port
}

/// As gzip, bzip2, zstd and xz.
pub fn compressed(text: &str) -> [Vec<u8>; 4] {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    gzip.write_all(text.as_bytes()).and(bzip2.write_all(text.as_bytes())).unwrap();
    [gzip.finish(), bzip2.finish(), zstd::encode_all(text.as_bytes(), 1), liblzma::encode_all(text.as_bytes(), 1)]
        .map(Result::unwrap)
}

#[track_caller]
pub fn family<'a>(report: &'a Value, pattern: &str) -> &'a Value {
    let families = report["families"].as_array().unwrap();
    families.iter().find(|family| family["pattern"] == pattern).unwrap_or_else(|| panic!("{pattern}: {families:?}"))
}
