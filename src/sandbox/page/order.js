// The form that makes payments, and the wallet that makes codes for it.

import { attempt, byId, control, element, euros, image, newKey, rpc } from "./common.js";

const form = byId("order");
const fields = form.elements;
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
const DETAILS = {
  cash_barcode: () => ({ country: fields.country.value }),
  cash_link: () => ({ recipient_name: "Sandbox shop" }),
  card: () => ({ ...CARD, holder_name: "TEST CARD", cvc: fields.cvc.value }),
  saved_card: () => ({ token: fields.token.value }),
  wallet_code: () => ({ code: fields.code.value }),
};

function showFields() {
  for (const part of form.querySelectorAll("[data-for]")) {
    const isUsed = part.dataset.for.split(" ").includes(fields.method.value);
    part.style.display = isUsed ? "" : "none";
  }
}

function request() {
  const method = fields.method.value;
  const isHeld = fields.manual.checked && fields.manual.parentElement.style.display === "";
  return {
    idempotency_key: newKey(),
    amount: euros(fields.amount.value),
    reference: fields.reference.value,
    customer: PAYER,
    capture_mode: isHeld ? "CAPTURE_MODE_MANUAL" : "CAPTURE_MODE_AUTOMATIC",
    [method]: DETAILS[method]?.() ?? {},
  };
}

/** Plays a new owner: connects a wallet, enrols a generator with the SMS, and issues a code. */
async function issueCode() {
  const { access_token, mac_key, refresh_token, phone } = await control("paysera/wallet-users", {});
  const token = { access_token, mac_key, refresh_token };
  const { connection } = await rpc("ConnectWallet", { idempotency_key: newKey(), token });
  const owner = { connection_id: connection.id };
  await rpc("RequestGeneratorCode", owner);
  const { code } = (await control("messages")).findLast((message) => message.to === phone);
  const { generator } = await rpc("CreateGenerator", { ...owner, idempotency_key: newKey(), code });
  const issued = await rpc("IssueReservationCode", {
    idempotency_key: newKey(),
    generator_id: generator.id,
    wallet_id: generator.wallet_ids[0],
    max_amount: euros("100"),
  });
  fields.code.value = issued.qr.text;
  byId("issued").replaceChildren(image(issued.qr, "The wallet's code, good for 100.00 EUR"));
}

async function openConsent() {
  const { url } = await rpc("GetConsentUrl", { redirect_uri: location.origin, scopes: ["email"] });
  window.open(url, "_blank", "noopener");
}

/** The consent page sends the wallet's owner back here, with a code or a refusal. */
async function finishConsent() {
  const query = new URLSearchParams(location.search);
  const [code, error] = [query.get("code"), query.get("error")];
  if (!code && !error) return;
  history.replaceState(null, "", "/");
  if (error) throw new Error(`The wallet was not connected: ${error}`);
  const { connection } = await rpc("ConnectWallet", {
    idempotency_key: newKey(),
    authorization_code: code,
    redirect_uri: location.origin,
  });
  const text = `The wallet is connected, as ${connection.id}.`;
  byId("problem").after(element("p", { id: "notice", role: "status" }, text));
}

export function offerSavedCard(card) {
  fields.token.value = card.token;
}

export function setUpOrders(select) {
  let last;
  const create = async () => select((await rpc("CreatePayment", last)).payment.id);
  form.onsubmit = attempt(() => {
    last = request();
    byId("retry").disabled = false;
    return create();
  });
  byId("retry").onclick = attempt(create);
  byId("issue").onclick = attempt(issueCode);
  byId("consent").onclick = attempt(openConsent);
  fields.method.onchange = showFields;
  showFields();
  attempt(finishConsent)();
}
