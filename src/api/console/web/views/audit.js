// The audit log: who did what.

import { call, collect } from "../api.js";
import {
  accountFilter,
  choiceFilter,
  dayFilter,
  filterBar,
  heading,
  textFilter,
} from "../filters.js";
import { liveList } from "../live.js";
import { paymentLink } from "../route.js";
import { may } from "../session.js";
import { amount, emptyState, quoted, table } from "../ui/components.js";
import { element } from "../ui/dom.js";
import { textOf } from "../ui/labels.js";
import { createdBetween, timeElement } from "../ui/time.js";

/** @type {import("../ui/labels.js").Labels<Api.AuditAction>} */
const ACTIONS = {
  AUDIT_ACTION_CAPTURE: "Asked for a capture",
  AUDIT_ACTION_REFUND: "Asked for a refund",
  AUDIT_ACTION_CANCEL: "Asked for a cancellation",
  AUDIT_ACTION_RESOLVE: "Recorded a decision",
  AUDIT_ACTION_ERASE: "Erased a payer's data",
  AUDIT_ACTION_BACKUP: "Began a backup",
  AUDIT_ACTION_IMPORT: "Reconciled a report",
  AUDIT_ACTION_EXPORT: "Began an export",
  AUDIT_ACTION_LINK_DISCREPANCY: "Linked a discrepancy",
  AUDIT_ACTION_DISMISS_DISCREPANCY: "Dismissed a discrepancy",
  AUDIT_ACTION_REPLAY_WEBHOOKS: "Replayed webhooks",
  AUDIT_ACTION_DISCARD_WEBHOOKS: "Discarded webhooks",
};

/**
 * @param {Api.AuditEntry} entry
 * @returns {import("../ui/dom.js").Child[]}
 */
const row = ({ create_time, caller, action, detail, amount: sum, account, payment_id }) => [
  timeElement(create_time, { withSeconds: true }),
  element("span", { class: "short" }, quoted(caller)),
  [textOf(ACTIONS, action), detail && element("small", {}, quoted(detail))],
  sum && amount(sum),
  account,
  payment_id &&
    element(
      "span",
      { class: "short" },
      may("read") ? paymentLink(payment_id) : element("code", {}, payment_id),
    ),
];

/** @type {import("../filters.js").View} */
export function auditView(route, signal) {
  const filters = {
    action: /** @type {Api.AuditAction} */ (route.get("action")) || undefined,
    caller: route.get("caller"),
    account: route.get("account"),
    payment_id: route.get("payment"),
    ...createdBetween(route.getDay("from"), route.getDay("to")),
  };
  const list = liveList(
    signal,
    (wanted) =>
      collect(
        wanted,
        (page) => call("SupportService/ListAuditEntries", { ...filters, ...page }),
        (reply) => reply.entries,
      ),
    (entries) => table(["When", "Who", "What", "Amount#", "Account", "Payment"], entries.map(row)),
    () =>
      Object.values(filters).some(Boolean)
        ? emptyState(
            "No entry matches these filters.",
            element("a", { href: "#/audit" }, "Clear the filters"),
          )
        : emptyState("The log is empty.", "Refunds, decisions, exports and the like appear here."),
  );
  return [
    heading("Audit log", "Who did what, newest first. No entry is ever changed or deleted."),
    filterBar(
      choiceFilter(route, "action", "Action", [["", "Any action"], ...Object.entries(ACTIONS)]),
      textFilter(route, "caller", "Caller"),
      textFilter(route, "payment", "Payment id"),
      accountFilter(route),
      dayFilter(route, "from", "From"),
      dayFilter(route, "to", "Until"),
    ),
    element("div", { class: "card" }, list),
  ];
}
