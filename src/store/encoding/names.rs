//! Makes MessagePack shorter in two ways:
//!
//! - A common name of a field or a variant becomes two bytes: the one marker that MessagePack never
//!   uses, and the name's place in a fixed list.
//! - A long text that came shortly before, such as an id or a URL, becomes three bytes: the marker of
//!   an extension of two bytes, and where that text begins in the expanded value.
//!
//! All else stays as it is, so a record of format 1 expands to itself.

use std::sync::LazyLock;

use rmp::Marker;
use rustc_hash::FxHashMap;

/// A shorter text is not looked for among the earlier ones.
const MIN_REPEATED_BYTES: usize = 12;
/// How many of the earlier long texts a text is compared with.
const REMEMBERED_TEXTS: usize = 16;
/// No value is larger, so only a damaged one could expand beyond this.
const MAX_EXPANDED_BYTES: usize = 256 << 20;

/// This list is part of format 2, and must never change. A release that added to it would write
/// records which the release before cannot read, so a new name is spelled out instead.
const LIST: &str = "\
    accepted access_token account acknowledged action amount announcements attempts authorized \
    automatic barcode basis begun brand by calls canceled capture_mode captured card case \
    cause chain chargebacks closed code concerns connection country created cues currency \
    deadline decisions description disputes doubts due ended ending endings event_type \
    evidence expired expires expiry_month expiry_year facts failed failure fingerprint format \
    generators handed_over_at held id implied index is_action_used is_outcome_in_doubt \
    is_returned is_time_estimated kind last_finding last_four_digits last_issued lease lineage \
    lookups_before_lease lookups_paid_at mac_key mark message metadata method minor \
    missing_since movements next_action note number open_amount operation operations outcome \
    overdue owner paid paid_at paid_at_signed payment payment_version presumed_expired \
    presumed_failed processing provider_code provider_id qr reason recorded reference \
    refresh_token refreshing refunded refunded_elsewhere remarks requested_by resolutions \
    returned returned_at saved_card since source stage state stated status stirred succeeded \
    symbology target text time token transactions until updated urgent_due version wallet_ids \
    work Active Authorized Automatic AwaitPayer Barcode Call Cancel Canceled Capture Card \
    CardForm CashBarcode CashLink CashReturn CashReturned Chargeback Closed Code128 Create \
    Declined Expired Failed Html Link Manual MobileSms Open Operation OperationChanged \
    Operator Paid Payment PaymentCreated PaymentUpdated Pending Provider Ready Redirect Refund \
    RequiresAction Resolution Result Reversed ReviewChanged SavedCard Sending Sent \
    StatusChanged Succeeded Unknown WalletCode WalletRedirect \
    failure_url fee fees first hashes lines occurrences payer provider report return_urls subject \
    success_url tried_accounts Movement PaymentAuthorized PaymentCanceled PaymentExpired \
    PaymentFailed PaymentRequiresAction PaymentSucceeded RefundCreated RefundSucceeded";

static NAMES: LazyLock<Vec<&str>> = LazyLock::new(|| LIST.split_whitespace().collect());
static PLACES: LazyLock<FxHashMap<&[u8], u8>> =
    LazyLock::new(|| NAMES.iter().map(|name| name.as_bytes()).zip(0..=u8::MAX).collect());

/// `None` if `plain` is not MessagePack, or has a marker that [`expand`] would take for one of ours.
pub(super) fn shorten(plain: &[u8]) -> Option<Vec<u8>> {
    let mut short = Vec::with_capacity(plain.len());
    let places = &*PLACES;
    let mut texts: [(u16, &[u8]); REMEMBERED_TEXTS] = Default::default();
    let mut text_count = 0;
    let mut rest = plain;
    while !rest.is_empty() {
        let start = plain.len() - rest.len();
        let (marker, token) = next_token(&mut rest)?;
        if matches!(marker, Marker::Reserved | Marker::FixExt2) {
            return None;
        }
        if let Marker::FixStr(_) = marker
            && let Some(&place) = places.get(&token[1..])
        {
            short.extend([Marker::Reserved.to_u8(), place]);
            continue;
        }
        if is_text(marker) && token.len() >= MIN_REPEATED_BYTES {
            if let Some((earlier, _)) = texts.iter().find(|(_, text)| *text == token) {
                short.push(Marker::FixExt2.to_u8());
                short.extend(earlier.to_be_bytes());
                continue;
            }
            if let Ok(start) = u16::try_from(start) {
                texts[text_count % REMEMBERED_TEXTS] = (start, token);
                text_count += 1;
            }
        }
        short.extend_from_slice(token);
    }
    Some(short)
}

