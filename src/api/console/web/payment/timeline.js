// A payment's story in plain words. Movements, requests and decisions come from the payment itself,
// so the story still stands when its events have expired.

import { quiet, quoted } from "../ui/components.js";
import { element } from "../ui/dom.js";
import { FAILURES, METHODS, OPERATIONS, textOf } from "../ui/labels.js";
import { formatMoney, minorUnits, toMoney } from "../ui/money.js";
import { timeElement } from "../ui/time.js";
import { reasonOf } from "./reasons.js";

/**
 * @typedef {object} Step
 * @property {string | undefined} time
 * @property {string} text
 * @property {import("../ui/components.js").Tone} [tone]
 * @property {string} [detail] Someone else's words.
 */

/** @type {import("../ui/labels.js").Labels<Api.PaymentStatus, Omit<Step, "time">>} */
const STATUS_STEPS = {
  PAYMENT_STATUS_PENDING: { text: "The payment is waiting for a result." },
  PAYMENT_STATUS_REQUIRES_ACTION: { text: "The payer was asked to act.", tone: "info" },
  PAYMENT_STATUS_AUTHORIZED: { text: "The money was put on hold.", tone: "info" },
  PAYMENT_STATUS_SUCCEEDED: { text: "The payment succeeded.", tone: "good" },
  PAYMENT_STATUS_FAILED: { text: "The payment failed.", tone: "bad" },
  PAYMENT_STATUS_CANCELED: { text: "The payment was canceled." },
  PAYMENT_STATUS_EXPIRED: { text: "The time ran out, and the payment expired." },
  PAYMENT_STATUS_REVERSED: { text: "The payment was reversed.", tone: "warning" },
};

/** @type {import("../ui/labels.js").Labels<Api.MovementKind, (sum: string) => string>} */
const MOVEMENT_STEPS = {
  MOVEMENT_KIND_PAYMENT: (sum) => `The payer paid ${sum}.`,
  MOVEMENT_KIND_REFUND: (sum) => `${sum} was refunded to the payer.`,
  MOVEMENT_KIND_REFUND_RETURNED: (sum) =>
    `A refund of ${sum} failed after all, and came back to you.`,
  MOVEMENT_KIND_CHARGEBACK: (sum) => `The payer's bank took back ${sum}.`,
  MOVEMENT_KIND_CHARGEBACK_RETURNED: (sum) => `The dispute was won, and ${sum} came back to you.`,
  MOVEMENT_KIND_CASH_RETURNED: (sum) => `The till handed ${sum} back to the payer.`,
  MOVEMENT_KIND_CORRECTION: (sum) => `The books were corrected by ${sum}.`,
};

/** @type {import("../ui/labels.js").Labels<Api.ResolutionOutcome>} */
const DECISION_STEPS = {
  RESOLUTION_OUTCOME_SUCCEEDED: "recorded the payment as paid",
  RESOLUTION_OUTCOME_FAILED: "counted the payment as unpaid",
  RESOLUTION_OUTCOME_CANCELED: "recorded that the payment was canceled outside Tillway",
  RESOLUTION_OUTCOME_REVERSED: "recorded that the money went back to the payer",
  RESOLUTION_OUTCOME_ACKNOWLEDGED: "marked the review as checked",
  RESOLUTION_OUTCOME_WITHDRAWN: "withdrew an earlier decision",
};

/**
 * @param {Api.Operation} operation
 * @returns {string} Such as "refund of €5.00".
 */
const nameOf = ({ kind, amount }) =>
  `${textOf(OPERATIONS, kind).toLowerCase()} of ${formatMoney(amount)}`;

/**
 * @param {Api.Movement} movement
 * @returns {Step}
 */
function movementStep({ kind, amount, record_time, source }) {
  const units = minorUnits(amount);
  const isNamed = kind !== "MOVEMENT_KIND_CORRECTION" && kind !== "MOVEMENT_KIND_UNSPECIFIED";
  const sum = formatMoney(isNamed && units < 0n ? toMoney(-units, amount?.currency ?? "") : amount);
  const words = (isNamed && MOVEMENT_STEPS[kind]) || MOVEMENT_STEPS.MOVEMENT_KIND_CORRECTION;
  const origin = source === "MOVEMENT_SOURCE_REPORT" ? " The provider's report showed it." : "";
  return { time: record_time, text: words(sum) + origin, tone: units < 0n ? "warning" : "good" };
}

/**
 * @param {Api.Payment} payment
 * @param {Api.Resolution} resolution
 * @returns {Step}
 */
