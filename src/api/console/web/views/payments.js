// The list of payments, with its filters and the results of a search.

import { call, collect } from "../api.js";
import { accountFilter, choiceFilter, dayFilter, filterBar, heading } from "../filters.js";
import { listPayments } from "../lists.js";
import { liveList } from "../live.js";
import { paymentName, statusBadges } from "../payment/summary.js";
import { address, paymentLink } from "../route.js";
import { accounts } from "../session.js";
import { amount, emptyState, table } from "../ui/components.js";
import { element } from "../ui/dom.js";
import { METHODS, STATUSES, textOf } from "../ui/labels.js";
import { isCurrency, parseMoney } from "../ui/money.js";
import { createdBetween, timeElement } from "../ui/time.js";

/** @typedef {Partial<Api.ListPaymentsRequest>} Filters */
/** @typedef {import("../api.js").Listing<Api.Payment>} Listing */

/** A number without a currency is looked for in this many of the accounts' currencies. */
const MAX_CURRENCIES = 12;

/**
 * @param {string} text
 * @returns {Api.Money[]} The amounts that the text may stand for.
 */
function amountsIn(text) {
  const named = /[A-Z]{3}/.exec(text.toUpperCase())?.[0] ?? "";
  const known = new Set(accounts().flatMap(({ currencies }) => currencies));
  return (isCurrency(named) ? [named] : [...known])
    .flatMap((currency) => parseMoney(text, currency) ?? [])
    .filter(({ minor_units }) => minor_units !== "0")
    .slice(0, MAX_CURRENCIES);
}

/**
 * @param {Api.Payment} payment
 * @param {Filters} filters
 * @returns {boolean}
 */
function passes(payment, { status, account, created_after, created_before }) {
  const created = Date.parse(payment.create_time ?? "");
  return (
    (!status || payment.status === status) &&
    (!account || payment.account === account) &&
    (!created_after || created >= Date.parse(created_after)) &&
    (!created_before || created < Date.parse(created_before))
  );
}

/**
 * @param {number} wanted
 * @param {string} text
 * @param {Filters} filters
 * @returns {Promise<Listing>}
 */
async function search(wanted, text, filters) {
  const byText = collect(
    wanted,
    (page) => call("SupportService/FindPayments", { text, ...page }),
    (reply) => reply.payments.filter((payment) => passes(payment, filters)),
  );
  const byAmount = amountsIn(text).map((amount) => listPayments(wanted, { ...filters, amount }));
  // A number may be a reference too. Such an exact match comes before the payments of that amount.
  const [exact, ...others] = await Promise.all([byText, ...byAmount]);
  const newestFirst = others.flatMap(({ rows }) => rows).sort((a, b) => (a.id < b.id ? 1 : -1));
  const found = new Map([...exact.rows, ...newestFirst].map((payment) => [payment.id, payment]));
  const hasMore = found.size > wanted || [exact, ...others].some((listing) => listing.hasMore);
  return { rows: [...found.values()].slice(0, wanted), hasMore };
}

/**
 * @param {Api.Payment[]} payments
 * @returns {HTMLElement}
 */
const paymentTable = (payments) =>
  table(
    ["Payment", "Amount#", "Status", "Method", "Account", "Created"],
    payments.map((payment) => [
      paymentLink(payment.id, paymentName(payment)),
      amount(payment.amount),
      statusBadges(payment),
      textOf(METHODS, payment.method),
      payment.account,
      timeElement(payment.create_time),
    ]),
  );

/** @type {import("../filters.js").View} */
export function paymentsView(route, signal) {
  const text = route.get("q");
  /** @type {Filters} */
  const filters = {
    status: /** @type {Api.PaymentStatus} */ (route.get("status")) || undefined,
    account: route.get("account"),
    ...createdBetween(route.getDay("from"), route.getDay("to")),
  };
  const isFiltered = Object.values(filters).some(Boolean);
  const drawEmpty = () => {
    const clear = element("a", { href: address("payments", { q: text }) }, "Clear the filters");
    if (isFiltered) return emptyState("No payment matches these filters.", clear);
    if (!text)
      return emptyState("There are no payments yet.", "They appear here as they are made.");
    return emptyState(
      "No payment matches your search.",
      "Enter a whole value: an e-mail address, a phone number with +, a reference, an id or an amount. A part of one finds nothing.",
    );
  };
  const load = (/** @type {number} */ wanted) =>
    text ? search(wanted, text, filters) : listPayments(wanted, filters);
  return [
    heading("Payments", text && `Search results for “${text}”`),
    filterBar(
      choiceFilter(route, "status", "Status", [
        ["", "Any status"],
        ...Object.entries(STATUSES).map(
          ([value, [label]]) => /** @type {[string, string]} */ ([value, label]),
        ),
      ]),
      accountFilter(route),
      dayFilter(route, "from", "Created from"),
      dayFilter(route, "to", "Created until"),
    ),
    element("div", { class: "card" }, liveList(signal, load, paymentTable, drawEmpty)),
  ];
}
