//! Fetches an export through any gRPC channel, and reads it as a program would.

use std::collections::BTreeMap;

use tonic::codegen::{Body, Bytes, StdError};
use v1::finance_service_client::FinanceServiceClient;

use crate::harness::{Reply, v1};

/// A connection to a real process, or the simulation's `GrpcChannel`.
pub(crate) trait AnyChannel:
    tonic::client::GrpcService<
        tonic::body::Body,
        Error: Into<StdError>,
        ResponseBody: Body<Data = Bytes, Error: Into<StdError> + Send> + Send + 'static,
    >
{
}

impl AnyChannel for tonic::transport::Channel {}
impl AnyChannel for tillway::testing::GrpcChannel {}

#[derive(Debug, PartialEq)]
pub(crate) struct Export {
    pub(crate) text: String,
    pub(crate) period: v1::Period,
}

/// In minor units.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct ExportedTotal {
    pub(crate) without_fees: i64,
    pub(crate) with_fees: i64,
}

/// The sums of the whole export by account and currency. This closes no period. An account has the
/// name under which its payments were made.
pub(crate) async fn exported_totals(
    channel: impl AnyChannel,
) -> Reply<BTreeMap<(String, String), ExportedTotal>> {
    // Every amount has all of its currency's decimals.
    let minor =
        |cell: &str| if cell.is_empty() { 0 } else { cell.replace('.', "").parse().unwrap() };
    let mut totals = BTreeMap::<_, ExportedTotal>::new();
    for row in fetch(channel, all_time()).await?.rows() {
        let account = row["account"].strip_prefix('\'').unwrap_or(&row["account"]);
        let total = totals.entry((account.to_owned(), row["currency"].clone())).or_default();
        total.without_fees += minor(&row["amount"]);
        total.with_fees += minor(&row["amount"]) + minor(&row["fee"]);
    }
    Ok(totals)
}

pub(crate) fn all_time() -> v1::ExportMovementsRequest {
    v1::ExportMovementsRequest {
        from_date: "1970-01-01".into(),
        to_date: "9998-12-31".into(),
        ..Default::default()
    }
}

pub(crate) async fn fetch(
    channel: impl AnyChannel,
    request: impl tonic::IntoRequest<v1::ExportMovementsRequest>,
) -> Reply<Export> {
    let mut client = FinanceServiceClient::new(channel);
    let mut pieces = client.export_movements(request).await?.into_inner();
    let mut bytes = Vec::new();
    let mut period = None;
    while let Some(piece) = pieces.message().await? {
        bytes.extend(piece.data);
        period = period.or(piece.period);
        if piece.complete {
            let export =
                Export { text: String::from_utf8(bytes).unwrap(), period: period.unwrap() };
            assert_eq!(i64::try_from(export.rows().len()), Ok(piece.row_count));
            return Ok(export);
        }
    }
    Err(tonic::Status::unavailable("the export ended before it was complete"))
}

impl Export {
    /// Each row's cells by the names of their columns.
    pub(crate) fn rows(&self) -> Vec<BTreeMap<String, String>> {
        let text = self.text.strip_prefix('\u{feff}').unwrap();
        let separator = if text.starts_with("reference;") { b';' } else { b',' };
        let mut reader =
            csv::ReaderBuilder::new().delimiter(separator).from_reader(text.as_bytes());
        reader.deserialize().map(Result::unwrap).collect()
    }

    pub(crate) fn column(&self, name: &str) -> Vec<String> {
        self.rows().iter().map(|row| row[name].clone()).collect()
    }
}
