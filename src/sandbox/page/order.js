// The form that makes payments.

import { actions, announce, attempt, button, field, select } from "/console/ui/components.js";
import { byId, element, redraw } from "/console/ui/dom.js";
import { METHODS } from "/console/ui/labels.js";
import { parseMoney } from "/console/ui/money.js";
import { codeImage } from "./payer.js";
import { newKey, rpc } from "./requests.js";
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

/** Each value is the name of the method's field in the request. */
const method = select(
  Object.entries(METHODS).map(([name, label]) => [
    name.replace("PAYMENT_METHOD_", "").toLowerCase(),
    label,
  ]),
);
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
const token = element("input", { placeholder: "Pay by card first" });
const code = element("input", { placeholder: "Issue one first" });
const hold = element("input", { type: "checkbox" });

/** @type {Record<string, () => object>} */
const DETAILS = {
  cash_barcode: () => ({ country: country.value }),
  cash_link: () => ({ recipient_name: "Sandbox shop" }),
  card: () => ({ ...CARD, holder_name: "TEST CARD", cvc: cvc.value }),
  saved_card: () => ({ token: token.value }),
  wallet_code: () => ({ code: code.value }),
};

/** @returns {object} */
function request() {
  const money = parseMoney(amount.value, "EUR");
  if (!money) throw new Error("Write the amount like 12.50.");
  const isHeld = hold.checked && !WITHOUT_HOLDS.includes(method.value);
  return {
    idempotency_key: newKey(),
    amount: money,
    [method.value]: DETAILS[method.value]?.() ?? {},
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
 * @param {Api.CardOnFile} card
 * @returns {void}
 */
export function offerSavedCard(card) {
  token.value ||= card.token;
}

/**
 * @param {(id: string) => Promise<void>} onCreated
 * @returns {void}
 */
export function setUpOrders(onCreated) {
  const ownFields = {
    cash_barcode: field("Shown as", country),
    card: field("Test card", cvc),
    saved_card: field("Token", token),
    wallet_code: walletFields(),
  };
  const holdField = field("Hold now, capture later", hold);
  const showFields = () => {
    for (const [name, part] of Object.entries(ownFields)) part.hidden = name !== method.value;
    holdField.hidden = WITHOUT_HOLDS.includes(method.value);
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
    element(
      "div",
      { class: "pair" },
      field("Amount in EUR", amount),
      field("Reference", reference),
    ),
    Object.values(ownFields),
    holdField,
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
  showFields();
}
