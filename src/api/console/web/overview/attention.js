// What needs a person: reviews, discrepancies, overdue reports, webhooks and holds.

import { call } from "../api.js";
import { listDiscrepancies, listOpenNotifications, listPayments } from "../lists.js";
import { address } from "../route.js";
import { today } from "../session.js";
import { emptyState } from "../ui/components.js";
import { element } from "../ui/dom.js";
import { counted } from "../ui/locale.js";
import { addDays } from "../ui/time.js";

/** @typedef {{ text: string, href: string, tone: import("../ui/components.js").Tone }} Task */

const MAX_COUNTED = 50;
const REPORT_DAYS = 31;

/**
 * @param {Task["tone"]} tone
 * @param {string} href
 * @param {number | import("../api.js").Listing<unknown>} found
 * @param {string} one
 * @param {string} [many]
 * @returns {Task[]} None if nothing was found.
 */
function task(tone, href, found, one, many) {
  const count = typeof found === "number" ? found : found.rows.length;
  const lead = typeof found !== "number" && found.hasMore ? "At least " : "";
  return count > 0 ? [{ tone, href, text: lead + counted(count, one, many) }] : [];
}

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
  const off = endpoints.filter(({ state }) => state !== "WEBHOOK_ENDPOINT_STATE_ON");
  const sum = (/** @type {"failed" | "waiting"} */ key) =>
    endpoints.reduce((count, endpoint) => count + Number(endpoint[key]), 0);
  const review = address("review", { account });
  const books = address("reconciliation", { account });
  const overdueDay = address("reconciliation", { account, date: overdue[0]?.date });
  const webhooks = address("webhooks");
  const onHold = address("payments", { account, status: "PAYMENT_STATUS_AUTHORIZED" });
  return [
    task("warning", review, reviews, "payment in review", "payments in review"),
    task("bad", books, discrepancies, "open discrepancy", "open discrepancies"),
    task(
      "warning",
      books,
      notifications,
      "notification without a payment",
      "notifications without a payment",
    ),
    task("warning", overdueDay, overdue.length, "overdue report"),
    task("bad", webhooks, sum("failed"), "failed webhook"),
    task("warning", webhooks, sum("waiting"), "delayed webhook"),
    task("bad", webhooks, off.length, "stopped webhook endpoint"),
    task("info", onHold, holds, "hold to capture or cancel", "holds to capture or cancel"),
  ].flat();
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