function decisionStep(payment, { outcome, operation_id, resolved_by, note, create_time }) {
  const operation = payment.operations.find(({ id }) => id === operation_id);
  const verdict = outcome === "RESOLUTION_OUTCOME_SUCCEEDED" ? "happened" : "did not happen";
  const deed =
    operation && outcome !== "RESOLUTION_OUTCOME_WITHDRAWN"
      ? `recorded that the ${nameOf(operation)} ${verdict}`
      : textOf(DECISION_STEPS, outcome);
  return { time: create_time, text: `${resolved_by} ${deed}.`, detail: note, tone: "info" };
}

/**
 * An operation that succeeds shows as its movement or as the next status.
 * @param {Api.Operation} operation
 * @param {string | undefined} time
 * @returns {Step[]}
 */
function setbackSteps(operation, time) {
  const isCreate = operation.kind === "OPERATION_KIND_CREATE";
  if (operation.state === "OPERATION_STATE_UNKNOWN") {
    const subject = isCreate ? "the new payment" : `the ${nameOf(operation)}`;
    return [{ time, text: `The provider gave no clear answer about ${subject}.`, tone: "warning" }];
  }
  if (operation.state !== "OPERATION_STATE_FAILED" || isCreate) return [];
  return [
    {
      time,
      text: `The ${nameOf(operation)} failed.`,
      detail: operation.failure?.message,
      tone: "bad",
    },
  ];
}

/**
 * @param {Api.Payment} payment
 * @param {Api.PaymentChange} change
 * @param {Api.PaymentChange | undefined} before
 * @returns {Step[]}
 */
function changeSteps(payment, { time, status, review_reasons, webhook_types, operations }, before) {
  const steps = operations.flatMap((operation) => setbackSteps(operation, time));
  const name = `payment.${status.replace("PAYMENT_STATUS_", "").toLowerCase()}`;
  // The step of the creation or of the review says why the payment is pending.
  const isExplained =
    name === "payment.pending" &&
    (webhook_types.includes("payment.created") || review_reasons.length > 0);
  if (webhook_types.includes(name) && !isExplained && status !== "PAYMENT_STATUS_UNSPECIFIED") {
    const failure = status === payment.status ? payment.failure : undefined;
    steps.push({
      ...STATUS_STEPS[status],
      time,
      detail: failure && textOf(FAILURES, failure.code),
    });
  }
  const added = review_reasons.filter((reason) => !before?.review_reasons.includes(reason));
  if (webhook_types.includes("payment.needs_review")) {
    const titles = (added.length > 0 ? added : review_reasons).map(
      (reason) => reasonOf(reason).title,
    );
    steps.push({ time, text: `It was flagged for review: ${titles.join(", ")}.`, tone: "warning" });
  }
  if (webhook_types.includes("payment.review_cleared"))
    steps.push({ time, text: "The review was cleared." });
  if (webhook_types.includes("dispute.lost"))
    steps.push({ time, text: "The dispute was lost.", tone: "bad" });
  return steps;
}

/**
 * @param {Api.Payment} payment
 * @param {Api.PaymentChange[]} changes
 * @returns {HTMLElement[]}
 */
export function timeline(payment, changes) {
  const method = textOf(METHODS, payment.method);
  const requests = payment.operations
    .filter(({ kind }) => kind !== "OPERATION_KIND_CREATE")
    .map((operation) => ({
      time: operation.create_time,
      text: `${operation.requested_by || "Tillway"} asked for a ${nameOf(operation)}.`,
      detail: operation.reason,
    }));
  const { erase_time } = payment;
  /** Steps of the same moment keep this order. @type {Step[]} */
  const steps = [
    {
      time: payment.create_time,
      text: `The payment of ${formatMoney(payment.amount)} was created.`,
      detail: method,
    },
    ...requests,
    ...payment.resolutions.map((resolution) => decisionStep(payment, resolution)),
    ...payment.movements.map(movementStep),
    ...changes.flatMap((change, index) => changeSteps(payment, change, changes[index - 1])),
    ...(erase_time ? [{ time: erase_time, text: "The payer's data was erased." }] : []),
  ];
  const items = steps
    .sort((a, b) => Date.parse(a.time ?? "") - Date.parse(b.time ?? ""))
    .map(({ time, text, tone, detail }) =>
      element(
        "li",
        { class: tone ?? "plain" },
        element("p", {}, text),
        element(
          "small",
          {},
          timeElement(time, { withSeconds: true }),
          detail && [" · ", quoted(detail)],
        ),
      ),
    );
  const list = element("ol", { class: "timeline" }, items);
  if (changes[0]?.version === "1") return [list];
  return [
    list,
    quiet(
      "Older changes of status are no longer kept. All requests, decisions and movements are listed.",
    ),
  ];
}
