// The lists that several views read.

import { call, collect } from "./api.js";

/**
 * @param {number} wanted
 * @param {Partial<Api.ListPaymentsRequest>} filters
 * @returns {Promise<import("./api.js").Listing<Api.Payment>>}
 */
export const listPayments = (wanted, filters) =>
  collect(
    wanted,
    (page) => call("PaymentService/ListPayments", { ...filters, ...page }),
    (reply) => reply.payments,
  );

/**
 * @param {number} wanted
 * @param {Partial<Api.ListDiscrepanciesRequest>} [filters]
 * @returns {Promise<import("./api.js").Listing<Api.Discrepancy>>}
 */
export const listDiscrepancies = (wanted, filters) =>
  collect(
    wanted,
    (page) => call("ReconciliationService/ListDiscrepancies", { ...filters, ...page }),
    (reply) => reply.discrepancies,
  );

/**
 * @param {number} wanted
 * @param {string} account Empty means all.
 * @returns {Promise<import("./api.js").Listing<Api.UnmatchedNotification>>}
 */
export const listOpenNotifications = (wanted, account) =>
  collect(
    wanted,
    (page) => call("PaymentService/ListUnmatchedNotifications", page),
    ({ notifications }) =>
      notifications.filter(
        (it) => it.state === "DISCREPANCY_STATE_OPEN" && (!account || it.account === account),
      ),
  );
