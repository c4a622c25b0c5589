// Keeps the sandbox's page up to date.

import { attempt, badge, emptyState, quiet, quoted } from "/console/ui/components.js";
import { byId, element, pause } from "/console/ui/dom.js";
import { labelOf, METHODS, STATUSES, textOf } from "/console/ui/labels.js";
import { formatMoney, loadCurrencies } from "/console/ui/money.js";
import { loadAccounts, offerSavedCard, setUpOrders } from "./order.js";
import { payerView } from "./payer.js";
import { read } from "./requests.js";
import { drawSimulators, setUpSimulators, update } from "./simulators.js";
import { finishConsent } from "./wallet.js";

const MAX_PAYMENTS = 6;
const REFRESH_INTERVAL = 500;

/** Until the user chooses a payment, the page shows the latest. */
let chosen = "";
/** Numbers the readings, so that a slow one cannot replace a later one. */
let begun = 0;
let drawn = 0;

/**
 * @param {Api.Payment} payment
 * @param {boolean} isShown
 * @returns {HTMLElement}
 */
const listItem = ({ id, amount, status, method, reference }, isShown) =>
  element(
    "button",
    { type: "button", "aria-current": isShown && "true", onclick: () => attempt(() => choose(id)) },
    formatMoney(amount),
    badge(labelOf(STATUSES, status)),
    element("small", {}, textOf(METHODS, method), reference && [" · ", quoted(reference)]),
  );

/** @returns {Promise<void>} */
async function drawPayments() {
  const reading = ++begun;
  const { payments } = await read("PaymentService/ListPayments", { page_size: MAX_PAYMENTS });
  const payment_id = payments.find(({ id }) => id === chosen)?.id ?? payments[0]?.id;
  const status = payment_id
    ? await read("PaymentService/GetStatus", { payment_id, include_images: true })
    : {};
  if (reading < drawn) return;
  drawn = reading;
  for (const payment of payments.toReversed()) offerSavedCard(payment);
  update("payments", [payment_id, payments], () => [
    payments.map((payment) => listItem(payment, payment.id === payment_id)),
    payments.length === 0 && quiet("None yet."),
  ]);
  update("payment", status, ({ payment }) =>
    payment
      ? payerView(payment)
      : [emptyState("Create a payment.", "Then inject a fault, and create another.")],
  );
}

/**
 * @param {string} id
 * @returns {Promise<void>}
 */
async function choose(id) {
  chosen = id;
  await drawPayments();
  // On a narrow screen the payment is far below the control that chose it.
  const panel = byId("payment");
  if (panel.getBoundingClientRect().top > innerHeight / 2) panel.parentElement?.scrollIntoView();
}

/** @returns {Promise<never>} */
async function follow() {
  for (;;) {
    const results = await Promise.allSettled([drawPayments(), drawSimulators(), loadAccounts()]);
    const isLive = results.every(({ status }) => status === "fulfilled");
    update("live", isLive, () => [
      badge(isLive ? ["Live", "good"] : ["Waiting for the service", "warning"]),
    ]);
    await pause(REFRESH_INTERVAL);
  }
}

await attempt(loadCurrencies);
setUpOrders(choose);
setUpSimulators();
attempt(finishConsent);
follow();
