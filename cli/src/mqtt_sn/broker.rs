//! Where the broker is, and what proves each side to the other.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use rumqttc::{MqttOptions, TlsConfiguration, Transport};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore};

use super::host::Endpoint;
use crate::{text, usage_error};

const PASSWORD_VARIABLE: &str = "MOTENET_BROKER_PASSWORD";
/// The longest packet that MQTT can frame. A lower limit would break the link on each try.
const MAX_PACKET: usize = 268_435_455;

#[derive(clap::Args)]
#[command(next_help_heading = "Broker")]
#[group(id = "broker-options")]
pub(super) struct Args {
    /// The MQTT broker. The port is 1883 unless given, or 8883 with TLS.
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1", value_parser = Endpoint::parse)]
    broker: Endpoint,
    /// The user name on every connection to the broker.
    #[arg(long, value_name = "NAME")]
    username: Option<String>,
    /// Its password. Other users can see this flag, but not --password-file or the variable
    /// MOTENET_BROKER_PASSWORD.
    #[arg(long, value_name = "TEXT", requires = "username")]
    password: Option<String>,
    /// A file whose first line is the password.
    #[arg(long, value_name = "FILE", requires = "username", conflicts_with = "password")]
    password_file: Option<PathBuf>,
    /// Use TLS, and trust the system's certificate authorities.
    #[arg(long)]
    tls: bool,
    /// Use TLS, and trust only the authorities in this PEM file.
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// Use TLS, and show the broker the certificate chain in this PEM file.
    #[arg(long, value_name = "FILE", requires = "key_file")]
    cert_file: Option<PathBuf>,
    /// The private key of --cert-file, in PEM.
    #[arg(long, value_name = "FILE", requires = "cert_file")]
    key_file: Option<PathBuf>,
}

pub(super) struct Broker {
    host: String,
    port: u16,
    login: Option<(String, String)>,
    transport: Transport,
}

impl Broker {
    pub(super) fn new(args: &Args) -> Result<Self> {
        let is_tls = args.tls || args.ca_file.is_some() || args.cert_file.is_some();
        let transport = match is_tls {
            true => Transport::Tls(TlsConfiguration::Rustls(Arc::new(tls(args)?))),
            false => Transport::Tcp,
        };
        let login = args.username.clone().map(|name| password(args).map(|word| (name, word)));
        let login = login.transpose()?;
        if login.as_ref().is_some_and(|(name, word)| name.len().max(word.len()) > 0xffff) {
            return Err(usage_error("a user name or password has at most 65535 bytes"));
        }
        let port = args.broker.port.unwrap_or(if is_tls { 8883 } else { 1883 });
        Ok(Self { host: args.broker.host.clone(), port, login, transport })
    }

    pub(super) fn options(&self, client_id: &str, clean_session: bool) -> MqttOptions {
        let mut options = MqttOptions::new(client_id, &self.host, self.port);
        options.set_clean_session(clean_session).set_transport(self.transport.clone());
        options.set_max_packet_size(MAX_PACKET, MAX_PACKET).set_inflight(1);
        options.set_keep_alive(super::link::PING_INTERVAL * 2);
        if let Some((name, password)) = &self.login {
            options.set_credentials(name, password);
        }
        options
    }
}

impl std::fmt::Display for Broker {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "the broker at {} port {}", self.host, self.port)
    }
}

fn password(args: &Args) -> Result<String> {
    Ok(match (&args.password, &args.password_file) {
        (Some(password), _) => password.clone(),
        (_, Some(path)) => text::read(path, 1 << 16)?.lines().next().unwrap_or_default().into(),
        _ => match std::env::var(PASSWORD_VARIABLE) {
            Err(std::env::VarError::NotUnicode(_)) => bail!("{PASSWORD_VARIABLE} is not UTF-8"),
            password => password.unwrap_or_default(),
        },
    })
}

fn pem<T: PemObject>(path: &Path, what: &str) -> Result<Vec<T>> {
    let text = text::read(path, 4 << 20)?;
    let items = T::pem_slice_iter(text.as_bytes()).collect::<Result<Vec<_>, _>>();
    let items = items.ok().filter(|items| !items.is_empty());
    items.with_context(|| format!("{} holds no {what} in PEM form", path.display()))
}

fn tls(args: &Args) -> Result<ClientConfig> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match &args.ca_file {
        Some(path) => pem::<CertificateDer>(path, "certificate")?,
        None => rustls_native_certs::load_native_certs().certs,
    });
    ensure!(!roots.is_empty(), "no certificate authority can be used: name one with --ca-file");
    #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds in seconds")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let builder =
        ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?;
    let builder = builder.with_root_certificates(roots);
    let (Some(chain), Some(key)) = (&args.cert_file, &args.key_file) else {
        return Ok(builder.with_no_client_auth());
    };
    let key = pem::<PrivateKeyDer>(key, "unencrypted private key")?.swap_remove(0);
    let config = builder.with_client_auth_cert(pem(chain, "certificate")?, key);
    config.context("cannot use --cert-file with --key-file")
}
