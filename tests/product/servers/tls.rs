//! Certificates as people make them.

use std::process::Command;

use super::*;

struct Certificates(Folder);

impl Certificates {
    fn new() -> Self {
        let this = Self(Folder::new());
        ["ca", "other-ca"].into_iter().for_each(|name| this.self_signed(name));
        this
    }

    fn openssl(&self, command: &str) {
        stdout(Command::new("openssl").args(command.split(' ')).current_dir(self.0.path("")).output().unwrap());
    }

    fn request(name: &str, common_name: &str) -> String {
        format!("req -newkey rsa:2048 -nodes -subj /CN={common_name} -keyout {name}.key")
    }

    fn self_signed(&self, name: &str) {
        self.openssl(&format!("{} -x509 -out {name}.pem", Self::request(name, name)));
    }

    /// With no extensions, OpenSSL before 3.2 makes a certificate of version 1.
    fn signed(&self, name: &str, common_name: &str, extensions: &str, days: i32) {
        self.openssl(&format!("{} -out {name}.csr", Self::request(name, common_name)));
        let file = if extensions.is_empty() {
            String::new()
        } else {
            format!(" -extfile {}", self.0.append(name, extensions))
        };
        self.openssl(&format!("x509 -req -in {name}.csr -CA ca.pem -CAkey ca.key -days {days} -out {name}.pem{file}"));
    }

    fn path(&self, name: &str) -> String {
        self.0.path(&format!("{name}.pem"))
    }

    fn key(&self, name: &str) -> String {
        self.0.path(&format!("{name}.key"))
    }

    /// Returns a server that shows this certificate, and its port for TLS.
    fn serve(&self, name: &str, settings: &[&str]) -> (Server, u16) {
        let (port, ca, certificate, key) = (free_port(), self.path("ca"), self.path(name), self.key(name));
        let own = ["--tls-port", &port.to_string(), "--tls-cert-file", &certificate, "--tls-key-file", &key];
        let server =
            Server::redis(&[&own[..], &["--tls-ca-cert-file", &ca, "--tls-auth-clients", "no"], settings].concat());
        // It answers only once it listens on both ports.
        server.client().ask("PING");
        (server, port)
    }
}

fn look(host: &str, port: u16, flags: &[&str]) -> std::process::Output {
    run(&[&["report", &format!("rediss://{host}:{port}"), "--duration", "0.3"], flags].concat(), "")
}

#[test]
#[ignore = "needs redis-server and openssl"]
fn a_certificate_is_trusted_by_its_authority_and_name_or_as_itself_and_each_refusal_names_its_cause() {
    let made = Certificates::new();
    made.self_signed("self");
    made.signed("named", "x", "subjectAltName=DNS:cache.example", 1);
    made.signed("common", "cache.example", "keyUsage=digitalSignature", 1);
    made.signed("bare", "Generic-cert!", "", 1);
    made.signed("expired", "x", "subjectAltName=IP:127.0.0.1", -1);
    let cases = [
        ("self", "ca", None, Some("is self-signed")),
        ("self", "self", None, None),
        ("named", "other-ca", Some("cache.example"), Some("issued by CN=ca, and that authority's certificate is not")),
        ("named", "ca", None, Some("is for cache.example, and not for 127.0.0.1")),
        ("named", "ca", Some("other.example"), Some("not for other.example")),
        ("named", "ca", Some("cache.example"), None),
        ("common", "ca", None, Some("give --tls-server-name cache.example")),
        ("common", "ca", Some("cache.example"), None),
        ("common", "other-ca", Some("cache.example"), Some("is not in --tls-ca")),
        ("bare", "ca", None, Some("no subjectAltName")),
        ("bare", "bare", None, None),
        ("expired", "expired", None, Some("expired at")),
    ];
    for protocol in ["TLSv1.3", "TLSv1.2"] {
        for (shown, trusted, name, refusal) in cases {
            let ((_server, port), trusted) = (made.serve(shown, &["--tls-protocols", protocol]), made.path(trusted));
            let flags: Vec<_> = ["--tls-ca", &trusted]
                .into_iter()
                .chain(name.into_iter().flat_map(|name| ["--tls-server-name", name]))
                .collect();
            match refusal {
                Some(cause) => _ = assert_fails(look("127.0.0.1", port, &flags), 1, cause),
                None => assert!(stdout(look("127.0.0.1", port, &flags)).contains("redis-monitor")),
            }
        }
    }
    let (server, port) = made.serve("named", &[]);
    assert_fails(look("127.0.0.1", port, &[]), 1, "which this host does not trust");
    assert_fails(look("127.0.0.1", server.port, &[]), 1, "if that port has no TLS");
}

#[test]
#[ignore = "needs redis-server and openssl"]
fn a_client_certificate_is_asked_for_and_shown() {
    let made = Certificates::new();
    made.signed("server", "x", "subjectAltName=IP:127.0.0.1", 1);
    made.signed("client", "watcher", "", 1);
    let ((server, port), ca) = (made.serve("server", &["--tls-auth-clients", "yes"]), made.path("ca"));
    assert_fails(look("127.0.0.1", port, &["--tls-ca", &ca]), 1, "--tls-cert");
    let mismatched = ["--tls-ca", &ca, "--tls-cert", &made.path("server"), "--tls-key", &made.key("client")];
    assert_fails(look("127.0.0.1", port, &mismatched), 1, "--tls-key is not the key of --tls-cert");
    let url = format!("rediss://127.0.0.1:{port}");
    let watcher = watch(&[&url, "--tls-ca", &ca, "--tls-cert", &made.path("client"), "--tls-key", &made.key("client")]);
    let mut client = server.client();
    client.await_watcher();
    (0..20).for_each(|_| _ = client.fetch("key", 10));
    assert_eq!(finish(watcher)["reads"], 20);
}

#[test]
#[ignore = "needs redis-server and openssl"]
fn a_node_that_announces_its_address_is_checked_against_the_name_that_was_given() {
    let (made, bus) = (Certificates::new(), free_port().to_string());
    made.signed("node", "x", "subjectAltName=DNS:localhost", 1);
    let cluster = ["--cluster-enabled", "yes", "--tls-cluster", "yes", "--cluster-announce-ip", "127.0.0.1"];
    let (server, port) =
        made.serve("node", &[&cluster[..], &["--cluster-port", &bus, "--dir", &made.0.path("")]].concat());
    server.client().ask("CLUSTER ADDSLOTSRANGE 0 16383");
    let report = stdout(look("localhost", port, &["--cluster", "--tls-ca", &made.path("ca")]));
    assert!(report.contains(&format!("rediss://127.0.0.1:{port}: redis-monitor")), "{report}");
}
