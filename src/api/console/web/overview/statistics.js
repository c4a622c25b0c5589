// Volume, success rate and causes of failure, by day and account.

import { call } from "../api.js";
import { accounts } from "../session.js";
import { card, emptyState, notice, quiet, table } from "../ui/components.js";
import { element } from "../ui/dom.js";
import { FAILURES, textOf } from "../ui/labels.js";
import { counted, formatNumber, formatPercent, LOCALE, TIME_ZONE } from "../ui/locale.js";
import { exponentOf, formatMoney, minorUnits, toMoney } from "../ui/money.js";
import { formatDay } from "../ui/time.js";
import { barChart, rateChart } from "./chart.js";

/** @typedef {Api.PaymentCount[]} Counts */
/** @typedef {{ counts: Counts, stoppedAt: string, unreadable: number }} Statistics */

/** A page counts up to 20,000 payments, so the overview covers up to a million. */
const MAX_PAGES = 50;
const MAX_CAUSES = 5;
/** The colours before this one stand for the first accounts. */
const FIRST_CAUSE_COLOUR = 3;
const PAID = ["PAYMENT_STATUS_SUCCEEDED", "PAYMENT_STATUS_REVERSED"];
const UNPAID = ["PAYMENT_STATUS_FAILED", "PAYMENT_STATUS_CANCELED", "PAYMENT_STATUS_EXPIRED"];

/**
 * @param {string[]} days
 * @param {string} account
 * @param {AbortSignal} signal
 * @returns {Promise<Statistics>}
 */
export async function loadStatistics(days, account, signal) {
  const request = { from_date: days[0], to_date: days.at(-1), time_zone: TIME_ZONE, account };
  const counts = [];
  let unreadable = 0;
  let page_token = "";
  for (let page = 0; page < MAX_PAGES && !signal.aborted; page++) {
    const reply = await call("SupportService/GetStatistics", { ...request, page_token });
    counts.push(...reply.counts);
    unreadable += Number(reply.unreadable_payments);
    page_token = reply.next_page_token;
    if (!page_token) break;
  }
  return {
    counts,
    unreadable,
    stoppedAt: page_token && (counts.map(({ date }) => date).sort()[0] ?? request.to_date ?? ""),
  };
}

/**
 * @param {Counts} counts
 * @param {string[]} [statuses]
 * @returns {number}
 */
const total = (counts, statuses) =>
  counts
    .filter(({ status }) => statuses?.includes(status) ?? true)
    .reduce((sum, { count }) => sum + Number(count), 0);

/**
 * @param {Counts} counts
 * @param {string} currency
 * @returns {Api.Money}
 */
function volume(counts, currency) {
  const sums = counts.filter(({ captured_amount }) => captured_amount?.currency === currency);
  return toMoney(
    sums.reduce((sum, { captured_amount }) => sum + minorUnits(captured_amount), 0n),
    currency,
  );
}

/**
 * @param {Counts} counts
 * @returns {number | undefined} The share of the ended payments that were paid.
 */
function successRate(counts) {
  const ended = total(counts, [...PAID, ...UNPAID]);
  return ended > 0 ? total(counts, PAID) / ended : undefined;
}

/**
 * @param {number | undefined} rate
 * @returns {string}
 */
const formatRate = (rate) => (rate === undefined ? "–" : formatPercent(rate));

/**
 * @param {Api.PaymentCount} count
 * @returns {string}
 */
function causeOf({ status, failure_code }) {
  if (failure_code !== "FAILURE_CODE_UNSPECIFIED") return textOf(FAILURES, failure_code);
  return status === "PAYMENT_STATUS_EXPIRED" ? FAILURES.FAILURE_CODE_EXPIRED : "Canceled";
}

/**
 * @param {Counts} counts
 * @param {(count: Api.PaymentCount) => string} keyOf
 * @returns {[string, Counts][]} The group with the most payments comes first.
 */
const ranked = (counts, keyOf) =>
  [...Map.groupBy(counts, keyOf)].sort(([, a], [, b]) => total(b) - total(a));

/**
 * @param {Counts} counts
 * @param {string[]} days
 * @returns {Counts[]}
 */
function byDay(counts, days) {
  const groups = Map.groupBy(counts, ({ date }) => date);
  return days.map((day) => groups.get(day) ?? []);
}

/**
 * @param {Counts} counts
 * @returns {{ name: string, colour: number, own: Counts }[]} An account has one colour in all charts.
 */
function byAccount(counts) {
  const names = [
    ...new Set([...accounts().map(({ name }) => name), ...counts.map(({ account }) => account)]),
  ];
  return names
    .map((name, colour) => ({
      name,
      colour,
      own: counts.filter(({ account }) => account === name),
    }))
    .filter(({ own }) => own.length > 0);
}

/**
 * @param {Counts} counts
 * @param {string[]} days
 * @param {string} currency
 * @returns {HTMLElement}
 */
