// The buttons and dialogs that refund, capture and cancel a payment.

import { call } from "../api.js";
import { ask } from "../dialog.js";
import { refresh } from "../live.js";
import { may } from "../session.js";
import { actions, announce, button, disclosure, field, notice } from "../ui/components.js";
import { element } from "../ui/dom.js";
import { OPERATIONS, textOf } from "../ui/labels.js";
import { formatMoney, minorUnits, toMoney } from "../ui/money.js";
import { formatTime } from "../ui/time.js";
import { amountField } from "./amount-field.js";
import { paymentName } from "./summary.js";

/** @typedef {import("../ui/components.js").Label} Label */

/**
 * The key follows from what the user sees, and not from chance. So a second click, a reload or a
 * second tab sends the same key until the page shows the first operation.
 * @param {Api.Payment} payment
 * @returns {{ idempotency_key: string, payment_id: string }}
 */
const nextOperation = ({ id, operations }) => ({
  idempotency_key: `console:${id}:operation:${operations.length}`,
  payment_id: id,
});

/**
 * @param {Api.Operation | undefined} operation
 * @returns {string} Such as "The refund of €5.00".
 */
const subjectOf = (operation) =>
  `The ${textOf(OPERATIONS, operation?.kind ?? "").toLowerCase()} of ${formatMoney(operation?.amount)}`;

/**
 * @param {{ operation?: Api.Operation }} reply
 * @returns {Label}
 */
function result({ operation }) {
  const subject = subjectOf(operation);
  switch (operation?.state) {
    case "OPERATION_STATE_SUCCEEDED":
      return [`${subject} is done.`, "good"];
    case "OPERATION_STATE_PENDING":
      return [`${subject} has been sent. The timeline shows its result.`, "info"];
    case "OPERATION_STATE_FAILED":
      return [`${subject} failed. ${operation.failure?.message ?? ""}`, "bad"];
    default:
      return [
        `${subject} may or may not have happened. Do not repeat it: Tillway is finding out.`,
        "warning",
      ];
  }
}

/**
 * @param {Api.Payment} payment
 * @returns {HTMLElement | undefined}
 */
function earlierRefund({ operations, refunded_amount }) {
  const last = operations.findLast(
    ({ kind, state }) => kind === "OPERATION_KIND_REFUND" && state !== "OPERATION_STATE_FAILED",
  );
  if (!last && minorUnits(refunded_amount) === 0n) return undefined;
  const text = last
    ? `A refund of ${formatMoney(last.amount)} was already made by ${last.requested_by} (${formatTime(last.create_time)}). This would be a further one.`
    : `${formatMoney(refunded_amount)} was already refunded outside Tillway. This would be a further refund.`;
  return notice("warning", element("p", {}, text));
}

/**
 * Some providers refund cash into an account of the payer's, whose address may differ.
 * @param {Api.Payment} payment
 * @returns {boolean}
 */
const refundsIntoAccount = ({ method }) => method.startsWith("PAYMENT_METHOD_CASH_");

/**
 * @param {Api.Payment} payment
 * @param {Api.Money} most
 * @returns {void}
 */
function askToRefund(payment, most) {
  const amount = amountField("Amount", most.currency, { most });
  const reason = element("input", { autocomplete: "off" });
  const email = element("input", { type: "email", autocomplete: "off" });
  const half = toMoney(minorUnits(payment.captured_amount) / 2n, most.currency);
  const fits = minorUnits(half) > 0n && minorUnits(half) < minorUnits(most);
  ask({
    title: "Refund this payment?",
    body: [
      element(
        "p",
        {},
        `Up to ${formatMoney(most)} of `,
        paymentName(payment),
        " can go back to the payer. A refund cannot be undone.",
      ),
      earlierRefund(payment),
      amount.field,
      actions(
        button(`All (${formatMoney(most)})`, () => amount.set(most)),
        fits && button(`Half (${formatMoney(half)})`, () => amount.set(half)),
      ),
      field("Reason (optional)", reason),
      refundsIntoAccount(payment) &&
        disclosure(
          "Refund to another e-mail address",
          field(
            "E-mail of the payer's account at the provider",
            email,
            "Leave this empty to use the address that came with the payment.",
          ),
        ),
    ],
    confirmLabel: () => `Refund ${amount.preview()}`.trim(),
    submit: async () =>
      result(
        await call("PaymentService/Refund", {
          ...nextOperation(payment),
          amount: amount.read(),
          reason: reason.value.trim(),
          customer_email: email.value.trim(),
          expected_version: payment.version,
        }),
      ),
  });
}

/**
 * @param {Api.Payment} payment
 * @param {Api.Money} most
 * @returns {void}
 */
function askToCapture(payment, most) {
  const hint = "If you take less, the rest is released.";
  const amount = amountField("Amount", most.currency, { initial: most, most, hint });
  ask({
    title: "Capture this payment?",
    body: [
      element("p", {}, "This takes the money that is on hold for ", paymentName(payment), "."),
      amount.field,
    ],
    confirmLabel: () => `Capture ${amount.preview()}`.trim(),
    submit: async () =>
      result(
        await call("PaymentService/Capture", { ...nextOperation(payment), amount: amount.read() }),
      ),
  });
}

/**
 * @param {Api.Payment} payment
 * @returns {void}
 */
function askToCancel(payment) {
  const effect =
    payment.status === "PAYMENT_STATUS_AUTHORIZED"
      ? `This releases the ${formatMoney(payment.authorized_amount)} that is on hold for `
      : `This calls off the unpaid ${formatMoney(payment.amount)} of `;
  ask({
    title: "Cancel this payment?",
    body: [element("p", {}, effect, paymentName(payment), ". It cannot be undone.")],
    confirmLabel: () => "Cancel the payment",
    submit: async () => result(await call("PaymentService/Cancel", nextOperation(payment))),
  });
}

/**
 * @param {Api.Payment} payment
 * @returns {Promise<void>}
 */
async function askProvider(payment) {
  const reply = await call("PaymentService/GetStatus", { payment_id: payment.id, refresh: true });
  const hasChanged = reply.payment?.version !== payment.version;
  announce(
    hasChanged ? "The payment has been brought up to date." : "The provider has no news.",
    "info",
  );
  refresh();
}

/**
 * @param {Api.Payment} payment
 * @returns {HTMLElement[]} Why the sums have not changed yet, and why a button may be missing.
 */
export const operationsUnderWay = ({ operations }) =>
  operations
    .filter(
      ({ kind, state }) => kind !== "OPERATION_KIND_CREATE" && state === "OPERATION_STATE_PENDING",
    )
    .map((operation) => `${subjectOf(operation)} is waiting for the provider's result.`)
    .map((text) => notice("info", element("p", {}, text)));

/**
 * @param {Api.Payment} payment
 * @param {Api.OperationKind[]} possible
 * @returns {HTMLElement}
 */
export function operationButtons(payment, possible) {
  const { amount, refundable_amount } = payment;
  const primary = { class: "primary" };
  return actions(
    may("refund") &&
      possible.includes("OPERATION_KIND_REFUND") &&
      refundable_amount &&
      button("Refund…", () => askToRefund(payment, refundable_amount), primary),
    may("write") &&
      possible.includes("OPERATION_KIND_CAPTURE") &&
      amount &&
      button("Capture…", () => askToCapture(payment, amount), primary),
    may("write") &&
      possible.includes("OPERATION_KIND_CANCEL") &&
      button("Cancel…", () => askToCancel(payment)),
    button("Ask the provider", () => askProvider(payment)),
  );
}
