//! Runs the provider or the forwarder, each as a process of its own.

use axum::Router;
use axum::serve::ListenerExt;
use tokio::net::TcpListener;
use tonic::transport::server::TcpIncoming;

use crate::forwarder::Forwarder;
use crate::provider;

/// Runs a peer, and prints its address. `role` is `provider`, or else the URL of the provider that
/// the forwarder is to call.
pub(crate) async fn run(role: &str) {
    _ = rlimit::increase_nofile_limit(1 << 20);
    let listener = listen().await;
    println!("{}", listener.local_addr().unwrap());
    if role == "provider" {
        return serve_http(listener, provider::routes()).await;
    }
    let for_callbacks = listen().await;
    let forwarder = Forwarder::new(role, for_callbacks.local_addr().unwrap());
    tokio::spawn(serve_http(for_callbacks, forwarder.callback_routes()));
    tonic::transport::Server::builder()
        .add_routes(forwarder.grpc_routes().into())
        .serve_with_incoming(TcpIncoming::from(listener).with_nodelay(Some(true)))
        .await
        .unwrap();
}

/// The backlog is the service's, so that no connection of a burst has to be tried again.
async fn listen() -> TcpListener {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    socket2::SockRef::from(&listener).listen(4096).unwrap();
    listener
}

async fn serve_http(listener: TcpListener, routes: Router) {
    let listener = listener.tap_io(|stream| stream.set_nodelay(true).unwrap());
    axum::serve(listener, routes).await.unwrap();
}
