// One payment's page.

import { call, hasReason } from "../api.js";
import { heading } from "../filters.js";
import { liveRegion, refresh } from "../live.js";
import { discrepancyList } from "../reconciliation/discrepancies.js";
import { address } from "../route.js";
import { may } from "../session.js";
import {
  amount,
  announce,
  button,
  card,
  emptyState,
  facts,
  notice,
  quoted,
} from "../ui/components.js";
import { element } from "../ui/dom.js";
import { FAILURES, METHODS, textOf } from "../ui/labels.js";
import { formatMoney, minorUnits } from "../ui/money.js";
import { timeElement } from "../ui/time.js";
import { correctionCard, reviewCard } from "./decisions.js";
import { operationButtons, operationsUnderWay } from "./operations.js";
import {
  attemptsCard,
  disputesCard,
  movementsCard,
  operationsCard,
  triedAccountsCard,
  webhooksCard,
} from "./records.js";
import { paymentName, statusBadges } from "./summary.js";
import { timeline } from "./timeline.js";

/** @typedef {import("../ui/dom.js").Child} Child */

/** No event tells of a delivery, so a webhook that was still queued is looked at again after this. */
const DELIVERY_TIME = 2500;

/**
 * @param {Api.Payment} payment
 * @param {Api.OperationKind[]} possible
 * @returns {HTMLElement}
 */
function summaryCard(payment, possible) {
  const { failure } = payment;
  const isHeld = payment.status === "PAYMENT_STATUS_AUTHORIZED";
  const code = failure?.provider_code && ` (the provider's code: ${failure.provider_code})`;
  return element(
    "div",
    { class: "card" },
    element(
      "div",
      { class: "heading" },
      element(
        "div",
        {},
        element(
          "p",
          { class: "actions" },
          element("strong", { class: "figure" }, formatMoney(payment.amount)),
          statusBadges(payment),
        ),
        element("p", { class: "quiet" }, paymentName(payment)),
      ),
      operationButtons(payment, possible),
    ),
    failure &&
      notice(
        "bad",
        element(
          "p",
          {},
          element("strong", {}, `${textOf(FAILURES, failure.code)}. `),
          quoted(failure.message),
          code,
        ),
      ),
    operationsUnderWay(payment),
    facts([
      ["On hold", isHeld && amount(payment.authorized_amount)],
      ["Captured", amount(payment.captured_amount)],
      ["Refunded", amount(payment.refunded_amount)],
      [
        "Still refundable",
        minorUnits(payment.captured_amount) > 0n && amount(payment.refundable_amount),
      ],
      ["Net, before fees", amount(payment.net_amount)],
    ]),
  );
}

/**
 * @param {string} url
 * @returns {Child}
 */
function payerLink(url) {
  // Browsers offer the clipboard only over HTTPS and on loopback.
  if (!navigator.clipboard) return element("code", {}, url);
  return button("Copy the link", async () => {
    await navigator.clipboard.writeText(url);
    announce("The link is copied. Send it only to the payer.");
  });
}

/**
 * @param {Api.Payment} payment
 * @returns {HTMLElement}
 */
function detailsCard(payment) {
  const { card: paidWith, reference } = payment;
  const isWaiting = payment.status === "PAYMENT_STATUS_REQUIRES_ACTION";
  const auditLog = address("audit", { payment: payment.id });
  /** @type {[string, Child][]} */
  const metadata = Object.entries(payment.metadata).map(([key, value]) => [
    `Metadata: ${key}`,
    quoted(value),
  ]);
  return card(
    "Details",
    facts([
      ["Reference", reference.trim() && quoted(reference)],
      ["Description", payment.description && quoted(payment.description)],
      ["Method", textOf(METHODS, payment.method)],
      [
        "Card",
        paidWith?.last_four_digits && `${paidWith.brand} ending in ${paidWith.last_four_digits}`,
      ],
      ["Account", payment.account],
      ["Created", timeElement(payment.create_time)],
      ["Pay by", isWaiting && payment.expire_time && timeElement(payment.expire_time)],
      ["Payer's page", isWaiting && payment.payer_url && payerLink(payment.payer_url)],
      ["Tillway's id", element("code", {}, payment.id)],
      [
        "Provider's id",
        payment.provider_payment_id && element("code", {}, payment.provider_payment_id),
      ],
      ...metadata,
      ["Who did what", may("audit") && element("a", { href: auditLog }, "Open the audit log")],
    ]),
  );
}

/**
 * @param {Api.InspectPaymentResponse | null} inspection
 * @returns {Child}
 */
function draw(inspection) {
  const payment = inspection?.payment;
  if (!payment) {
    return emptyState(
      "There is no such payment.",
      "The link may be cut short, or the payment may belong to an account that your token may not see.",
    );
  }
  document.title = `${payment.reference.trim() || payment.id} · Tillway`;
  const { changes, discrepancies, possible_decisions, possible_operations, webhooks } = inspection;
  if (webhooks.some(({ state }) => state === "WEBHOOK_DELIVERY_STATE_QUEUED")) {
    setTimeout(refresh, DELIVERY_TIME);
  }
  return [
    summaryCard(payment, possible_operations),
    reviewCard(payment, possible_decisions),
    discrepancies.length > 0 &&
      card("The provider's report disagrees", discrepancyList(discrepancies)),
    element(
      "div",
      { class: "columns" },
      element(
        "div",
        { class: "stack" },
        card("Timeline", timeline(payment, changes)),
        detailsCard(payment),
      ),
      element(
        "div",
        { class: "stack" },
        movementsCard(payment),
        operationsCard(payment),
        triedAccountsCard(payment),
        disputesCard(payment),
        attemptsCard(payment),
        webhooksCard(webhooks),
        correctionCard(payment, possible_decisions),
      ),
    ),
  ];
}

/** @type {import("../filters.js").View} */
export function paymentView(route, signal) {
  const load = () =>
    call("SupportService/InspectPayment", { payment_id: route.id }).catch((error) => {
      if (hasReason(error, "PAYMENT_NOT_FOUND", "INVALID_REQUEST")) return null;
      throw error;
    });
  return [heading("Payment"), liveRegion(signal, load, draw)];
}
