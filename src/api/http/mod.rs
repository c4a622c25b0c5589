//! The two HTTP listeners: the public one for providers and payers, and the one for operators.

mod admin;
mod public;

use axum::Router;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

pub(crate) use self::admin::admin;
pub(crate) use self::public::public;

pub(crate) async fn serve(router: Router, listener: TcpListener, closing: CancellationToken) {
    if let Err(error) =
        axum::serve(listener, router).with_graceful_shutdown(closing.cancelled_owned()).await
    {
        tracing::error!(%error, "an HTTP listener has stopped");
    }
}
