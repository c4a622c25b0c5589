// The API's enum values in plain words.

/** @typedef {import("./components.js").Label} Label */

/**
 * One label for each value of an enum. The type checker notices when the API gains a value.
 * @template {string} Value
 * @template [Text=string]
 * @typedef {Record<Exclude<Value, `${string}_UNSPECIFIED`>, Text>} Labels
 */

/**
 * @param {Record<string, string>} labels
 * @param {string} value
 * @returns {string} During an upgrade, a newer replica may send a value that has no label yet.
 */
export const textOf = (labels, value) => labels[value] ?? value;

/**
 * @param {Record<string, Label>} labels
 * @param {string} value
 * @returns {Label}
 */
export const labelOf = (labels, value) => labels[value] ?? [value, "plain"];

/** @type {Labels<Api.PaymentStatus, Label>} */
export const STATUSES = {
  PAYMENT_STATUS_PENDING: ["Pending", "plain"],
  PAYMENT_STATUS_REQUIRES_ACTION: ["Waiting for payer", "info"],
  PAYMENT_STATUS_AUTHORIZED: ["On hold", "info"],
  PAYMENT_STATUS_SUCCEEDED: ["Succeeded", "good"],
  PAYMENT_STATUS_FAILED: ["Failed", "bad"],
  PAYMENT_STATUS_CANCELED: ["Canceled", "plain"],
  PAYMENT_STATUS_EXPIRED: ["Expired", "plain"],
  PAYMENT_STATUS_REVERSED: ["Reversed", "warning"],
};

/** @type {Labels<Api.PaymentMethod>} */
export const METHODS = {
  PAYMENT_METHOD_CASH_BARCODE: "Cash barcode",
  PAYMENT_METHOD_CASH_LINK: "Cash link",
  PAYMENT_METHOD_CARD: "Card",
  PAYMENT_METHOD_SAVED_CARD: "Saved card",
  PAYMENT_METHOD_CARD_FORM: "Hosted card form",
  PAYMENT_METHOD_CARD_TOKEN: "Card token",
  PAYMENT_METHOD_MOBILE_SMS: "SMS",
  PAYMENT_METHOD_WALLET_CODE: "Wallet code",
  PAYMENT_METHOD_WALLET_REDIRECT: "Wallet page",
};

/** @type {Labels<Api.FailureCode>} */
export const FAILURES = {
  FAILURE_CODE_DECLINED: "Declined",
  FAILURE_CODE_INSUFFICIENT_FUNDS: "Not enough funds",
  FAILURE_CODE_LIMIT_EXCEEDED: "Limit reached",
  FAILURE_CODE_RISK_DECLINED: "Stopped by risk screening",
  FAILURE_CODE_INVALID_REQUEST: "Missing or wrong details",
  FAILURE_CODE_INVALID_AMOUNT: "Amount not allowed",
  FAILURE_CODE_NOT_SUPPORTED: "Not offered by the provider",
  FAILURE_CODE_ACCOUNT_MISCONFIGURED: "Account set up wrongly",
  FAILURE_CODE_CUSTOMER_NOT_FOUND: "Payer unknown to the provider",
  FAILURE_CODE_CUSTOMER_NOT_ELIGIBLE: "Payer not eligible",
  FAILURE_CODE_INVALID_STATE: "Not possible at that stage",
  FAILURE_CODE_EXPIRED: "Time ran out",
  FAILURE_CODE_NOT_FOUND: "No record at the provider",
  FAILURE_CODE_PROVIDER_UNAVAILABLE: "Provider unreachable",
  FAILURE_CODE_PROVIDER_ERROR: "Error at the provider",
  FAILURE_CODE_RESOLVED_BY_OPERATOR: "Decided by staff",
  FAILURE_CODE_CARD_EXPIRED: "Card expired",
  FAILURE_CODE_INVALID_CARD: "Wrong card details",
  FAILURE_CODE_AUTHENTICATION_FAILED: "3-D Secure not passed",
  FAILURE_CODE_INVALID_CODE: "Wrong or used wallet code",
};

/** @type {Labels<Api.OperationKind>} */
export const OPERATIONS = {
  OPERATION_KIND_CREATE: "Set-up",
  OPERATION_KIND_CAPTURE: "Capture",
  OPERATION_KIND_CANCEL: "Cancellation",
  OPERATION_KIND_REFUND: "Refund",
};

/** @type {Labels<Api.OperationState, Label>} */
export const OPERATION_STATES = {
  OPERATION_STATE_PENDING: ["Under way", "info"],
  OPERATION_STATE_SUCCEEDED: ["Done", "good"],
  OPERATION_STATE_FAILED: ["Failed", "bad"],
  OPERATION_STATE_UNKNOWN: ["Outcome unknown", "warning"],
};

/** @type {Labels<Api.MovementKind>} */
export const MOVEMENTS = {
  MOVEMENT_KIND_PAYMENT: "Payment",
  MOVEMENT_KIND_REFUND: "Refund",
  MOVEMENT_KIND_REFUND_RETURNED: "Refund came back",
  MOVEMENT_KIND_CHARGEBACK: "Chargeback",
  MOVEMENT_KIND_CHARGEBACK_RETURNED: "Dispute won",
  MOVEMENT_KIND_CASH_RETURNED: "Cash handed back",
  MOVEMENT_KIND_CORRECTION: "Correction",
};
