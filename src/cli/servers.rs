//! The flags for watching servers.

use std::path::PathBuf;

use clap::Args;

use crate::Error;
use crate::plan::Purpose;
use crate::source::{Password, Source, Streaming, Tls};

#[derive(Args)]
#[command(next_help_heading = "Servers")]
pub struct ServerFlags {
    /// Use no MONITOR: read the curve from the keys' idle times, at next to no cost to the server
    #[arg(long)]
    pub no_stream: bool,
    /// Use MONITOR only for this long in each period, as in 2m/1h, and idle times in between
    #[arg(long, value_name = "LENGTH/PERIOD", conflicts_with = "no_stream")]
    stream: Option<Streaming>,
    /// Watch every primary of the Redis Cluster that the server is in, through failovers
    #[arg(long)]
    pub cluster: bool,
    /// Read the password from the first line of this file, at each connection
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// Trust the authorities in this PEM file, or a server whose own certificate is in it
    #[arg(long, value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    /// The name that the server's certificate must have [default: the URL's host]
    #[arg(long, value_name = "NAME")]
    tls_server_name: Option<String>,
    /// Show the server the client certificate in this PEM file
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The key of that certificate
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
}

impl ServerFlags {
    pub fn streaming(&self) -> Streaming {
        if self.no_stream { Streaming::Never } else { self.stream.unwrap_or_default() }
    }

    pub fn apply(&self, sources: &mut [Source], purpose: &Purpose) -> Result<(), Error> {
        let (are_servers, has_rests) =
            (sources.iter().all(|source| matches!(source, Source::Server(_))), self.streaming() != Streaming::Always);
        if !are_servers && (has_rests || self.cluster) {
            return Err(Error::usage(
                "--no-stream, --stream and --cluster need every source to be a server, as in redis://HOST",
            ));
        } else if has_rests && !purpose.keeps_servers_apart() {
            return Err(Error::usage("this command needs the whole stream, so leave out --no-stream and --stream"));
        }
        let password = self.password_file.as_deref().map(Password::in_file).transpose().map_err(Error::of)?;
        for source in sources {
            if let Source::Server(address) = source {
                address.tls = Tls {
                    server_name: self.tls_server_name.clone(),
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