function volumeChart(counts, days, currency) {
  const short = new Intl.NumberFormat(LOCALE, { style: "currency", currency, notation: "compact" });
  const series = byAccount(counts).map(({ name, colour, own }) => {
    const sums = byDay(own, days).map((some) => volume(some, currency));
    // Only the bars' heights are worked out in floating point.
    const values = sums.map((sum) => Number(sum.minor_units) / 10 ** exponentOf(currency));
    return { name, colour, values, texts: sums.map(formatMoney) };
  });
  const description = `Volume in ${currency} by day and account`;
  return barChart({ description, days, series }, (value) => short.format(value));
}

/**
 * @param {Counts} counts
 * @param {string[]} days
 * @returns {HTMLElement}
 */
function successChart(counts, days) {
  const series = byAccount(counts).map(({ name, colour, own }) => {
    const values = byDay(own, days).map(successRate);
    return { name, colour, values, texts: values.map(formatRate) };
  });
  return rateChart(
    {
      description: "Success rate by day and account",
      days,
      series,
    },
    byAccount(counts).map(({ own }) => formatRate(successRate(own))),
  );
}

/**
 * @param {Counts} unpaid
 * @param {string[]} days
 * @returns {HTMLElement}
 */
function causeChart(unpaid, days) {
  const common = ranked(unpaid, causeOf)
    .slice(0, MAX_CAUSES)
    .map(([cause]) => cause);
  const groups = ranked(unpaid, (count) =>
    common.includes(causeOf(count)) ? causeOf(count) : "Other causes",
  );
  const series = groups.map(([name, own], index) => {
    const values = byDay(own, days).map((some) => total(some));
    return { name, colour: FIRST_CAUSE_COLOUR + index, values, texts: values.map(formatNumber) };
  });
  return barChart(
    {
      description: "Unpaid payments by day and cause",
      days,
      series,
    },
    formatNumber,
  );
}

/**
 * @param {Counts} unpaid
 * @returns {HTMLElement}
 */
function causeTable(unpaid) {
  const names = byAccount(unpaid).map(({ name }) => name);
  const rows = ranked(unpaid, causeOf).map(([cause, own]) => [
    cause,
    ...names.map((name) => formatNumber(total(own.filter(({ account }) => account === name)))),
  ]);
  const made = table(["Cause", ...names.map((name) => `${name}#`)], rows);
  return element(
    "div",
    { class: "scrolling", tabindex: 0, role: "group", "aria-label": "Causes" },
    made,
  );
}

/**
 * @param {string} name
 * @param {string} value
 * @param {import("../ui/dom.js").Child} detail
 * @returns {HTMLElement}
 */
const tile = (name, value, detail) =>
  element(
    "div",
    { class: "card tile" },
    quiet(name),
    element("strong", { class: "figure" }, value),
    element("small", {}, detail),
  );

/**
 * @param {Statistics} statistics
 * @param {string[]} days
 * @param {import("../route.js").Route} route
 * @returns {import("../ui/dom.js").Child}
 */
export function drawStatistics({ counts, stoppedAt, unreadable }, days, route) {
  const gaps = [
    stoppedAt &&
      `Only the newest million payments are counted. Those of ${formatDay(stoppedAt)} and before are missing.`,
    unreadable > 0 &&
      `The figures lack ${counted(unreadable, "damaged payment")}. Tell whoever runs Tillway.`,
  ].flatMap((gap) => (gap ? notice("warning", element("p", {}, gap)) : []));
  if (counts.length === 0) {
    const none = emptyState(
      "No payment was created on these days.",
      "Charts appear with the first one.",
    );
    return gaps.length > 0 ? gaps : card("Statistics", none);
  }
  const currencies = ranked(counts, (count) => count.captured_amount?.currency ?? "").map(
    ([code]) => code,
  );
  const currency = currencies.find((code) => code === route.get("currency")) ?? currencies[0] ?? "";
  const others = currencies
    .filter((code) => code !== currency)
    .flatMap((code, index) => [
      index === 0 ? ". Also " : " · ",
      element("a", { href: route.with({ currency: code }) }, formatMoney(volume(counts, code))),
    ]);
  const unpaid = counts.filter(({ status }) => UNPAID.includes(status));
  const open = total(counts) - total(counts, [...PAID, ...UNPAID]);
  return [
    ...gaps,
    element(
      "div",
      { class: "tiles" },
      tile("Volume", formatMoney(volume(counts, currency)), ["Before refunds", ...others]),
      tile("Payments", formatNumber(total(counts)), `${formatNumber(open)} still open`),
      tile("Success rate", formatRate(successRate(counts)), "Paid, of those that have ended"),
    ),
    element(
      "div",
      { class: "columns even" },
      card(`Volume in ${currency}`, volumeChart(counts, days, currency)),
      card("Success rate", successChart(counts, days)),
      unpaid.length > 0 && card("Why payments went unpaid", causeChart(unpaid, days)),
      unpaid.length > 0 && card("Causes by account", causeTable(unpaid)),
    ),
  ];
}
