//! The flags for watching servers.

use std::io::Read;
use std::path::{Path, PathBuf};

use clap::Args;

use crate::Error;
use crate::source::{Source, TlsFiles};
use crate::text::printable;

/// Far longer than any password.
const MAX_PASSWORD: u64 = 4096;

#[derive(Args)]
#[command(next_help_heading = "Servers")]
pub struct ServerFlags {
    /// Use no MONITOR: read the curve from the keys' idle times, at next to no cost to the server
    #[arg(long)]
    pub no_stream: bool,
    /// Watch every primary of the Redis Cluster that the server is in
    #[arg(long)]
    pub cluster: bool,
    /// Read the password from the first line of this file
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// Trust the certificates in this PEM file, for rediss://
    #[arg(long, value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    /// Show the server the client certificate in this PEM file
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The key of that certificate
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
}

impl ServerFlags {
    pub fn apply(&self, sources: &mut [Source]) -> Result<(), Error> {
        let are_servers = sources.iter().all(|source| matches!(source, Source::Server(_)));
        if !are_servers && (self.no_stream || self.cluster) {
            return Err(Error::usage("--no-stream and --cluster need every source to be a server, as in redis://HOST"));
        }
        let password = self.password_file.as_deref().map(password_in).transpose()?;
        for source in sources {
            if let Source::Server(address) = source {
                address.tls = TlsFiles {
                    authority: self.tls_ca.clone(),
                    identity: self.tls_cert.clone().zip(self.tls_key.clone()),
                };
                if let Some(password) = &password {
                    address.set_password(password.clone());
                }
            }
        }
        Ok(())
    }
}

fn password_in(path: &Path) -> Result<Vec<u8>, Error> {
    let (name, mut text) = (printable(path.as_os_str().as_encoded_bytes()), Vec::new());
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_PASSWORD).read_to_end(&mut text))
        .map_err(|error| Error::Failed(format!("cannot read --password-file {name}: {error}")))?;
    let line = text.split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default();
    if line.is_empty() || line.len() as u64 == MAX_PASSWORD {
        return Err(Error::Failed(format!("the first line of --password-file {name} is no password")));
    }
    Ok(line.to_vec())
}
