//! The use cases of payments, one to a file.

mod barcodes;
mod create;
pub(crate) mod filter;
mod list;
pub(super) mod operate;
pub(crate) mod resolve;
mod status;
pub(crate) mod visits;

use std::sync::Arc;

use self::barcodes::GenerateBarcodes;
use self::create::CreatePayment;
use self::list::Lists;
use self::operate::Operate;
use self::resolve::ResolvePayment;
use self::status::GetStatus;
use self::visits::Visits;
use super::parts::Parts;

pub(crate) struct Payments {
    pub(crate) create: Arc<CreatePayment>,
    pub(crate) status: Arc<GetStatus>,
    pub(crate) operate: Arc<Operate>,
    pub(crate) barcodes: Arc<GenerateBarcodes>,
    pub(crate) resolve: Arc<ResolvePayment>,
    pub(crate) lists: Lists,
    pub(crate) visits: Visits,
}

impl Payments {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            create: Arc::new(CreatePayment::new(parts)),
            status: Arc::new(GetStatus::new(parts)),
            operate: Arc::new(Operate::new(parts)),
            barcodes: Arc::new(GenerateBarcodes::new(parts)),
            resolve: Arc::new(ResolvePayment::new(parts)),
            lists: Lists::new(parts),
            visits: Visits::new(parts),
        }
    }
}
