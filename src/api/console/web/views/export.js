// The books of some days: their totals, and the CSV file with every movement.

import { call, stream } from "../api.js";
import {
  accountFilter,
  changedFilters,
  choiceFilter,
  dayFilter,
  filterBar,
  heading,
} from "../filters.js";
import { liveRegion } from "../live.js";
import { today } from "../session.js";
import {
  actions,
  amount,
  announce,
  button,
  card,
  emptyState,
  field,
  notice,
  quiet,
  table,
} from "../ui/components.js";
import { element } from "../ui/dom.js";
import { MOVEMENTS, textOf } from "../ui/labels.js";
import { counted, DECIMAL_MARK, formatNumber, TIME_ZONE } from "../ui/locale.js";
import { minorUnits, toMoney } from "../ui/money.js";
import { addDays, formatDay } from "../ui/time.js";

/** @typedef {{ from_date: string, to_date: string, time_zone: string, account: string }} Period */

/** The file is put together in the browser's memory. */
const MAX_FILE_BYTES = 512 << 20;
const MAX_DAYS_OF_TOTALS = 366;
/** A download goes on if the user leaves the page, but not for longer than this. */
const MAX_DOWNLOAD_TIME = 3_600_000;

let wantsDecimalComma = DECIMAL_MARK === ",";

/** @returns {Record<"lastMonth" | "thisMonth" | "yesterday", { label: string, from: string, to: string }>} */
function presets() {
  const firstOf = (/** @type {string} */ day) => `${day.slice(0, 8)}01`;
  const endOfLastMonth = addDays(firstOf(today()), -1);
  const yesterday = addDays(today(), -1);
  return {
    lastMonth: { label: "Last month", from: firstOf(endOfLastMonth), to: endOfLastMonth },
    thisMonth: { label: "This month", from: firstOf(today()), to: today() },
    yesterday: { label: "Yesterday", from: yesterday, to: yesterday },
  };
}

/**
 * Saves nothing unless the whole file has come, since a part could pass for the whole.
 * @param {Partial<Api.ExportMovementsRequest>} request
 * @returns {Promise<void>}
 */
async function download(request) {
  const pieces = [];
  let size = 0;
  for await (const { data, row_count, complete } of stream(
    "FinanceService/ExportMovements",
    request,
    AbortSignal.timeout(MAX_DOWNLOAD_TIME),
  )) {
    const piece = Uint8Array.from(atob(data), (character) => character.charCodeAt(0));
    pieces.push(piece);
    size += piece.length;
    if (size > MAX_FILE_BYTES) {
      throw new Error(
        "The file would have over 512 MiB. Choose fewer days, or use “tillway export”.",
      );
    }
    if (!complete) continue;
    const name = `${["tillway", request.account, request.from_date, request.to_date].filter(Boolean).join("_")}.csv`;
    const href = URL.createObjectURL(new Blob(pieces, { type: "text/csv" }));
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    return announce(`${name} is downloaded. It has ${counted(row_count, "row")}.`);
  }
  throw new Error("The export broke off, and nothing was saved. Try again.");
}

/**
 * @param {Api.Total[]} totals Those of one currency.
 * @param {string} currency
 * @returns {HTMLElement[]}
 */
function currencyTable(totals, currency) {
  const row = (/** @type {Node | string} */ label, /** @type {Api.Total[]} */ some) => [
    label,
    formatNumber(some.reduce((count, total) => count + Number(total.count), 0)),
    .../** @type {const} */ (["amount", "fees", "net"]).map((column) =>
      amount(
        toMoney(
          some.reduce((sum, total) => sum + minorUnits(total[column]), 0n),
          currency,
        ),
      ),
    ),
  ];
  const kinds = Map.groupBy(totals, ({ kind }) => kind);
  const rows = [...kinds].map(([kind, some]) =>
    row(kind === "MOVEMENT_KIND_UNSPECIFIED" ? "Other fees" : textOf(MOVEMENTS, kind), some),
  );
  const made = table(
    [currency, "Count#", "Amount#", "Fees#", "Net#"],
    [...rows, row("Total", totals)],
  );
  made.classList.add("totals");
  return [made];
}

/**
 * @param {Api.GetTotalsResponse} reply
 * @returns {import("../ui/dom.js").Child}
 */
function drawTotals({ totals, period }) {
  const currencies = [...Map.groupBy(totals, (total) => total.amount?.currency ?? "")];
  return [
    !period?.closed &&
      notice("info", element("p", {}, "These days are not over, so a later export may hold more.")),
    totals.length === 0 &&
      emptyState("Nothing was booked on these days.", "Choose other days or another account."),
    ...currencies
      .sort(([a], [b]) => a.localeCompare(b))
      .flatMap(([currency, some]) => currencyTable(some, currency)),
  ];
}

/** @type {import("../filters.js").View} */
export function exportView(route, signal) {
  const known = presets();
  /** @type {(days: Record<string, string | undefined>) => Period} */
  const periodOf = ({ from = route.getDay("from"), to = route.getDay("to") }) => ({
    from_date: from || known.lastMonth.from,
    to_date: to || known.lastMonth.to,
    time_zone: route.get("zone") || TIME_ZONE,
    account: route.get("account"),
  });
  const period = periodOf({});
  const { from_date, to_date } = period;
  const shortcuts = Object.values(known).map(({ label, from, to }) => {
    const isChosen = from === from_date && to === to_date;
    return element(
      "a",
      { class: "button", href: route.with({ from, to }), "aria-current": isChosen && "true" },
      label,
    );
  });
  const zones = new Set([TIME_ZONE, "UTC", ...Intl.supportedValuesOf("timeZone")]);
  const comma = element("input", { type: "checkbox", name: "comma", checked: wantsDecimalComma });
  comma.onchange = () => {
    wantsDecimalComma = comma.checked;
  };
  const filters = filterBar(
    dayFilter(route, "from", "First day", from_date),
    dayFilter(route, "to", "Last day", to_date),
    accountFilter(route),
    choiceFilter(
      route,
      "zone",
      "Time zone",
      [...zones].map((zone) => [zone, zone]),
      period.time_zone,
    ),
  );
  // A day that was just typed is not in the address yet.
  const save = () =>
    download({ ...periodOf(changedFilters(filters)), decimal_comma: comma.checked });
  const isInOrder = from_date <= to_date;
  const totals =
    addDays(from_date, MAX_DAYS_OF_TOTALS) > to_date
      ? () => liveRegion(signal, () => call("FinanceService/GetTotals", period), drawTotals)
      : () =>
          quiet(`Totals are shown for up to ${MAX_DAYS_OF_TOTALS} days. The file can cover more.`);
  return [
    heading(
      "Exports",
      "A CSV file with every movement of money and every fee, by the day of its booking. Past days never change once they are shown here: what Tillway learns later is booked on the day that it learns it.",
    ),
    card(
      "Days to export",
      actions(shortcuts),
      filters,
      field(
        "Decimal commas and semicolons",
        comma,
        "Spreadsheets in much of Europe expect 10,50 and not 10.50.",
      ),
      isInOrder
        ? actions(button("Download CSV", save, { class: "primary" }))
        : notice("bad", element("p", {}, "The first day is after the last. Change one of them.")),
    ),
    isInOrder && card(`Totals from ${formatDay(from_date)} to ${formatDay(to_date)}`, totals()),
  ];
}
