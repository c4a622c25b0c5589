// The tables of a payment: movements, operations, accounts tried, disputes, link uses and webhooks.

import { may } from "../session.js";
import { amount, badge, card, quiet, quoted, table } from "../ui/components.js";
import { element } from "../ui/dom.js";
import { labelOf, MOVEMENTS, OPERATION_STATES, OPERATIONS, textOf } from "../ui/labels.js";
import { timeElement } from "../ui/time.js";
import { deliveryState, replayButton } from "../webhook.js";

/** @typedef {import("../ui/components.js").Label} Label */

/** @type {import("../ui/labels.js").Labels<Api.MovementSource>} */
const SOURCES = {
  MOVEMENT_SOURCE_PROVIDER: "The provider",
  MOVEMENT_SOURCE_REPORT: "A report",
  MOVEMENT_SOURCE_OPERATOR: "A decision",
};

/** @type {import("../ui/labels.js").Labels<Api.DisputeState, Label>} */
const DISPUTE_STATES = {
  DISPUTE_STATE_OPEN: ["Open", "warning"],
  DISPUTE_STATE_WON: ["Won", "good"],
  DISPUTE_STATE_LOST: ["Lost", "bad"],
};

/** @type {import("../ui/labels.js").Labels<Api.AttemptState, Label>} */
const ATTEMPT_STATES = {
  ATTEMPT_STATE_OPEN: ["Not paid yet", "info"],
  ATTEMPT_STATE_PAID: ["Paid", "good"],
  ATTEMPT_STATE_CLOSED: ["Ended unpaid", "plain"],
  ATTEMPT_STATE_RETURNED: ["Handed back", "warning"],
};

/** @type {import("../ui/labels.js").Labels<Api.FailoverReason>} */
const FAILOVER_REASONS = {
  FAILOVER_REASON_UNREACHABLE: "Could not be reached",
  FAILOVER_REASON_RATE_LIMITED: "Rate limit reached",
  FAILOVER_REASON_MISCONFIGURED: "Settings refused",
  FAILOVER_REASON_BUSY: "Too busy",
  FAILOVER_REASON_PAUSED: "Paused",
};

/**
 * @param {Api.Payment} payment
 * @returns {HTMLElement}
 */
export function movementsCard({ movements, fees }) {
  const rows = [
    ...movements.map(({ kind, amount: sum, time, time_estimated, source }) => [
      textOf(MOVEMENTS, kind),
      amount(sum),
      [timeElement(time), time_estimated && element("small", {}, "Estimated")],
      textOf(SOURCES, source),
    ]),
    ...fees.map((fee) => [
      "Provider's fee",
      amount(fee.amount),
      timeElement(fee.time),
      SOURCES.MOVEMENT_SOURCE_REPORT,
    ]),
  ];
  if (rows.length === 0) return card("Movements", quiet("No money has moved."));
  return card("Movements", table(["What", "Amount#", "When", "Known from"], rows));
}

/**
 * @param {Api.Payment} payment
 * @returns {HTMLElement}
 */
export function operationsCard({ operations }) {
  const rows = operations.map((operation) => [
    [textOf(OPERATIONS, operation.kind), element("small", {}, timeElement(operation.create_time))],
    amount(operation.amount),
    [
      badge(labelOf(OPERATION_STATES, operation.state)),
      operation.failure && element("small", {}, quoted(operation.failure.message)),
    ],
    operation.requested_by || "Tillway",
  ]);
  return card("Operations", table(["Request", "Amount#", "Result", "Asked by"], rows));
}

/**
 * @param {Api.Payment} payment
 * @returns {HTMLElement | false}
 */
export function triedAccountsCard({ tried_accounts }) {
  const rows = tried_accounts.map(({ account, reason, message, time }) => [
    account,
    [textOf(FAILOVER_REASONS, reason), element("small", {}, quoted(message))],
    timeElement(time),
  ]);
  return (
    rows.length > 0 &&
    card(
      "Accounts tried first",
      quiet("No money moved in these tries."),
      table(["Account", "Why it was not used", "When"], rows),
    )
  );
}

/**
 * @param {Api.Payment} payment
 * @returns {HTMLElement | false}
 */
export function disputesCard({ disputes }) {
  const rows = disputes.map((dispute) => [
    badge(labelOf(DISPUTE_STATES, dispute.state)),
    amount(dispute.amount),
    timeElement(dispute.deadline),
    element("code", {}, dispute.provider_id),
  ]);
  return (
    rows.length > 0 &&
    card("Disputes", table(["State", "Amount#", "Answer by", "Provider's id"], rows))
  );
}

/**
 * @param {Api.Payment} payment
 * @returns {HTMLElement | false}
 */
export function attemptsCard({ attempts }) {
  const rows = attempts.map((attempt) => [
    badge(labelOf(ATTEMPT_STATES, attempt.state)),
    amount(attempt.amount),
    element("code", {}, attempt.provider_payment_id),
  ]);
  return (
    rows.length > 0 && card("Uses of the link", table(["State", "Amount#", "Provider's id"], rows))
  );
}

/**
 * @param {Api.WebhookDelivery[]} webhooks
 * @returns {HTMLElement}
 */
export function webhooksCard(webhooks) {
  const title = "Webhook deliveries";
  if (webhooks.length === 0) return card(title, quiet("There are no webhooks for this payment."));
  const rows = webhooks.map((webhook) => [
    [element("code", {}, webhook.type), element("small", {}, timeElement(webhook.event_time))],
    webhook.endpoint,
    deliveryState(webhook),
    webhook.state !== "WEBHOOK_DELIVERY_STATE_QUEUED" && replayButton(webhook),
  ]);
  return card(
    title,
    table(["Webhook", "Endpoint", "State", ...(may("operate") ? ["Action"] : [])], rows),
  );
}
