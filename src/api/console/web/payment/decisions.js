// A payment's review reasons, and the decisions that an operator can record on it.

import { call, hasReason } from "../api.js";
import { ask, noteField } from "../dialog.js";
import { may } from "../session.js";
import {
  actions,
  button,
  card,
  disclosure,
  field,
  notice,
  quiet,
  quoted,
} from "../ui/components.js";
import { element } from "../ui/dom.js";
import { labelOf, OPERATIONS, STATUSES, textOf } from "../ui/labels.js";
import { formatMoney, minorUnits } from "../ui/money.js";
import { formatTime } from "../ui/time.js";
import { amountField } from "./amount-field.js";
import { reasonOf } from "./reasons.js";

/**
 * @param {Api.Operation} operation
 * @param {Api.ResolutionOutcome} outcome
 * @returns {string}
 */
function operationDecisionLabel(operation, outcome) {
  const kind = textOf(OPERATIONS, operation.kind).toLowerCase();
  const subject = `${kind} of ${formatMoney(operation.amount)} (${formatTime(operation.create_time)})`;
  if (outcome === "RESOLUTION_OUTCOME_WITHDRAWN") return `Withdraw the decision on the ${subject}`;
  if (outcome === "RESOLUTION_OUTCOME_SUCCEEDED") return `The ${subject} happened`;
  return `The ${subject} did not happen`;
}

/**
 * @param {Api.Payment} payment
 * @param {Api.PossibleDecision} decision
 * @returns {string}
 */
function decisionLabel(payment, { outcome, operation_id, stated_amount }) {
  const operation = payment.operations.find(({ id }) => id === operation_id);
  if (operation) return operationDecisionLabel(operation, outcome);
  const isDisputed = payment.disputes.some(({ state }) => state === "DISPUTE_STATE_OPEN");
  switch (outcome) {
    case "RESOLUTION_OUTCOME_SUCCEEDED":
      if (isDisputed) return "The dispute was won";
      if (payment.status === "PAYMENT_STATUS_SUCCEEDED") return "Correct the amount that arrived";
      return stated_amount ? `Accept ${formatMoney(stated_amount)} as paid` : "The money arrived";
    case "RESOLUTION_OUTCOME_FAILED":
      return "Count it as unpaid";
    case "RESOLUTION_OUTCOME_CANCELED":
      return "It was canceled outside Tillway";
    case "RESOLUTION_OUTCOME_REVERSED":
      return isDisputed ? "The dispute was lost" : "The money went back to the payer";
    case "RESOLUTION_OUTCOME_ACKNOWLEDGED":
      return "Mark as checked";
    default:
      return "Withdraw the earlier decisions";
  }
}

/**
 * @param {Api.Payment} payment
 * @param {Api.PossibleDecision} decision
 * @returns {string}
 */
function consequence(payment, { resulting_status }) {
  const [status] = labelOf(STATUSES, resulting_status);
  if (resulting_status === payment.status) return `The payment stays “${status}”.`;
  const example =
    resulting_status === "PAYMENT_STATUS_SUCCEEDED" ? ", such as by delivering the goods" : "";
  return `The payment becomes “${status}”, and your shop will act on that${example}.`;
}

/**
 * @param {Api.Payment} payment
 * @param {Api.PossibleDecision} decision
 * @returns {HTMLElement | undefined} A warning for a decision that ends the payment as unpaid.
 */
function moneyLeftBehind({ net_amount }, { operation_id, outcome }) {
  const endsUnpaid = ["RESOLUTION_OUTCOME_FAILED", "RESOLUTION_OUTCOME_CANCELED"].includes(outcome);
  if (operation_id || !endsUnpaid) return undefined;
  const text =
    minorUnits(net_amount) > 0n
      ? `You still have ${formatMoney(net_amount)} of the payer's. Give it back in the provider's back office.`
      : "If any of the payer's money is on hold, release it in the provider's back office.";
  return notice("warning", element("p", {}, `${text} This decision does not do that.`));
}

/**
 * @param {Api.Payment} payment
 * @param {Api.PossibleDecision} decision
 * @returns {void}
 */
