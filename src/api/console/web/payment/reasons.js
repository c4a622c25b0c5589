// What each review reason means, what to check, and which decisions answer it.

/**
 * @typedef {object} Reason
 * @property {string} title
 * @property {string} happened
 * @property {string} check
 * @property {Api.ResolutionOutcome[]} outcomes The usual one comes first.
 */

const SUCCEEDED = "RESOLUTION_OUTCOME_SUCCEEDED";
const FAILED = "RESOLUTION_OUTCOME_FAILED";
const CANCELED = "RESOLUTION_OUTCOME_CANCELED";
const REVERSED = "RESOLUTION_OUTCOME_REVERSED";
const ACKNOWLEDGED = "RESOLUTION_OUTCOME_ACKNOWLEDGED";

/** @type {import("../ui/labels.js").Labels<Api.ReviewReason, Reason>} */
const REASONS = {
  REVIEW_REASON_OUTCOME_UNKNOWN: {
    title: "Outcome unknown",
    happened:
      "The provider's reply was lost, or its final result is overdue. The request may or may not have been carried out.",
    check:
      "It is best to wait: most of these clear within minutes, and the provider's reports settle the rest within three days. Otherwise look for the same amount and time in the provider's back office. Record that a refund did not happen only if the provider's support confirms it, or the payer could be paid twice.",
    outcomes: [SUCCEEDED, FAILED, CANCELED],
  },
  REVIEW_REASON_AMOUNT_MISMATCH: {
    title: "Amount mismatch",
    happened:
      "The money that arrived, or that is on hold, is not the amount or the currency that you asked for.",
    check:
      "Confirm the amount in the provider's back office. If it is only on hold, capture or release it there first. Then either accept the amount, or give all of it back there and count the payment as unpaid. Once you have accepted too much, you can refund the excess here.",
    outcomes: [ACKNOWLEDGED, SUCCEEDED, FAILED],
  },
  REVIEW_REASON_AMOUNT_UNVERIFIED: {
    title: "Amount not verified",
    happened: "The provider says that the payer has paid, but not how much.",
    check:
      "The next day's report gives the amount and clears this. If you cannot wait, read the amount in the provider's back office, and enter it here.",
    outcomes: [ACKNOWLEDGED, SUCCEEDED, FAILED],
  },
  REVIEW_REASON_LATE_PAYMENT: {
    title: "Late payment",
    happened: "Money arrived after the payment had failed, expired or been canceled.",
    check:
      "See whether the order was dropped, or was paid in another way meanwhile. Deliver the goods or give the money back, and then mark this as checked.",
    outcomes: [ACKNOWLEDGED],
  },
  REVIEW_REASON_PAID_MORE_THAN_ONCE: {
    title: "Paid more than once",
    happened:
      "The link was paid several times. Only one of those payments counts as captured, and only that one can be refunded here.",
    check:
      "Give the other payments back in the provider's back office. Their ids are under “Uses of the link”. Then mark this as checked.",
    outcomes: [ACKNOWLEDGED],
  },
  REVIEW_REASON_CONFLICTING_EVIDENCE: {
    title: "Conflicting evidence",
    happened:
      "The provider has changed its word, or contradicts itself, Tillway or an earlier decision.",
    check:
      "Work out in the provider's back office how much money you hold from this payment. If the status is right, mark this as checked. If the money is gone, record that.",
    outcomes: [ACKNOWLEDGED, REVERSED, SUCCEEDED, FAILED],
  },
  REVIEW_REASON_UNRECOGNIZED_EVIDENCE: {
    title: "Unrecognized message",
    happened:
      "The provider sent a status or an event that Tillway does not act on, such as a fraud report. Nothing else has changed.",
    check:
      "Ask the provider what it means. If it is a dispute, answer before its deadline. If no money moved, mark this as checked.",
    outcomes: [ACKNOWLEDGED, REVERSED, SUCCEEDED, FAILED],
  },
  REVIEW_REASON_CAPTURE_FAILED: {
    title: "Capture failed",
    happened: "The payer's money is on hold, but Tillway could not take it.",
    check:
      "Read why under “Operations”, fix the cause, and capture the payment before the hold runs out. If the hold was released outside Tillway, record that.",
    outcomes: [CANCELED],
  },
  REVIEW_REASON_DUPLICATE_REFERENCE: {
    title: "Order paid twice",
    happened: "Another payment with the same reference is paid too.",
    check:
      "Search for the reference to see both payments. Refund one of them unless both are meant, and then mark this as checked.",
    outcomes: [ACKNOWLEDGED],
  },
};

/**
 * @param {string} reason
 * @returns {Reason}
 */
export const reasonOf = (reason) =>
  /** @type {Record<string, Reason>} */ (REASONS)[reason] ?? {
    title: reason,
    happened: "Tillway has flagged this payment.",
    check: "Reload the console to see what this reason means.",
    outcomes: [],
  };
