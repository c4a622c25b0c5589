//! Where the service listens, and the protection that it needs to listen beyond this machine.

use std::net::{Ipv4Addr, SocketAddr};

use url::Url;

use crate::settings::Section;

#[derive(Clone, Copy)]
pub(crate) struct Listen {
    pub(crate) grpc: SocketAddr,
    pub(crate) http: SocketAddr,
    pub(crate) admin: SocketAddr,
}

/// The listen addresses that were given. Each overrides one address of a [`Listen`].
#[derive(Clone, Copy, Default, clap::Args)]
pub(crate) struct ListenFlags {
    /// Where callers reach the gRPC API [default: 127.0.0.1:50051]
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    grpc_listen: Option<SocketAddr>,
    /// Where providers send notifications [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    http_listen: Option<SocketAddr>,
    /// Where /metrics, /healthz and /readyz are served [default: 127.0.0.1:9090]
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    admin_listen: Option<SocketAddr>,
}

impl Default for Listen {
    fn default() -> Self {
        let on = |port| SocketAddr::from((Ipv4Addr::LOCALHOST, port));
        Self { grpc: on(50051), http: on(8080), admin: on(9090) }
    }
}

impl ListenFlags {
    pub(crate) fn over(self, listen: Listen) -> Listen {
        Listen {
            grpc: self.grpc_listen.unwrap_or(listen.grpc),
            http: self.http_listen.unwrap_or(listen.http),
            admin: self.admin_listen.unwrap_or(listen.admin),
        }
    }
}

impl Listen {
    pub(crate) fn read(top: &mut Section<'_>) -> Self {
        let given = ListenFlags {
            grpc_listen: top.parsed("grpc_listen", parse_address),
            http_listen: top.parsed("http_listen", parse_address),
            admin_listen: top.parsed("admin_listen", parse_address),
        };
        given.over(Self::default())
    }

    pub(super) fn check_exposure(self, top: &Section<'_>, by_mesh: bool, public_url: Option<&Url>) {
        let exposed = |key, address: SocketAddr, hint: &str| {
            if !address.ip().is_loopback() {
                top.reject(key, format!("is {address}, beyond this machine, so {hint}"));
            }
        };
        if !top.has("callers") {
            exposed(
                "grpc_listen",
                self.grpc,
                "callers need authentication: add one with `tillway token`",
            );
        }
        if !top.has("tls") && !by_mesh {
            let hint = "it needs TLS: add [tls], or set tls_by_mesh = true if a mesh encrypts it";
            exposed("grpc_listen", self.grpc, hint);
        }
        let is_behind_tls = by_mesh || public_url.is_some_and(|url| url.scheme() == "https");
        if !top.has("http_tls") && !is_behind_tls {
            let hint =
                "it needs TLS: add [http_tls], or set public_url to the https address of its proxy";
            exposed("http_listen", self.http, hint);
        }
    }
}

pub(crate) fn parse_address(text: &str) -> Result<SocketAddr, &'static str> {
    let text = text.trim();
    let numeric =
        text.strip_prefix("localhost:").map_or(text.to_owned(), |port| format!("127.0.0.1:{port}"));
    numeric
        .parse()
        .map_err(|_| "must be an IP address and a port, such as 127.0.0.1:8080 or [::1]:8080")
}
