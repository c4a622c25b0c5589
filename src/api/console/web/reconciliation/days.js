// Which days agree with the providers' reports, and why the others do not.

import { refresh } from "../live.js";
import { address } from "../route.js";
import { may, today } from "../session.js";
import { announce, badge, button, notice, table } from "../ui/components.js";
import { element } from "../ui/dom.js";
import { labelOf } from "../ui/labels.js";
import { counted } from "../ui/locale.js";
import { addDays, formatDay } from "../ui/time.js";
import { reconcile } from "./run.js";

/** @typedef {import("../ui/components.js").Label} Label */

/** @type {import("../ui/labels.js").Labels<Api.ReportDayState, Label>} */
const STATES = {
  REPORT_DAY_STATE_DIFFERS: ["Differs", "bad"],
  REPORT_DAY_STATE_AGREES: ["Agrees", "good"],
  REPORT_DAY_STATE_AGREES_SO_FAR: ["Agrees so far", "good"],
  REPORT_DAY_STATE_UNCOUNTED: ["Not counted", "warning"],
  REPORT_DAY_STATE_NOT_DUE: ["Not due yet", "plain"],
  REPORT_DAY_STATE_OVERDUE: ["Report overdue", "warning"],
  REPORT_DAY_STATE_NOT_READ: ["Not read", "plain"],
};

/** @type {import("../ui/labels.js").Labels<Api.ReportDayState>} */
const EXPLANATIONS = {
  REPORT_DAY_STATE_DIFFERS: "does not agree with the provider's report.",
  REPORT_DAY_STATE_AGREES: "agrees with the provider's report.",
  REPORT_DAY_STATE_AGREES_SO_FAR:
    "agrees so far. Whether its report lacks anything shows with the next day's report.",
  REPORT_DAY_STATE_UNCOUNTED:
    "was read, but some open discrepancies could not be given to a day, and may be of this one.",
  REPORT_DAY_STATE_NOT_DUE:
    "is not reconciled yet. Tillway fetches a day's report on the next morning.",
  REPORT_DAY_STATE_OVERDUE:
    "is not reconciled, because its report could not be read. Tillway keeps trying.",
  REPORT_DAY_STATE_NOT_READ:
    "is not reconciled, because no daily run covers it. Fetch its report, or upload one.",
};

/**
 * @param {string} date
 * @returns {string}
 */
const nameOfDay = (date) =>
  date === addDays(today(), -1) ? `Yesterday (${formatDay(date)})` : formatDay(date);

/**
 * @param {Api.ReportDay} day
 * @param {AbortSignal} signal
 * @returns {Promise<void>}
 */
async function fetchReport({ account, date }, signal) {
  announce("Tillway is fetching the report.", "info");
  const summary = await reconcile({ account, from_date: date, to_date: date }, signal);
  refresh();
  if (summary.incomplete_dates.length > 0) {
    throw new Error(["The report could not be read whole.", ...summary.notes].join("\n"));
  }
  const open = counted(summary.open_discrepancies, "open discrepancy", "open discrepancies");
  announce(
    `Tillway has read ${counted(summary.lines, "line")} of that day and the days around it, and found ${open}.`,
    "info",
  );
}

/**
 * @param {Api.ReportDay} day
 * @param {AbortSignal} signal
 * @returns {HTMLElement}
 */
export function dayVerdict(day, signal) {
  const { state, account, date, open_discrepancies, problem } = day;
  const count = counted(open_discrepancies, "open discrepancy", "open discrepancies");
  const text = element(
    "p",
    {},
    element("strong", {}, `${account}: ${nameOfDay(date)} `),
    state !== "REPORT_DAY_STATE_UNSPECIFIED" && EXPLANATIONS[state],
    open_discrepancies > 0 && ` It has ${count}, explained below.`,
    problem && `\nThe cause: ${problem}`,
  );
  const label = `Fetch the report of ${formatDay(date)} at ${account}`;
  const again =
    may("operate") &&
    button("Fetch the report", () => fetchReport(day, signal), { "aria-label": label });
  return notice(labelOf(STATES, state)[1], text, again);
}

/**
 * @param {Api.ReportDay[]} days
 * @returns {HTMLElement}
 */
export function dayTable(days) {
  const cell = (/** @type {Api.ReportDay} */ { date, account, state, open_discrepancies }) => {
    const [name, tone] = labelOf(STATES, state);
    const text =
      open_discrepancies > 0 ? counted(open_discrepancies, "discrepancy", "discrepancies") : name;
    const href = address("reconciliation", { date, account });
    const label = `${text}: ${account}, ${formatDay(date)}`;
    return element("a", { class: "day", href, "aria-label": label }, badge([text, tone]));
  };
  const byDate = [...Map.groupBy(days, ({ date }) => date)].reverse();
  const names = byDate[0]?.[1].map(({ account }) => account) ?? [];
  const made = table(
    ["Day", ...names],
    byDate.map(([date, some]) => [nameOfDay(date), ...some.map(cell)]),
  );
  return element("div", { class: "scrolling" }, made);
}
