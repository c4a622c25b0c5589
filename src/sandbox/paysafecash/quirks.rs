//! What the provider's documents allow but do not promise. docs/sandbox.md describes each.

pub(super) const ADDRESS_REFUSED: &str = "address_refused";
pub(super) const BARCODE_LIST_REFUSED: &str = "barcode_list_refused";
pub(super) const LINKS_NOT_RETRIEVABLE: &str = "links_not_retrievable";
pub(super) const REFUND_NEEDS_SUBMERCHANT: &str = "refund_needs_submerchant";
pub(super) const REPORT_CUT_OFF: &str = "report_cut_off";
pub(super) const REPORT_OMITS_RETURNED_CASH: &str = "report_omits_returned_cash";
pub(super) const SUBMERCHANT_AS_MID: &str = "submerchant_as_mid";
pub(super) const UNKNOWN_VISUALIZATION: &str = "unknown_visualization";

pub(super) const ALL: &[&str] = &[
    ADDRESS_REFUSED,
    BARCODE_LIST_REFUSED,
    LINKS_NOT_RETRIEVABLE,
    REFUND_NEEDS_SUBMERCHANT,
    REPORT_CUT_OFF,
    REPORT_OMITS_RETURNED_CASH,
    SUBMERCHANT_AS_MID,
    UNKNOWN_VISUALIZATION,
];
