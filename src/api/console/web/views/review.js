// The queue of payments that a person should look at.

import { accountFilter, filterBar, heading } from "../filters.js";
import { listPayments } from "../lists.js";
import { liveList } from "../live.js";
import { reasonOf } from "../payment/reasons.js";
import { paymentName } from "../payment/summary.js";
import { paymentLink } from "../route.js";
import { amount, emptyState, quoted, table } from "../ui/components.js";
import { element } from "../ui/dom.js";
import { timeElement } from "../ui/time.js";

/**
 * @param {Api.Payment} payment
 * @returns {import("../ui/dom.js").Child[]}
 */
function row(payment) {
  const titles = payment.review_reasons.map((reason) => reasonOf(reason).title);
  return [
    [
      paymentLink(payment.id, element("strong", {}, titles.join(", "))),
      ...payment.review_notes.map((note) => element("small", {}, quoted(note))),
    ],
    paymentName(payment),
    amount(payment.amount),
    payment.account,
    timeElement(payment.update_time),
  ];
}

/** @type {import("../filters.js").View} */
export function reviewView(route, signal) {
  const list = liveList(
    signal,
    (wanted) => listPayments(wanted, { needs_review: true, account: route.get("account") }),
    (payments) =>
      table(["Reason", "Payment", "Amount#", "Account", "Last change"], payments.map(row)),
    () =>
      emptyState(
        "Nothing needs review.",
        "A payment appears here when Tillway cannot settle it alone.",
      ),
  );
  return [
    heading("Review", "Open a payment to see what to check, and to record your decision."),
    filterBar(accountFilter(route)),
    element("div", { class: "card" }, list),
  ];
}
