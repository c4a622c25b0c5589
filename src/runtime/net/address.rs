//! Addresses on this machine.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use socket2::SockRef;
use tokio::net::TcpListener;
use url::Url;

/// The connections that may wait to be accepted. A burst of callbacks passes the usual 128, and each
/// connection beyond that is tried again only after a second.
const BACKLOG: i32 = 4096;

/// Binds a listener. Also returns the bound address, in which a port of 0 has become a real one.
/// `flag` is the command-line flag that sets the address.
pub(crate) async fn bind(
    address: SocketAddr,
    flag: &str,
) -> Result<(TcpListener, SocketAddr), String> {
    let cannot =
        |error| format!("cannot listen on {address}: {error}. Choose another address with {flag}");
    let listener = TcpListener::bind(address).await.map_err(cannot)?;
    SockRef::from(&listener).listen(BACKLOG).map_err(cannot)?;
    let bound = listener.local_addr().map_err(cannot)?;
    Ok((listener, bound))
}

/// The URL at which this machine reaches one of its own listeners.
pub(crate) fn local_url(address: SocketAddr) -> String {
    let ip =
        if address.ip().is_unspecified() { IpAddr::V4(Ipv4Addr::LOCALHOST) } else { address.ip() };
    format!("http://{}", SocketAddr::new(ip, address.port()))
}

pub(crate) fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(url::Host::Domain(name)) => name == "localhost",
        Some(url::Host::Ipv4(address)) => address.is_loopback(),
        Some(url::Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}
