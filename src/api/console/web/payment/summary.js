// A payment in a few words, for lists and titles.

import { badge, quoted } from "../ui/components.js";
import { element } from "../ui/dom.js";
import { labelOf, STATUSES } from "../ui/labels.js";
import { formatMoney, minorUnits } from "../ui/money.js";

/**
 * @param {Api.Payment} payment
 * @returns {HTMLElement}
 */
export const paymentName = ({ reference, id }) =>
  reference.trim() ? quoted(reference) : element("code", {}, id);

/**
 * @param {Api.Payment} payment
 * @returns {HTMLElement}
 */
export function statusBadges(payment) {
  const refunded = minorUnits(payment.refunded_amount);
  const captured = minorUnits(payment.captured_amount);
  const isPartly = refunded < captured;
  const isOtherAmount = captured > 0n && captured !== minorUnits(payment.amount);
  const isDisputed = payment.disputes.some(({ state }) => state === "DISPUTE_STATE_OPEN");
  return element(
    "span",
    { class: "actions badges" },
    badge(labelOf(STATUSES, payment.status)),
    isOtherAmount && badge([`${formatMoney(payment.captured_amount)} paid`, "plain"]),
    refunded > 0n && badge([isPartly ? "Partly refunded" : "Refunded", "plain"]),
    isDisputed && badge(["Disputed", "warning"]),
    payment.review_reasons.length > 0 && badge(["In review", "warning"]),
  );
}
