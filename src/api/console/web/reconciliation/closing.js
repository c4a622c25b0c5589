// The dialogs that link a discrepancy or an unmatched notification to a payment, or dismiss it.

import { call } from "../api.js";
import { ask, FieldError, noteField } from "../dialog.js";
import { paymentName } from "../payment/summary.js";
import { actions, badge, button, explain, field, quiet } from "../ui/components.js";
import { element, redraw } from "../ui/dom.js";
import { labelOf, STATUSES } from "../ui/labels.js";
import { formatMoney } from "../ui/money.js";
import { formatTime } from "../ui/time.js";

const MAX_CANDIDATES = 5;

/**
 * @typedef {object} Stray Money at the provider that belongs to no payment.
 * @property {string} account
 * @property {Api.Money} [amount]
 * @property {string} description
 * @property {(request: { payment_id: string, note: string }) => Promise<unknown>} link
 */

/**
 * @param {Stray} stray
 * @param {string} text Without it, the account's unpaid payments of the same amount are suggested.
 * @returns {Promise<Api.Payment[]>}
 */
async function candidates({ account, amount }, text) {
  if (text) {
    const { payments } = await call("SupportService/FindPayments", { text });
    return payments.filter((payment) => payment.account === account);
  }
  if (!amount) return [];
  const { payments } = await call("PaymentService/ListPayments", { account, amount });
  return payments.filter(({ movements }) => movements.length === 0);
}

/**
 * @param {Api.Payment} payment
 * @param {Stray} stray
 * @returns {HTMLElement}
 */
function choice(payment, { amount }) {
  const isOtherAmount = amount && formatMoney(amount) !== formatMoney(payment.amount);
  const warning = isOtherAmount && badge([`Not ${formatMoney(amount)}`, "warning"]);
  const [status] = labelOf(STATUSES, payment.status);
  const details = `${formatMoney(payment.amount)} · ${status} · ${formatTime(payment.create_time)}`;
  return element(
    "label",
    { class: "choice" },
    element("input", { type: "radio", name: "payment", value: payment.id }),
    element("span", {}, paymentName(payment), " ", warning, element("small", {}, details)),
  );
}

/**
 * @param {Stray} stray
 * @returns {void}
 */
export function askToLink(stray) {
  const text = element("input", { type: "search", autocomplete: "off" });
  const choices = element("fieldset", { "aria-live": "polite" });
  const note = noteField("How do you know that it is this payment?");
  async function find() {
    const wanted = text.value.trim();
    const legend = element(
      "legend",
      {},
      wanted ? "Payments found" : "Unpaid payments of this amount",
    );
    try {
      const found = await candidates(stray, wanted);
      if (wanted !== text.value.trim()) return;
      const none = found.length === 0 && quiet(`There are none at ${stray.account}.`);
      const more =
        found.length > MAX_CANDIDATES && quiet("There are more. Search for the reference.");
      redraw(
        choices,
        legend,
        found.slice(0, MAX_CANDIDATES).map((it) => choice(it, stray)),
        none,
        more,
      );
    } catch (error) {
      redraw(choices, legend, quiet(explain(error)));
    }
  }
  text.onkeydown = (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    find();
  };
  if (stray.amount) find();
  ask({
    title: "Link it to a payment?",
    body: [
      element(
        "p",
        {},
        `${stray.description} then counts for the payment that you choose. This cannot be undone.`,
      ),
      element(
        "div",
        { class: "inline" },
        field("Reference, e-mail or id", text),
        actions(button("Find", find)),
      ),
      choices,
      note.field,
    ],
    confirmLabel: () => "Link them",
    async submit() {
      const chosen = choices.querySelector(":checked")?.getAttribute("value");
      if (!chosen)
        throw new FieldError(choices.querySelector("input") ?? text, "Choose a payment first.");
      await stray.link({ payment_id: chosen, note: note.read() });
      return ["It is linked to the payment.", "good"];
    },
  });
}

/**
 * @param {string} description
 * @param {(note: string) => Promise<unknown>} dismiss
 * @returns {void}
 */
export function askToDismiss(description, dismiss) {
  const note = noteField("Why does it need nothing more?");
  ask({
    title: "Dismiss it?",
    body: [
      element(
        "p",
        {},
        `${description} No payment changes, so your exports still differ from the provider's report.`,
      ),
      note.field,
    ],
    confirmLabel: () => "Dismiss it",
    async submit() {
      await dismiss(note.read());
      return ["It is dismissed.", "good"];
    },
  });
}
