// One payment: what its payer sees, what payer and merchant can do, and its timeline.

import {
  badge,
  button,
  control,
  element,
  image,
  newKey,
  rpc,
  short,
  sum,
  table,
  words,
} from "./common.js";

/** The simulators' actions, by method and status. */
function payerActions({ method, status, operations, disputes }) {
  const isCash = short(method).startsWith("CASH");
  const isWallet = short(method).startsWith("WALLET");
  if (short(status) === "SUCCEEDED") {
    if (isCash) return { "return-money": "Hand the cash back" };
    if (isWallet) return {};
    const isDone = ({ kind, state }) => short(kind) === "REFUND" && short(state) === "SUCCEEDED";
    return {
      chargeback: "Charge back",
      ...(operations.some(isDone) && { "fail-refund": "Fail the refund after all" }),
      ...(disputes.length > 0 && { "reopen-dispute": "Reopen the dispute" }),
    };
  }
  if (disputes.length > 0) return { "win-dispute": "Let the merchant win the dispute" };
  if (isCash && short(status) === "EXPIRED") return { pay: "Pay late" };
  if (!["PENDING", "REQUIRES_ACTION"].includes(short(status))) return {};
  return {
    pay: isCash ? "Pay at the till" : "Approve",
    decline: "Decline",
    expire: "Let it expire",
  };
}

async function act(payment, action) {
  const link = payment.next_action?.link;
  const { provider_payment_id: id } = link
    ? await control(`${payment.account}/links`, { url: link.url })
    : payment;
  if (!id) throw new Error("The provider has named no id for this payment yet.");
  await control(`${payment.account}/payments/${encodeURIComponent(id)}/${action}`, {});
  // Unless it is set up to, the provider announces only the first transaction of these methods.
  if (["SAVED_CARD", "MOBILE_SMS"].includes(short(payment.method))) {
    await rpc("GetStatus", { payment_id: payment.id, refresh: true });
  }
}

function merchantButtons(payment) {
  const call = (name, amount) => () =>
    rpc(name, { idempotency_key: newKey(), payment_id: payment.id, amount });
  const left = BigInt(payment.refundable_amount.minor_units);
  const half = { ...payment.amount, minor_units: String(left / 2n) };
  const status = short(payment.status);
  return [
    status === "AUTHORIZED" && button("Capture", call("Capture")),
    ["AUTHORIZED", "REQUIRES_ACTION"].includes(status) && button("Cancel", call("Cancel")),
    left > 1n && button(`Refund ${sum(half)}`, call("Refund", half)),
    left > 0n && button("Refund all", call("Refund")),
    button("Ask the provider", () => rpc("GetStatus", { payment_id: payment.id, refresh: true })),
  ];
}

function nextAction({ barcode, link, redirect, html, await_payer } = {}) {
  const anchor = (href, text) =>
    element("p", {}, element("a", { href, target: "_blank", rel: "noopener" }, text));
  if (barcode) return [image(barcode, `Barcode ${barcode.text}`)];
  if (link) return [image(link.qr, "The link as a QR code"), anchor(link.url, "Open the link")];
  if (redirect) return [anchor(redirect.url, "Open the provider's page")];
  if (html) {
    // A blob inherits this page's content security policy, which refuses inline styles.
    const unstyled = html.replace(/<style>.*?<\/style>/gs, "");
    const page = URL.createObjectURL(new Blob([unstyled], { type: "text/html" }));
    return [anchor(page, "Open the 3-D Secure page")];
  }
  return await_payer ? [element("p", {}, "The payer has been sent an SMS.")] : [];
}

function timelineRow({ type, payment }) {
  const last = payment.operations.at(-1);
  const detail =
    short(type) === "OPERATION_CHANGED"
      ? `${words(last.kind)} of ${sum(last.amount)}: ${words(last.state)}`
      : words(type);
  const review = payment.review_reasons.map(words).join(", ");
  return [
    payment.update_time.slice(11, 19),
    badge(payment.status),
    review ? `${detail} (review: ${review})` : detail,
  ];
}

function movementRow({ time, kind, amount, source }) {
  return [time.slice(11, 19), `${words(kind)}, by the ${words(source)}'s word`, sum(amount)];
}

export function describe(payment, events) {
  const heading = (text) => element("h3", {}, text);
  const payer = [
    ...nextAction(payment.next_action),
    ...Object.entries(payerActions(payment)).map(([action, label]) =>
      button(label, () => act(payment, action)),
    ),
  ];
  const facts = [words(payment.method), payment.account, payment.reference, payment.id];
  const totals = `Captured ${sum(payment.captured_amount)}, refunded ${sum(payment.refunded_amount)}`;
  return [
    element("h2", { className: "sum" }, `${sum(payment.amount)} `, badge(payment.status)),
    element("p", { className: "quiet" }, facts.filter(Boolean).join(" · ")),
    element("p", {}, payment.failure?.message ?? totals),
    ...payment.review_notes.map((note) => element("p", { className: "review" }, note)),
    payer.length > 0 && heading("As the payer"),
    ...payer,
    heading("As the merchant"),
    ...merchantButtons(payment),
    heading(`Movements, net ${sum(payment.net_amount)}`),
    table(payment.movements.map(movementRow), "No money has moved."),
    heading("Timeline"),
    table(events.map(timelineRow), "Its events have expired."),
  ].filter(Boolean);
}
