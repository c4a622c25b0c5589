// Discrepancies and unmatched notifications in plain words, with what can be done about them.

import { call } from "../api.js";
import { listOpenNotifications } from "../lists.js";
import { paymentLink } from "../route.js";
import { may } from "../session.js";
import { actions, button, facts, quiet, quoted } from "../ui/components.js";
import { element } from "../ui/dom.js";
import { textOf } from "../ui/labels.js";
import { formatMoney, minorUnits, toMoney } from "../ui/money.js";
import { formatTime, timeElement } from "../ui/time.js";
import { askToDismiss, askToLink } from "./closing.js";

/** @type {import("../ui/labels.js").Labels<Api.TransactionKind>} */
const TRANSACTIONS = {
  TRANSACTION_KIND_PAYMENT: "a payment",
  TRANSACTION_KIND_REFUND: "a refund",
  TRANSACTION_KIND_CHARGEBACK: "a chargeback",
  TRANSACTION_KIND_VOID: "a voided sale",
  TRANSACTION_KIND_CASH_RETURN: "returned cash",
  TRANSACTION_KIND_BALANCE: "a payment's balance",
  TRANSACTION_KIND_HOLD: "a hold",
  TRANSACTION_KIND_RELEASE: "a released hold",
  TRANSACTION_KIND_OTHER: "a transaction",
};

/**
 * @param {Api.Money | undefined} money
 * @returns {Api.Money | undefined}
 */
const unsigned = (money) =>
  money && (minorUnits(money) < 0n ? toMoney(-minorUnits(money), money.currency) : money);

/**
 * @param {Api.Discrepancy} discrepancy
 * @returns {{ finding: string, advice: string }}
 */
function describe({ kind, transaction_kind, provider_amount, tillway_amount, payment_id }) {
  const what = textOf(TRANSACTIONS, transaction_kind);
  if (kind === "DISCREPANCY_KIND_ONLY_IN_TILLWAY") {
    return {
      finding: `Tillway has ${what} of ${formatMoney(unsigned(tillway_amount))} that the provider's report does not.`,
      advice:
        "Usually someone recorded a decision about money that never moved, or the report leaves out this kind of transaction. Look for it in the provider's back office. If it is not there, correct the payment.",
    };
  }
  if (kind === "DISCREPANCY_KIND_OTHER_AMOUNT") {
    return {
      finding: `For ${what}, the provider's report has ${formatMoney(provider_amount)}, but Tillway has ${formatMoney(tillway_amount)}.`,
      advice:
        "Usually someone overruled the provider's amount, or the provider contradicts itself. Check the amount in the provider's back office, and correct the payment if the report is right.",
    };
  }
  const causes =
    transaction_kind === "TRANSACTION_KIND_PAYMENT"
      ? "Usually a payer edited a link's reference, or another system uses the same merchant account."
      : "Usually someone did this in the provider's back office.";
  return {
    finding: `The provider's report has ${what} of ${formatMoney(unsigned(provider_amount))} that Tillway does not.`,
    advice: payment_id
      ? "Check it in the provider's back office. Then correct the payment, or dismiss this."
      : `${causes} If it belongs to one of your payments, link the two. Otherwise dismiss it.`,
  };
}

/**
 * @param {Api.Closure} closure
 * @returns {HTMLElement}
 */
const closureLine = ({ payment_id, resolved_by, create_time, note }) =>
  quiet(
    `${payment_id ? "Linked" : "Dismissed"} by ${resolved_by}, `,
    timeElement(create_time),
    ": ",
    quoted(note),
  );

/** How many of the latest open notifications are searched for that of a linked line. */
const MAX_NOTIFICATIONS = 500;

/**
 * Links a report's line, and with it any notification of the same transaction.
 * @param {Api.Discrepancy} discrepancy
 * @param {{ payment_id: string, note: string }} request
 * @returns {Promise<void>}
 */
async function linkDiscrepancy({ id, account, provider_id }, request) {
  await call("ReconciliationService/LinkDiscrepancy", { discrepancy_id: id, ...request });
  const { rows } = await listOpenNotifications(MAX_NOTIFICATIONS, account);
  for (const { id: notification_id, provider_payment_id } of rows) {
    if (!provider_id || provider_payment_id !== provider_id) continue;
    await call("ReconciliationService/LinkNotification", { notification_id, ...request });
  }
}

/**
 * @param {Api.Discrepancy} discrepancy
 * @returns {HTMLElement}
 */
function discrepancyButtons(discrepancy) {
  const { id: discrepancy_id, account, payment_id, provider_amount, state } = discrepancy;
  const amount = unsigned(provider_amount);
  const itsId = discrepancy.provider_id && ` The provider's id is ${discrepancy.provider_id}.`;
  const link = () =>
    askToLink({
      account,
      amount,
      description: `The report's line of ${formatMoney(provider_amount)}`,
      link: (request) => linkDiscrepancy(discrepancy, request),
    });
  const dismiss = () =>
    askToDismiss(`${describe(discrepancy).finding}${itsId}`, (note) =>
      call("ReconciliationService/DismissDiscrepancy", { discrepancy_id, note }),
    );
  return actions(
    !payment_id && state !== "DISCREPANCY_STATE_LINKED" && button("Link to a payment…", link),
    state === "DISCREPANCY_STATE_OPEN" && button("Dismiss…", dismiss),
  );
}

/**
 * @param {Api.Discrepancy[]} discrepancies
 * @param {{ isPreview?: boolean }} [options] Those of a preview are not stored, so nothing can be done to them.
 * @returns {HTMLElement}
 */
export function discrepancyList(discrepancies, { isPreview } = {}) {
  const items = discrepancies.map((discrepancy) => {
    const { finding, advice } = describe(discrepancy);
    const { account, closure, provider_id } = discrepancy;
    const paymentId = discrepancy.payment_id || closure?.payment_id;
    return element(
      "li",
      { class: "stack", "data-key": discrepancy.id },
      element(
        "div",
        {},
        element("h3", {}, finding),
        closure ? closureLine(closure) : quiet(advice),
      ),
      facts([
        ["Account", account],
        ["When", discrepancy.time && timeElement(discrepancy.time)],
        ["Provider's id", provider_id && element("code", {}, provider_id)],
        ["Payment", paymentId && paymentLink(paymentId)],
      ]),
      may("operate") && !isPreview && discrepancyButtons(discrepancy),
    );
  });
  return element("ul", { class: "findings" }, items);
}

/**
 * @param {Api.UnmatchedNotification[]} notifications
 * @returns {HTMLElement}
 */
export function notificationList(notifications) {
  const items = notifications.map(
    ({ id: notification_id, account, event_type, provider_payment_id, receive_time }) => {
      const subject = `${provider_payment_id} (${formatTime(receive_time)})`;
      const link = () =>
        askToLink({
          account,
          description: `The transaction ${subject}`,
          link: (request) =>
            call("ReconciliationService/LinkNotification", { notification_id, ...request }),
        });
      const dismiss = () =>
        askToDismiss(`The notification of ${subject} leaves this list.`, (note) =>
          call("ReconciliationService/DismissNotification", { notification_id, note }),
        );
      return element(
        "li",
        { class: "stack", "data-key": notification_id },
        facts([
          ["Account", account],
          ["Received", timeElement(receive_time)],
          ["Provider's id", element("code", {}, provider_payment_id)],
          ["Event", quoted(event_type)],
        ]),
        may("operate") && actions(button("Link to a payment…", link), button("Dismiss…", dismiss)),
      );
    },
  );
  return element("ul", { class: "findings" }, items);
}
