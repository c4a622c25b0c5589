//! Accepts connections for any of the listeners, with TLS, and bounds how many there are and how
//! long a slow client may take.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::Duration;

use axum::body::Body;
use hyper::body::Incoming;
use hyper::header::{CONNECTION, HeaderValue};
use hyper::{Request, Response, Version};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::config::tls::Tls;
use crate::runtime::capacity::Capacity;

/// The time that a client gets for each of these: the TLS handshake, its first request, a request's
/// headers, and a request's body.
pub(crate) const CLIENT_TIMEOUT: Duration = Duration::from_secs(10);
/// The limit on headers, which leaves room for a callback's long query.
const MAX_HEADER_BYTES: u32 = 64 << 10;
/// The limit on one connection's HTTP/2 streams, which only makes clients queue. The gate's own
/// limits are lower, and give an error.
const MAX_STREAMS: u32 = 65_536;
/// How many calls a client may give up before the listener has read them, as it does when its
/// calls time out during a stall. More look like an attack, and close the connection.
const MAX_UNREAD_RESETS: usize = 16_384;
/// A silent connection gets a PING this often. Proxies commonly close one after 60 seconds.
const PING_PAUSE: Duration = Duration::from_secs(20);
/// A peer that does not answer a PING in this time is dead.
const PING_TIMEOUT: Duration = Duration::from_secs(60);
const TOO_MANY_CONNECTIONS: &[u8] =
    b"HTTP/1.1 429 Too Many Requests\r\nconnection: close\r\ncontent-length: 0\r\n\r\n";

pub(crate) struct Listener {
    pub(crate) socket: TcpListener,
    pub(crate) tls: Option<Arc<Tls>>,
    pub(crate) max_connections: Arc<AtomicU32>,
    /// Whether one connection may have [`MAX_STREAMS`] requests open, instead of 16.
    pub(crate) is_for_streams: bool,
    pub(crate) closing: CancellationToken,
}

/// Marks a response whose connection is closed if more than half of the listener's connections are
/// in use. Browsers keep idle connections open, and would otherwise leave none for providers.
#[derive(Clone)]
pub(crate) struct LowPriority;

/// Answers a request from a peer.
pub(crate) trait Handler: Clone + Send + Sync + 'static {
    fn handle(
        self,
        request: Request<Body>,
        peer: SocketAddr,
    ) -> impl Future<Output = Response<Body>> + Send;

    /// Is told of each connection that the listener had no room for.
    fn note_refused_connection(&self) {}
}

impl Listener {
    /// Serves connections until `closing` is cancelled, and then waits for the open ones to finish.
    pub(crate) async fn serve(self, handler: impl Handler) {
        let places = Arc::new(Capacity::default());
        let listener = Arc::new(self);
        let connections = TaskTracker::new();
        while let Some(accepted) =
            listener.closing.run_until_cancelled(listener.socket.accept()).await
        {
            match (accepted, places.try_take(listener.max_connections.load(Ordering::Relaxed))) {
                (Ok((stream, peer)), Some(place)) => {
                    let listener = listener.clone();
                    let handler = handler.clone();
                    let places = places.clone();
                    connections.spawn(async move {
                        listener.handshake_and_serve(stream, peer, handler, &places).await;
                        drop(place);
                    });
                }
                (Ok((stream, _)), None) => {
                    handler.note_refused_connection();
                    _ = stream.into_std().and_then(|mut stream| {
                        std::io::Write::write(&mut stream, TOO_MANY_CONNECTIONS)
                    });
                }
                (Err(error), _) => {
                    tracing::warn!(%error, "a connection could not be accepted");
                    sleep(Duration::from_millis(100)).await;
                }
            }
        }
        connections.close();
        connections.wait().await;
    }

    async fn handshake_and_serve(
        &self,
        stream: TcpStream,
        peer: SocketAddr,
        handler: impl Handler,
        places: &Capacity,
    ) {
        _ = stream.set_nodelay(true);
        // HTTP/1.1 has no PING, so without this a dead peer would keep its silent stream for ever.
        let probes = TcpKeepalive::new().with_time(PING_PAUSE).with_interval(PING_PAUSE);
        _ = SockRef::from(&stream).set_tcp_keepalive(&probes);
        let Some(tls) = &self.tls else {
            return self.serve_http(stream, peer, handler, places).await;
        };
        match timeout(CLIENT_TIMEOUT, TlsAcceptor::from(tls.current()).accept(stream)).await {
            Ok(Ok(stream)) => self.serve_http(stream, peer, handler, places).await,
            Ok(Err(error)) => tracing::debug!(%peer, %error, "a TLS handshake failed"),
            Err(_) => {}
        }
    }

    async fn serve_http<S>(
        &self,
        stream: S,
        peer: SocketAddr,
        handler: impl Handler,
        places: &Capacity,
    ) where
        S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    {
        let mut builder = Builder::new(TokioExecutor::new());
        let header_bytes = MAX_HEADER_BYTES.try_into().unwrap_or(usize::MAX);
        builder
            .http1()
            .timer(TokioTimer::new())
            .header_read_timeout(CLIENT_TIMEOUT)
            .max_buf_size(header_bytes);
        (builder.http2().timer(TokioTimer::new()))
            .max_header_list_size(MAX_HEADER_BYTES)
            .max_concurrent_streams(if self.is_for_streams { MAX_STREAMS } else { 16 })
            .max_pending_accept_reset_streams(if self.is_for_streams {
                MAX_UNREAD_RESETS
            } else {
                1024
            })
            .keep_alive_interval(PING_PAUSE)
            .keep_alive_timeout(PING_TIMEOUT);
        let is_used = AtomicBool::new(false);
        let giving_way = Arc::new(Notify::new());
        let service = hyper::service::service_fn(|request: Request<Incoming>| {
            is_used.store(true, Ordering::Relaxed);
            let version = request.version();
            let half = usize::try_from(self.max_connections.load(Ordering::Relaxed) / 2);
            let is_crowded = half.is_ok_and(|half| places.taken() > half);
            let giving_way = is_crowded.then(|| giving_way.clone());
            // It is boxed because a stream's task would otherwise keep its size until the stream ends.
            let reply = Box::pin(handler.clone().handle(request.map(Body::new), peer));
            async move {
                let mut response = reply.await;
                if let Some(giving_way) = giving_way {
                    give_way(&mut response, version, &giving_way);
                }
                Ok::<_, Infallible>(response)
            }
        });
        let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));
        let unused = async {
            sleep(CLIENT_TIMEOUT).await;
            if is_used.load(Ordering::Relaxed) {
                std::future::pending::<()>().await;
            }
        };
        tokio::select! {
            _ = connection.as_mut() => return,
            () = unused => {}
            () = giving_way.notified() => {}
            () = self.closing.cancelled() => {}
        }
        // A request may be arriving just now. A graceful shutdown answers it, and disconnects an
        // idle client.
        connection.as_mut().graceful_shutdown();
        if timeout(Duration::from_secs(1), connection.as_mut()).await.is_err()
            && is_used.load(Ordering::Relaxed)
        {
            _ = connection.await;
        }
    }
}

/// Ends the connection of a response that has [`LowPriority`]. HTTP/2 has no header for that, so
/// `shutdown` is told instead.
fn give_way(response: &mut Response<Body>, version: Version, shutdown: &Notify) {
    if response.extensions().get::<LowPriority>().is_none() {
        return;
    }
    if version == Version::HTTP_2 {
        shutdown.notify_one();
    } else {
        response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
    }
}
