// What needs a person: reviews, discrepancies, overdue reports, webhooks and holds.

import { call } from "../api.js";
import { listDiscrepancies, listOpenNotifications } from "../reconciliation/view.js";
import { address } from "../route.js";
import { today } from "../session.js";
import { emptyState } from "../ui/components.js";
import { element } from "../ui/dom.js";
import { counted } from "../ui/locale.js";
import { addDays } from "../ui/time.js";
import { listPayments } from "../views/payments.js";

/** @typedef {{ text: string, href: string, tone: import("../ui/components.js").Tone }} Task */

const MAX_COUNTED = 50;
const REPORT_DAYS = 31;

/**
 * @param {string} account Empty means all.
 * @returns {Promise<Task[]>}
 */
export async function loadTasks(account) {
  const dates = { from_date: addDays(today(), -REPORT_DAYS), to_date: today() };
  const [reviews, holds, discrepancies, notifications, { days }, { endpoints }] = await Promise.all(
    [
      listPayments(MAX_COUNTED, { account, needs_review: true }),
      listPayments(MAX_COUNTED, { account, status: "PAYMENT_STATUS_AUTHORIZED" }),
      listDiscrepancies(MAX_COUNTED, { account }),
      listOpenNotifications(MAX_COUNTED, account),
      call("ReconciliationService/ListReportDays", { account, ...dates }),
      call("WebhookService/ListWebhookEndpoints", {}),
    ],
  );
  const overdue = days.filter(({ state }) => state === "REPORT_DAY_STATE_OVERDUE");
  const sum = (/** @type {"failed" | "waiting"} */ key) => ({
    rows: { length: endpoints.reduce((count, endpoint) => count + Number(endpoint[key]), 0) },
  });
  const reconciliation = address("reconciliation", { account });
  const webhooks = address("webhooks");
  /** @type {[{ rows: { length: number }, hasMore?: boolean }, string, string, string, Task["tone"]][]} */
  const kinds = [
    [reviews, "payment in review", "payments in review", address("review", { account }), "warning"],
    [discrepancies, "open discrepancy", "open discrepancies", reconciliation, "bad"],
    [
      notifications,
      "notification without a payment",
      "notifications without a payment",
      reconciliation,
      "warning",
    ],
    [
      { rows: overdue },
      "overdue report",
      "overdue reports",
      address("reconciliation", { account, date: overdue[0]?.date }),
      "warning",
    ],
    [sum("failed"), "failed webhook", "failed webhooks", webhooks, "bad"],
    [
      sum("waiting"),
      "webhook waiting for a retry",
      "webhooks waiting for a retry",
      webhooks,
      "warning",
    ],
    [
      { rows: endpoints.filter(({ state }) => state !== "WEBHOOK_ENDPOINT_STATE_ON") },
      "webhook endpoint that is off",
      "webhook endpoints that are off",
      webhooks,
      "bad",
    ],
    [
      holds,
      "hold to capture or cancel",
      "holds to capture or cancel",
      address("payments", { account, status: "PAYMENT_STATUS_AUTHORIZED" }),
      "info",
    ],
  ];
  return kinds
    .filter(([{ rows }]) => rows.length > 0)
    .map(([{ rows, hasMore }, one, many, href, tone]) => ({
      text: `${hasMore ? "At least " : ""}${counted(rows.length, one, many)}`,
      href,
      tone,
    }));
}

/**
 * @param {Task[]} tasks
 * @returns {HTMLElement}
 */
export function drawTasks(tasks) {
  if (tasks.length === 0) {
    return emptyState(
      "Nothing needs attention.",
      "Reviews, discrepancies and failed webhooks appear here.",
    );
  }
  const items = tasks.map(({ text, href, tone }) =>
    element("li", { class: tone }, element("a", { href }, text)),
  );
  return element("ul", { class: "tasks" }, items);
}
