//! One entry of a payment's history.
//!
//! A payment with long lists has many versions, and whole copies of them all would grow with the
//! square of that length. So an entry leaves out the items that the next version has at the same
//! places. It then begins with those places, as a MessagePack array, and the rest of the payment
//! follows. Any other entry is just the payment.

use std::ops::Range;

use super::contract::StoreError;
use super::encoding::newer::NewerFields;
use super::encoding::{from_plain, to_plain};
use super::records::Result;
use crate::domain::payment::Payment;

/// Every version whose number is a multiple of this is stored whole. That bounds the entries that
/// one read needs, and the versions that one damaged entry can take with it.
pub(super) const WHOLE_EVERY: u32 = 32;
/// Fewer items than this are not worth the further reads.
const MIN_SHARED_ITEMS: usize = 8;

/// For each of a payment's lists, the places of the items that are left out.
type SharedPlaces = [Vec<Range<usize>>; 6];

/// Calls `$step(list, later_list, places)` for each list. Their order is part of the stored format.
macro_rules! each_list {
    ($step:ident, $payment:expr, $later:expr, $places:expr) => {{
        let [operations, movements, fees, attempts, resolutions, review_items] = $places;
        [
            $step(&mut $payment.operations, &$later.operations, operations),
            $step(&mut $payment.movements, &$later.movements, movements),
            $step(&mut $payment.fees, &$later.fees, fees),
            $step(&mut $payment.attempts, &$later.attempts, attempts),
            $step(&mut $payment.resolutions, &$later.resolutions, resolutions),
            $step(&mut $payment.review_items, &$later.review_items, review_items),
        ]
    }};
}

pub(super) struct EarlierVersion {
    /// It lacks the items at the `shared` places.
    pub(super) payment: Payment,
    shared: Option<SharedPlaces>,
}

impl EarlierVersion {
    /// The entry for `payment`, which `next` replaces.
    pub(super) fn new(payment: Payment, next: &Payment) -> Self {
        let mut entry = Self { payment, shared: None };
        let mut places = SharedPlaces::default();
        let counts = each_list!(find_shared, entry.payment, next, &mut places);
        if counts.iter().sum::<usize>() >= MIN_SHARED_ITEMS
            && !entry.payment.version.is_multiple_of(WHOLE_EVERY)
        {
            each_list!(take_out, entry.payment, next, &places);
            entry.shared = Some(places);
        }
        entry
    }

    pub(super) fn read(plain: &[u8]) -> Result<Self> {
        let (shared, rest) = split(plain)?;
        Ok(Self { payment: from_plain(rest)?, shared })
    }

    /// The fields of a newer release in the `plain` entry that this was read from.
    pub(super) fn newer_fields(&self, plain: &[u8]) -> Result<Option<NewerFields>> {
        Ok(NewerFields::between(split(plain)?.1, &to_plain(&self.payment)?))
    }

    pub(super) fn to_plain(&self, newer: Option<&NewerFields>) -> Result<Vec<u8>> {
        let payment = NewerFields::add(newer, to_plain(&self.payment)?);
        let Some(shared) = &self.shared else { return Ok(payment) };
        let mut plain = rmp_serde::to_vec(shared).map_err(|_| unreadable())?;
        plain.extend(payment);
        Ok(plain)
    }

    pub(super) fn is_whole(&self) -> bool {
        self.shared.is_none()
    }

    /// The whole payment. `later` is the nearest later version that could be read.
    pub(super) fn complete(self, later: Option<&Payment>) -> Result<Payment> {
        let Self { mut payment, shared } = self;
        let Some(places) = shared else { return Ok(payment) };
        let next = later.filter(|later| later.version.checked_sub(1) == Some(payment.version));
        let next = next.ok_or_else(unreadable)?;
        let results = each_list!(put_back, payment, next, &places);
        if results.contains(&None) { Err(unreadable()) } else { Ok(payment) }
    }
}

fn unreadable() -> StoreError {
    StoreError::Unreadable("an earlier version needs the next one, which is lost or damaged".into())
}

fn split(mut plain: &[u8]) -> Result<(Option<SharedPlaces>, &[u8])> {
    let marker = plain.first().copied().map(rmp::Marker::from_u8);
    if !matches!(marker, Some(rmp::Marker::FixArray(_))) {
        return Ok((None, plain));
    }
    let shared = rmp_serde::from_read(&mut plain).map_err(|_| unreadable())?;
    Ok((Some(shared), plain))
}

/// Returns how many items it found.
fn find_shared<T: PartialEq>(list: &mut [T], later: &[T], places: &mut Vec<Range<usize>>) -> usize {
    for place in (0..list.len()).filter(|&place| later.get(place) == list.get(place)) {
        match places.last_mut() {
            Some(run) if run.end == place => run.end += 1,
            _ => places.push(place..place + 1),
        }
    }
    places.iter().map(Range::len).sum()
}

fn take_out<T>(list: &mut Vec<T>, _later: &[T], places: &[Range<usize>]) {
    places.iter().rev().for_each(|run| drop(list.drain(run.clone())));
}

/// `None` if the places do not fit the lists.
fn put_back<T: Clone>(list: &mut Vec<T>, later: &[T], places: &[Range<usize>]) -> Option<()> {
    for run in places {
        let items = later.get(run.clone()).filter(|_| run.start <= list.len())?;
        list.splice(run.start..run.start, items.iter().cloned());
    }
    Some(())
}