function askToDecide(payment, decision) {
  const amount = decision.takes_amount
    ? amountField("Amount that arrived", payment.amount?.currency ?? "", {
        initial: decision.stated_amount,
        hint: `You asked for ${formatMoney(payment.amount)}.`,
      })
    : undefined;
  const note = noteField("What did you check?");
  const override = element("input", { type: "checkbox" });
  const overrideField = field(
    "Overrule the provider",
    override,
    "The provider says otherwise. Tick this only if you know that it is wrong.",
  );
  overrideField.hidden = !decision.needs_override;
  ask({
    title: decisionLabel(payment, decision),
    body: [
      element(
        "p",
        {},
        `${consequence(payment, decision)} A decision calls no provider and moves no money, and a later one can correct it.`,
      ),
      moneyLeftBehind(payment, decision),
      amount?.field,
      note.field,
      overrideField,
    ],
    confirmLabel: () => "Record the decision",
    async submit() {
      try {
        await call("PaymentService/ResolvePayment", {
          idempotency_key: `console:${payment.id}:decision:${payment.version}`,
          payment_id: payment.id,
          expected_version: payment.version,
          operation_id: decision.operation_id,
          outcome: decision.outcome,
          amount: amount?.read(),
          note: note.read(),
          override_provider: override.checked,
        });
      } catch (error) {
        if (!hasReason(error, "CONTRADICTS_PROVIDER")) throw error;
        overrideField.hidden = false;
        const [word] = error.message.split(";");
        throw new Error(`${word}. Check again. If you are sure, tick “Overrule the provider”.`);
      }
      return ["Your decision is recorded.", "good"];
    },
  });
}

/**
 * Of the decisions that Tillway would take, those that answer one of the payment's review reasons.
 * @param {Api.Payment} payment
 * @param {Api.PossibleDecision[]} possible
 * @returns {Api.PossibleDecision[]}
 */
function fittingDecisions(payment, possible) {
  const unknown = payment.operations
    .filter(
      ({ kind, state }) => state === "OPERATION_STATE_UNKNOWN" && kind !== "OPERATION_KIND_CREATE",
    )
    .map(({ id }) => id);
  const outcomes = payment.review_reasons
    .filter((reason) => reason !== "REVIEW_REASON_OUTCOME_UNKNOWN" || unknown.length === 0)
    .flatMap((reason) => reasonOf(reason).outcomes);
  const isMereCorrection = (
    /** @type {Api.PossibleDecision} */ { takes_amount, resulting_status },
  ) => takes_amount && resulting_status === payment.status;
  const onPayment = [...new Set(outcomes)].flatMap((outcome) =>
    possible.filter((it) => !it.operation_id && it.outcome === outcome && !isMereCorrection(it)),
  );
  return [...possible.filter(({ operation_id }) => unknown.includes(operation_id)), ...onPayment];
}

/**
 * @param {Api.Payment} payment
 * @param {Api.PossibleDecision[]} decisions
 * @returns {HTMLElement}
 */
const decisionButtons = (payment, decisions) =>
  actions(
    decisions.map((it) => button(`${decisionLabel(payment, it)}…`, () => askToDecide(payment, it))),
  );

/**
 * @param {Api.Payment} payment
 * @param {Api.PossibleDecision[]} possible
 * @returns {HTMLElement | undefined}
 */
export function reviewCard(payment, possible) {
  if (payment.review_reasons.length === 0) return undefined;
  const reasons = payment.review_reasons
    .map(reasonOf)
    .flatMap(({ title, happened, check }) => [
      element("h3", {}, title),
      element("p", {}, happened),
      element("p", {}, element("strong", {}, "What to check: "), check),
    ]);
  const made = card(
    "Needs review",
    reasons,
    payment.review_notes.map((note) => notice("warning", element("p", {}, quoted(note)))),
    may("operate")
      ? decisionButtons(payment, fittingDecisions(payment, possible))
      : quiet("To record a decision, you need a token with the scope “operate”."),
  );
  made.classList.add("attention");
  return made;
}

/**
 * The decisions that no review reason asks for.
 * @param {Api.Payment} payment
 * @param {Api.PossibleDecision[]} possible
 * @returns {HTMLElement | undefined}
 */
export function correctionCard(payment, possible) {
  const fitting = fittingDecisions(payment, possible);
  const others = possible.filter((decision) => !fitting.includes(decision));
  if (!may("operate") || others.length === 0) return undefined;
  return card(
    "Corrections",
    quiet("Record what you have learnt outside Tillway, such as the end of a dispute."),
    disclosure("Show the possible corrections", decisionButtons(payment, others)),
  );
}
