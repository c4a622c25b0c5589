// Whether the books agree with the providers' reports.

import { call } from "../api.js";
import { accountFilter, choiceFilter, dayFilter, filterBar, heading } from "../filters.js";
import { listDiscrepancies, listOpenNotifications } from "../lists.js";
import { liveList, liveRegion } from "../live.js";
import { address } from "../route.js";
import { may, today } from "../session.js";
import { actions, card, emptyState, notice, quiet } from "../ui/components.js";
import { element } from "../ui/dom.js";
import { addDays, formatDay } from "../ui/time.js";
import { dayTable, dayVerdict } from "./days.js";
import { discrepancyList, notificationList } from "./discrepancies.js";

const DAYS_SHOWN = 31;

/**
 * @param {Api.ReportDay[]} days Those of one date.
 * @param {boolean} isChosen Unless the user chose the day, accounts that agree share one line.
 * @param {AbortSignal} signal
 * @returns {HTMLElement[]}
 */
function verdicts(days, isChosen, signal) {
  const agrees = (/** @type {Api.ReportDay} */ { state }) =>
    state.startsWith("REPORT_DAY_STATE_AGREES");
  const shown = isChosen ? days : days.filter((day) => !agrees(day));
  if (shown.length > 0 || days.length === 0) return shown.map((day) => dayVerdict(day, signal));
  return [
    notice(
      "good",
      element(
        "p",
        {},
        element("strong", {}, "Yesterday "),
        "agrees with every report that was read.",
      ),
    ),
  ];
}

/** @type {import("../filters.js").View} */
export function reconciliationView(route, signal) {
  const account = route.get("account");
  const date = route.getDay("date");
  const closed = route.get("show") === "closed";
  const yesterday = addDays(today(), -1);
  const listDays = (/** @type {string} */ from_date, /** @type {string} */ to_date) =>
    call("ReconciliationService/ListReportDays", { account, from_date, to_date });
  const lastDay = date && addDays(date, DAYS_SHOWN) <= yesterday ? date : yesterday;
  const button = (/** @type {string} */ href, /** @type {string} */ label) =>
    element("a", { class: "button", href }, label);
  return [
    heading(
      "Reconciliation",
      "Tillway compares its books with each provider's report of the money that really moved.",
      actions(
        may("operate") && button(address("reconciliation/upload", { account }), "Upload a report"),
        button(address("exports", { account }), "Export the books"),
      ),
    ),
    filterBar(
      dayFilter(route, "date", "Day"),
      accountFilter(route),
      choiceFilter(route, "show", "Discrepancies", [
        ["", "Open"],
        ["closed", "Linked or dismissed"],
      ]),
      (date || account || closed) &&
        element("a", { class: "reset", href: address("reconciliation") }, "Clear the filters"),
    ),
    liveRegion(
      signal,
      () => listDays(date || yesterday, date || yesterday),
      ({ days }) => verdicts(days, date !== "", signal),
    ),
    card(
      `${closed ? "Closed" : "Open"} discrepancies${date ? ` of ${formatDay(date)}` : ""}`,
      liveList(
        signal,
        (wanted) => listDiscrepancies(wanted, { account, date, closed }),
        (discrepancies) => discrepancyList(discrepancies),
        () =>
          emptyState(
            "There are none.",
            "A discrepancy is a movement that only one side has, or that has two amounts.",
          ),
      ),
    ),
    element(
      "div",
      { class: "hides-when-empty" },
      liveList(
        signal,
        (wanted) => listOpenNotifications(wanted, account),
        (notifications) =>
          card(
            "Notifications without a payment",
            quiet(
              "The provider has told of a transaction that Tillway did not start. Money may have arrived through a link whose reference the payer edited. If a discrepancy above has the same id, linking that links both.",
            ),
            notificationList(notifications),
          ),
        () => [],
      ),
    ),
    card(
      "Which days agree",
      liveRegion(
        signal,
        () => listDays(addDays(lastDay, 1 - DAYS_SHOWN), lastDay),
        ({ days }) =>
          days.length > 0
            ? dayTable(days)
            : emptyState("There is no account.", "Your token may use none."),
      ),
      quiet(
        "Each account's days are in the time zone of its reports. To see earlier days, choose one above.",
      ),
    ),
  ];
}
