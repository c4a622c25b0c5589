// The form that makes payments.

import { actions, announce, attempt, button, field, select } from "/console/ui/components.js";
import { byId, element, redraw } from "/console/ui/dom.js";
import { METHODS } from "/console/ui/labels.js";
import { parseMoney } from "/console/ui/money.js";
import { codeImage } from "./payer.js";
import { newKey, read, rpc } from "./requests.js";
import { issueCode, openConsent } from "./wallet.js";

const PAYER = {
  id: "customer-42",
  email: "payer@example.com",
  phone: "+43 660 1234567",
  first_name: "Test",
  last_name: "Payer",
  ip_address: "192.0.2.7",
  address: { line1: "Example Street 1", city: "Vienna", postal_code: "1010", country: "AT" },
};
const CARD = { number: "4444555566661111", expiry_month: 12, expiry_year: 2099, save: true };
const WITHOUT_HOLDS = ["cash_link", "mobile_sms"];
const SAVING_CARDS = ["card", "card_form", "card_token"];

/** Each value is the name of the method's field in the request. */
const method = select(
  Object.entries(METHODS).map(([name, label]) => [
    name.replace("PAYMENT_METHOD_", "").toLowerCase(),
    label,
  ]),
);
const account = select([]);
const amount = element("input", { value: "25.00", inputmode: "decimal" });
const reference = element("input", { value: "order-1" });
const country = select(
  [
    ["AT", "Code 128 (Austria)"],
    ["GB", "QR code (United Kingdom)"],
    ["", "The provider's own page"],
  ],
  "AT",
);
const cvc = select([
  ["123", "Approved"],
  ["321", "Asks for 3-D Secure"],
  ["116", "Has no funds"],
  ["217", "Outcome unknown"],
]);
const cardToken = select([
  ["pm_card_visa", "Approved"],
  ["pm_card_threeDSecure2Required", "Asks for 3-D Secure"],
  ["pm_card_visa_chargeDeclinedInsufficientFunds", "Has no funds"],
  ["pm_card_chargeDeclinedExpiredCard", "Has expired"],
  ["pm_card_chargeCustomerFail", "Can be saved, but not charged"],
  ["pm_card_createDispute", "Disputed after a minute"],
  ["pm_card_pendingRefund", "Refunds take a minute"],
  ["pm_card_refundFail", "Refunds fail after a minute"],
]);
const token = element("input", { placeholder: "Pay by card first" });
const code = element("input", { placeholder: "Issue one first" });
const hold = element("input", { type: "checkbox" });
const onlySave = element("input", { type: "checkbox" });

/** @type {Api.Account[]} */
let accounts = [];
/**
 * The account at which each offered card was saved, by its token.
 * @type {Map<string, string>}
 */
const savedAt = new Map();

const onlySaves = () => onlySave.checked && SAVING_CARDS.includes(method.value);
const canHold = () => !onlySaves() && !WITHOUT_HOLDS.includes(method.value);

/** @type {Record<string, () => object>} */
const DETAILS = {
  cash_barcode: () => ({ country: country.value }),
  cash_link: () => ({ recipient_name: "Sandbox shop" }),
  card: () => ({ ...CARD, holder_name: "TEST CARD", cvc: cvc.value }),
  card_form: () => (onlySaves() ? { save: true } : {}),
  card_token: () => ({ token: cardToken.value, save: true }),
  saved_card: () => ({ token: token.value }),
  wallet_code: () => ({ code: code.value }),
};

/** @returns {object} */
function request() {
  const money = parseMoney(onlySaves() ? "0" : amount.value, "EUR");
  if (!money) throw new Error("Write the amount like 12.50.");
  const isHeld = hold.checked && canHold();
  const chosen = account.value || (method.value === "saved_card" && savedAt.get(token.value));
  return {
    idempotency_key: newKey(),
    amount: money,
    [method.value]: DETAILS[method.value]?.() ?? {},
    ...(chosen && { account: chosen }),
    reference: reference.value,
    ...(isHeld && { capture_mode: "CAPTURE_MODE_MANUAL" }),
    customer: PAYER,
  };
}

/** @returns {HTMLElement} */
function walletFields() {
  const issued = element("div", { id: "issued" });
  const issue = async () => {
    const qr = await issueCode();
    code.value = qr?.text ?? "";
    redraw(issued, codeImage(qr, "The wallet's code, good for 100.00 EUR"));
  };
  const buttons = actions(button("Issue a code", issue), button("Consent page", openConsent));
  return element("div", { class: "stack" }, field("Code", code), buttons, issued);
}

/**
 * Fills in the latest saved card, unless the user has typed another token.
 * @param {Api.Payment} payment
 * @returns {void}
 */
export function offerSavedCard({ saved_card, account }) {
  if (!saved_card || savedAt.has(saved_card.token)) return;
  if (!token.value || savedAt.has(token.value)) token.value = saved_card.token;
  savedAt.set(saved_card.token, account);
}

/**
 * Offers the accounts that take the chosen method.
 * @returns {void}
 */
function drawAccounts() {
  const wanted = `PAYMENT_METHOD_${method.value.toUpperCase()}`;
  const fitting = accounts.filter(({ methods }) => methods.some((it) => it === wanted));
  redraw(
    account,
    element("option", { value: "" }, "Let Tillway choose"),
    fitting.map(({ name }) => element("option", { selected: name === account.value }, name)),
  );
}

/**
 * Reads the accounts, unless they are known. The service may start later than this page.
 * @returns {Promise<void>}
 */
export async function loadAccounts() {
  if (accounts.length > 0) return;
  ({ accounts } = await read("PaymentService/ListAccounts", {}));
  drawAccounts();
}

/**
 * @param {(id: string) => Promise<void>} onCreated
 * @returns {void}
 */
export function setUpOrders(onCreated) {
  const ownFields = {
    cash_barcode: field("Shown as", country),
    card: field("Test card", cvc),
    card_token: field("Stripe's card", cardToken),
    saved_card: field("Token", token),
    wallet_code: walletFields(),
  };
  const holdField = field("Hold now, capture later", hold);
  const saveField = field("Only save the card", onlySave);
  const showFields = () => {
    for (const [name, part] of Object.entries(ownFields)) part.hidden = name !== method.value;
    holdField.hidden = !canHold();
    saveField.hidden = !SAVING_CARDS.includes(method.value);
    amount.disabled = onlySaves();
    drawAccounts();
  };
  let last = {};
  const create = async () => {
    announce("");
    const { payment } = await rpc("PaymentService/CreatePayment", last);
    if (payment) await onCreated(payment.id);
  };
  const retry = button("Retry with the same key", create, { disabled: true });
  const form = byId("order");
  redraw(
    form,
    field("Method", method),
    field("Account", account),
    element(
      "div",
      { class: "pair" },
      field("Amount in EUR", amount),
      field("Reference", reference),
    ),
    Object.values(ownFields),
    holdField,
    saveField,
    actions(element("button", { type: "submit", class: "primary" }, "Create payment"), retry),
  );
  form.onsubmit = (event) => {
    event.preventDefault();
    attempt(() => {
      last = request();
      retry.disabled = false;
      return create();
    });
  };
  method.onchange = showFields;
  onlySave.onchange = showFields;
  showFields();
}
