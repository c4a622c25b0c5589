// The first page: what needs attention, how the providers are, and how payments have gone.

import { call } from "../api.js";
import { accountFilter, choiceFilter, filterBar, heading } from "../filters.js";
import { liveRegion } from "../live.js";
import { today } from "../session.js";
import { badge, card, emptyState, quiet, quoted, table } from "../ui/components.js";
import { element } from "../ui/dom.js";
import { labelOf } from "../ui/labels.js";
import { counted, formatNumber, TIME_ZONE } from "../ui/locale.js";
import { addDays, formatTime } from "../ui/time.js";
import { drawTasks, loadTasks } from "./attention.js";
import { drawStatistics, loadStatistics } from "./statistics.js";

const PERIODS = ["7", "30", "90"];

/** @type {import("../ui/labels.js").Labels<Api.HealthState, import("../ui/components.js").Label>} */
const HEALTH = {
  HEALTH_STATE_IDLE: ["No recent calls", "plain"],
  HEALTH_STATE_HEALTHY: ["Healthy", "good"],
  HEALTH_STATE_DEGRADED: ["Some calls fail", "warning"],
  HEALTH_STATE_FAILING: ["Failing", "bad"],
};

/**
 * @param {Api.Account} account
 * @returns {import("../ui/dom.js").Child[]}
 */
function healthRow({ name, provider, health }) {
  const title = [name, name !== provider && element("small", {}, provider)];
  if (!health) return [title];
  const { state, recent_calls, recent_failures, last_failure, last_failure_time } = health;
  const hasFailed = recent_failures !== "0";
  return [
    title,
    health.paused
      ? [
          badge(["Paused", "bad"]),
          element("small", {}, `Routes skip it until ${formatTime(health.pause_end_time)}`),
        ]
      : badge(labelOf(HEALTH, state)),
    [
      `${counted(recent_calls, "call")}${hasFailed ? `, ${formatNumber(recent_failures)} failed` : ""}`,
      hasFailed && element("small", {}, `${formatTime(last_failure_time)}: `, quoted(last_failure)),
    ],
  ];
}

/** @type {import("../filters.js").View} */
export function overviewView(route, signal) {
  const account = route.get("account");
  const period = PERIODS.find((days) => days === route.get("days")) ?? "30";
  const lastDays = () =>
    Array.from({ length: Number(period) }, (_, index) =>
      addDays(today(), index + 1 - Number(period)),
    );
  const health = liveRegion(
    signal,
    async () =>
      (await call("PaymentService/ListAccounts", {})).accounts.filter(
        ({ name }) => !account || name === account,
      ),
    (accounts) =>
      accounts.length > 0
        ? table(["Account", "Health", "Last 15 minutes"], accounts.map(healthRow))
        : emptyState("There is no account.", "Your token may use none."),
  );
  return [
    heading(
      "Overview",
      "",
      filterBar(
        accountFilter(route),
        choiceFilter(
          route,
          "days",
          "Period",
          PERIODS.map((days) => [days, `Last ${days} days`]),
          period,
        ),
      ),
    ),
    element(
      "div",
      { class: "columns even" },
      card(
        "Needs attention",
        liveRegion(signal, () => loadTasks(account), drawTasks),
      ),
      card("Providers", health),
    ),
    liveRegion(
      signal,
      async () => {
        const days = lastDays();
        return { days, ...(await loadStatistics(days, account, signal)) };
      },
      (statistics) => drawStatistics(statistics, statistics.days, route),
    ),
    quiet(
      `A payment counts for the day on which it was created. Days and times are in ${TIME_ZONE}.`,
    ),
  ];
}