/// `None` if `short` is damaged.
pub(super) fn expand(mut short: &[u8]) -> Option<Vec<u8>> {
    let mut plain = Vec::with_capacity(3 * short.len());
    let names = &*NAMES;
    while !short.is_empty() {
        match next_token(&mut short)? {
            (Marker::Reserved, &[_, place]) => {
                let name = names.get(usize::from(place))?;
                plain.push(Marker::FixStr(name.len().try_into().ok()?).to_u8());
                plain.extend_from_slice(name.as_bytes());
            }
            (Marker::FixExt2, &[_, high, low]) => {
                let start = usize::from(u16::from_be_bytes([high, low]));
                let (marker, text) = next_token(&mut plain.get(start..)?)?;
                let is_fit = is_text(marker) && plain.len() < MAX_EXPANDED_BYTES;
                plain.extend_from_within(is_fit.then_some(start..start + text.len())?);
            }
            (_, token) => plain.extend_from_slice(token),
        }
    }
    Some(plain)
}

fn is_text(marker: Marker) -> bool {
    matches!(marker, Marker::FixStr(_) | Marker::Str8 | Marker::Str16 | Marker::Str32)
}

/// Splits off a marker with its length and its data. The items of a map or array are further tokens.
fn next_token<'a>(bytes: &mut &'a [u8]) -> Option<(Marker, &'a [u8])> {
    use Marker::*;
    let marker = Marker::from_u8(*bytes.first()?);
    let with_length = |width: usize| {
        let digits = bytes.get(1..=width)?.iter();
        digits.fold(0, |length, &digit| length << 8 | usize::from(digit)).checked_add(width)
    };
    let length = match marker {
        FixPos(_) | FixNeg(_) | FixMap(_) | FixArray(_) | Null | True | False => 0,
        FixStr(length) => length.into(),
        U8 | I8 | Reserved => 1,
        U16 | I16 | Array16 | Map16 | FixExt2 => 2,
        U32 | I32 | F32 | Array32 | Map32 => 4,
        U64 | I64 | F64 => 8,
        Str8 | Bin8 => with_length(1)?,
        Str16 | Bin16 => with_length(2)?,
        Str32 | Bin32 => with_length(4)?,
        FixExt1 | FixExt4 | FixExt8 | FixExt16 | Ext8 | Ext16 | Ext32 => return None,
    };
    Some((marker, bytes.split_off(..length.checked_add(1)?)?))
}

#[cfg(test)]
mod tests {
    use serde_json::json;
    use sha2::{Digest, Sha256};

    use super::*;

    #[test]
    fn names_take_two_bytes_and_everything_else_stays() {
        let plain = rmp_serde::to_vec(&json!({ "account": "acc" })).unwrap();
        assert_eq!(shorten(&plain).unwrap(), b"\x81\xc1\x02\xa3acc");
        // The marker's byte also occurs inside numbers and binary data.
        let numbers = [0xc1, 0xc1c1, 0xc1c1_c1c1, -0x3e3e_3e3e_3e3e_i64];
        let binary = serde_bytes::Bytes::new(&[0xc1; 300]);
        let plain = rmp_serde::to_vec(&(numbers, binary, &*NAMES, "é".repeat(40_000))).unwrap();
        assert_eq!(expand(&shorten(&plain).unwrap()).unwrap(), plain);
        assert_eq!(expand(&plain).unwrap(), plain);
        assert_eq!([&b"\xc1"[..], b"\xc1\xff", b"\xa3a"].map(expand), [None, None, None]);
    }

    #[test]
    fn a_repeated_text_takes_three_bytes() {
        let plain = rmp_serde::to_vec(&(7, "a long enough text", "a long enough text")).unwrap();
        let short = shorten(&plain).unwrap();
        assert_eq!(short, b"\x93\x07\xb2a long enough text\xd5\x00\x02");
        assert_eq!(expand(&short).unwrap(), plain);
        // A reference to a number, into a text, to itself, and one that is cut short.
        let damaged = [&b"\x07\xd5\0\0"[..], b"\xa1a\xd5\0\x01", b"\xd5\0\0", b"\xa1a\xd5\0"];
        assert_eq!(damaged.map(expand), [None, None, None, None]);
    }

    #[test]
    fn what_would_expand_to_something_else_is_not_shortened() {
        assert_eq!([&b"\x84\xc1\x33"[..], b"\x92\xa1a\xd5\0\x01"].map(shorten), [None, None]);
    }

    #[test]
    fn the_list_is_frozen() {
        // From `sha256sum` of the names, with one space between them.
        let expected = "d8b8d4081ead62b85c6db3bf6df3e0c5a1ae809fc2bb40bb681d9bb5a19f1108";
        assert_eq!(hex::encode(Sha256::digest(NAMES.join(" "))), expected);
    }
}
