//! Logs on standard error, and traces by OTLP.

use std::collections::HashMap;
use std::io::IsTerminal;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{SpanExporter, WithTonicConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::SdkTracerProvider;
use tonic::transport::{ClientTlsConfig, Endpoint};
use tracing::level_filters::LevelFilter;
use tracing_opentelemetry::OpenTelemetrySpanExt;
use tracing_subscriber::filter::{FilterExt, Targets, filter_fn};
use tracing_subscriber::fmt::writer::MakeWriterExt;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{EnvFilter, Layer};

use crate::settings::Section;

const COLLECTOR: &str = "OTEL_EXPORTER_OTLP_ENDPOINT";

static TRACES: OnceLock<SdkTracerProvider> = OnceLock::new();
static IS_MUTED: AtomicBool = AtomicBool::new(false);

/// No log line is written until this is dropped.
pub(crate) struct Muted(());

impl Muted {
    /// `None` if `RUST_LOG` is set, because someone then wants to read the log.
    pub(crate) fn unless_asked_for() -> Option<Self> {
        std::env::var_os(EnvFilter::DEFAULT_ENV).is_none().then(|| {
            IS_MUTED.store(true, Ordering::Relaxed);
            Self(())
        })
    }
}

impl Drop for Muted {
    fn drop(&mut self) {
        IS_MUTED.store(false, Ordering::Relaxed);
    }
}

#[derive(Default)]
pub(crate) struct Telemetry {
    pub(crate) is_json: bool,
    collector: Option<Endpoint>,
}

fn parse_collector(text: &str) -> Result<Endpoint, &'static str> {
    const HINT: &str =
        "must be the URL of a collector's OTLP/gRPC port, such as http://127.0.0.1:4317";
    let endpoint = Endpoint::from_shared(text.to_owned()).map_err(|_| HINT)?;
    match endpoint.uri().scheme_str() {
        Some("http") => Ok(endpoint),
        Some("https") => (endpoint.tls_config(ClientTlsConfig::new().with_native_roots()))
            .map_err(|_| "needs the system's CA certificates installed"),
        _ => Err(HINT),
    }
}

impl Telemetry {
    pub(crate) fn read(top: &mut Section<'_>) -> Self {
        let is_json = top.parsed("log_format", |format| match format {
            "json" | "text" => Ok(format == "json"),
            _ => Err("must be json or text"),
        });
        let from_environment = |top: &Section<'_>| {
            let given = std::env::var(COLLECTOR).ok().filter(|text| !text.is_empty())?;
            parse_collector(&given).map_err(|hint| top.reject(COLLECTOR, hint)).ok()
        };
        let collector =
            top.parsed("otlp_endpoint", parse_collector).or_else(|| from_environment(top));
        Self { is_json: is_json.unwrap_or(false), collector }
    }

    /// `RUST_LOG` sets the level. Libraries never log below a warning, since their debug output
    /// can hold URLs, headers and bodies.
    pub(crate) fn start(&self) {
        let wanted =
            EnvFilter::builder().with_default_directive(LevelFilter::INFO.into()).from_env_lossy();
        let ours = |level| Targets::new().with_target("tillway", level);
        let allowed = ours(LevelFilter::TRACE).with_default(LevelFilter::WARN);
        // Without a hint, every library would prepare its trace output just to have it refused.
        let for_the_log = filter_fn(is_for_the_log).with_max_level_hint(LevelFilter::TRACE);
        let writer = std::io::stderr.with_filter(|_| !IS_MUTED.load(Ordering::Relaxed));
        let logs = tracing_subscriber::fmt::layer().with_writer(writer).with_target(false);
        let logs = if self.is_json {
            logs.json().flatten_event(true).with_span_list(false).boxed()
        } else {
            logs.with_ansi(std::io::stderr().is_terminal()).boxed()
        };
        let traces = self.collector.as_ref().and_then(tracer_provider).map(|provider| {
            let tracer = TRACES.get_or_init(|| provider).tracer("tillway");
            tracing_opentelemetry::layer().with_tracer(tracer).with_filter(ours(LevelFilter::INFO))
        });
        _ = tracing_subscriber::registry()
            .with(logs.with_filter(wanted.and(allowed).and(for_the_log)))
            .with(traces)
            .try_init();
    }
}

/// Nothing is logged within the span of a request to a provider, so only traces need its fields.
fn is_for_the_log(metadata: &tracing::Metadata<'_>) -> bool {
    !(metadata.is_span() && metadata.name() == "provider_request")
}

/// Spans wait in a queue of 2048, and are dropped when it is full.
fn tracer_provider(collector: &Endpoint) -> Option<SdkTracerProvider> {
    let channel = collector.clone().timeout(std::time::Duration::from_secs(5)).connect_lazy();
    let exporter = SpanExporter::builder().with_tonic().with_channel(channel).build().ok()?;
    let name = std::env::var("OTEL_SERVICE_NAME").unwrap_or_else(|_| "tillway".to_owned());
    let resource = Resource::builder().with_service_name(name).build();
    Some(SdkTracerProvider::builder().with_resource(resource).with_batch_exporter(exporter).build())
}

/// Makes `span` part of the trace that a request's `traceparent` names.
pub(crate) fn continue_trace(span: &tracing::Span, headers: &hyper::HeaderMap) {
    if TRACES.get().is_some() {
        let read =
            |name: &str| Some((name.to_owned(), headers.get(name)?.to_str().ok()?.to_owned()));
        let carried: HashMap<_, _> =
            ["traceparent", "tracestate"].into_iter().filter_map(read).collect();
        _ = span.set_parent(TraceContextPropagator::new().extract(&carried));
    }
}

/// Exports the spans that are still queued.
pub(crate) async fn flush() {
    if let Some(traces) = TRACES.get() {
        _ = tokio::task::spawn_blocking(|| {
            traces.shutdown_with_timeout(std::time::Duration::from_secs(2))
        })
        .await;
    }
}
