// One payment as its payer sees it, and what the payer, the till and the bank can do to it.

import { actions, badge, button, notice, quiet, quoted } from "/console/ui/components.js";
import { element } from "/console/ui/dom.js";
import { labelOf, METHODS, STATUSES, textOf } from "/console/ui/labels.js";
import { formatMoney } from "/console/ui/money.js";
import { control, rpc } from "./requests.js";

const STRIPE = "stripe";

/**
 * @param {Api.Payment} payment
 * @returns {boolean}
 */
const isRefunded = ({ operations }) =>
  operations.some(
    ({ kind, state }) => kind === "OPERATION_KIND_REFUND" && state === "OPERATION_STATE_SUCCEEDED",
  );

/**
 * @param {Api.Payment} payment
 * @returns {Record<string, string>} The labels of the Stripe simulator's actions that fit.
 */
function stripeActions(payment) {
  const { method, status, amount, disputes } = payment;
  const decision = { pay: "Approve", decline: "Decline" };
  if (status === "PAYMENT_STATUS_PENDING") return decision;
  if (status === "PAYMENT_STATUS_REQUIRES_ACTION") {
    // A Checkout session expires, but a 3-D Secure step never does.
    return method === "PAYMENT_METHOD_CARD_FORM"
      ? { ...decision, expire: "Let it expire" }
      : { ...decision, cancel: "Cancel it at Stripe" };
  }
  if (status === "PAYMENT_STATUS_AUTHORIZED") {
    return { capture: "Capture it at Stripe", expire: "Let the hold expire" };
  }
  const states = disputes.map(({ state }) => state);
  const isOpen = states.includes("DISPUTE_STATE_OPEN");
  if (isOpen || states.includes("DISPUTE_STATE_LOST")) {
    return {
      "win-dispute": "Let the merchant win the dispute",
      ...(isOpen && { "lose-dispute": "Let the merchant lose it" }),
    };
  }
  if (status !== "PAYMENT_STATUS_SUCCEEDED" || !Number(amount?.minor_units)) return {};
  return {
    chargeback: "Charge back",
    inquiry: "Open an inquiry",
    refund: "Refund it at Stripe",
    ...(isRefunded(payment) && { "fail-refund": "Fail the refund after all" }),
    ...(disputes.length > 0 && { "reopen-dispute": "Reopen the dispute" }),
  };
}

/**
 * @param {Api.Payment} payment
 * @returns {Record<string, string>} The labels of the simulators' actions that fit.
 */
function payerActions(payment) {
  const { account, method, status, disputes } = payment;
  if (account === STRIPE) return stripeActions(payment);
  const isCash = method.startsWith("PAYMENT_METHOD_CASH");
  if (status === "PAYMENT_STATUS_SUCCEEDED") {
    if (isCash) return { "return-money": "Hand the cash back" };
    if (method.startsWith("PAYMENT_METHOD_WALLET")) return {};
    return {
      chargeback: "Charge back",
      ...(isRefunded(payment) && { "fail-refund": "Fail the refund after all" }),
      ...(disputes.length > 0 && { "reopen-dispute": "Reopen the dispute" }),
    };
  }
  if (disputes.length > 0) return { "win-dispute": "Let the merchant win the dispute" };
  if (isCash && status === "PAYMENT_STATUS_EXPIRED") return { pay: "Pay late" };
  if (status !== "PAYMENT_STATUS_PENDING" && status !== "PAYMENT_STATUS_REQUIRES_ACTION") return {};
  return {
    pay: isCash ? "Pay at the till" : "Approve",
    decline: "Decline",
    expire: "Let it expire",
  };
}

/**
 * @param {Api.Payment} payment
 * @param {string} action
 * @returns {Promise<void>}
 */
async function act(payment, action) {
  const link = payment.next_action?.link;
  /** @type {{ provider_payment_id: string }} */
  const use = link ? await control(`${payment.account}/links`, { url: link.url }) : payment;
  if (!use.provider_payment_id)
    throw new Error("The provider has named no id for this payment yet.");
  await control(
    `${payment.account}/payments/${encodeURIComponent(use.provider_payment_id)}/${action}`,
    {},
  );
  if (payment.account === STRIPE) return;
  // Unless it is set up to, Payneteasy announces only the first transaction of these methods.
  if (
    payment.method === "PAYMENT_METHOD_SAVED_CARD" ||
    payment.method === "PAYMENT_METHOD_MOBILE_SMS"
  ) {
    await rpc("PaymentService/GetStatus", { payment_id: payment.id, refresh: true });
  }
}

/**
 * @param {Api.Barcode | undefined} code
 * @param {string} alt
 * @returns {HTMLElement | undefined}
 */
export const codeImage = (code, alt) =>
  code?.png ? element("img", { src: `data:image/png;base64,${code.png}`, alt }) : undefined;

/**
 * @param {string} href
 * @param {string} label
 * @param {string} [kind]
 * @returns {HTMLElement}
 */
const newTab = (href, label, kind = "") =>
  element("a", { class: `button ${kind}`, href, target: "_blank" }, label);

/**
 * @param {Api.Payment} payment
 * @returns {import("/console/ui/dom.js").Child[]}
 */
export function payerView(payment) {
  const { barcode, link, await_payer } = payment.next_action ?? {};
  const deeds = Object.entries(payerActions(payment));
  return [
    element(
      "h3",
      { class: "actions" },
      formatMoney(payment.amount),
      badge(labelOf(STATUSES, payment.status)),
    ),
    quiet(
      `${textOf(METHODS, payment.method)} · ${payment.account} · `,
      payment.reference && [quoted(payment.reference), " · "],
      element("code", {}, payment.id),
    ),
    payment.failure && notice("bad", element("p", {}, payment.failure.message)),
    payment.review_notes.map((note) => notice("warning", element("p", {}, note))),
    codeImage(barcode, `Barcode ${barcode?.text}`),
    codeImage(link?.qr, "The link as a QR code"),
    await_payer && element("p", {}, "The provider contacts the payer, such as by SMS."),
    actions(
      payment.payer_url && newTab(payment.payer_url, "Open the payer's page", "primary"),
      newTab(`/console/#/payments/${payment.id}`, "Open it in the console"),
    ),
    deeds.length > 0 && quiet("Or act for the payer, the till or the bank from here:"),
    deeds.length > 0 &&
      actions(deeds.map(([action, label]) => button(label, () => act(payment, action)))),
  ];
}
