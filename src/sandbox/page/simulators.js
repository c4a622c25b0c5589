// The simulators' own panels: faults, the clock, the ledger and the SMS outbox.

import { actions, amount, button, field, quiet, select, table } from "/console/ui/components.js";
import { byId, element, redraw } from "/console/ui/dom.js";
import { toMoney } from "/console/ui/money.js";
import { timeElement } from "/console/ui/time.js";
import { control, send } from "./requests.js";

const MAX_ROWS = 8;

/** @type {[kind: string, label: string][]} */
const FAULTS = [
  ["lose_reply", "Lose the provider's reply"],
  ["lose_request", "Lose the request"],
  ["hang", "Let the provider hang"],
  ["server_error", "Answer with a 502"],
  ["garbage", "Answer with garbage"],
  ["terse_reply", "Answer with as little as the documents allow"],
  ["loose_types", "Swap numbers and strings in the answer"],
  ["drop_notification", "Drop a notification"],
  ["double_notification", "Send a notification twice"],
  ["reorder_notifications", "Reorder notifications"],
  ["notify_before_reply", "Notify before replying"],
];
const CLOCK_STEPS = { "+1 minute": 60, "+1 hour": 3600, "+1 day": 86_400 };

/** @type {Map<string, string>} */
const shown = new Map();

/**
 * Leaves alone what has not changed, so that a code can be selected and copied.
 * @template Data
 * @param {string} id
 * @param {Data} data
 * @param {(data: Data) => import("/console/ui/dom.js").Child[]} draw
 * @returns {void}
 */
export function update(id, data, draw) {
  const text = JSON.stringify(data);
  if (shown.get(id) !== text) redraw(byId(id), ...draw(data));
  shown.set(id, text);
}

/** @returns {Promise<void>} */
export async function drawSimulators() {
  /** @type {{ movements: { account: string, kind: string, minor_units: number, currency: string }[] }} */
  const ledger = await send(`ledger?last=${MAX_ROWS}`);
  update("ledger", ledger.movements, (movements) => {
    const rows = movements
      .toReversed()
      .map((it) => [
        it.account,
        it.kind.replaceAll("_", " "),
        amount(toMoney(BigInt(it.minor_units), it.currency)),
      ]);
    return [
      rows.length > 0 ? table(["Account", "What", "Amount#"], rows) : quiet("No money has moved."),
    ];
  });

  /** @type {{ to: string, text: string }[]} */
  const messages = await send("messages");
  update("messages", messages.slice(-MAX_ROWS / 2).reverse(), (latest) => [
    latest.map(({ to, text }) => element("p", {}, element("small", {}, to), text)),
    latest.length === 0 && quiet("Nothing has been sent."),
  ]);

  /** @type {{ kind: string }[]} */
  const faults = await send("faults");
  const waiting = faults.map(({ kind }) => kind.replaceAll("_", " ")).join(", ");
  update("faults", waiting, () => [waiting ? `Waiting: ${waiting}` : "No fault is waiting."]);

  /** @type {{ now: string }} */
  const { now } = await send("clock");
  update("now", now, () => [timeElement(now, { withSeconds: true })]);
}

/** @returns {void} */
export function setUpSimulators() {
  const kind = select(FAULTS);
  redraw(
    byId("fault"),
    field("The next time", kind),
    actions(
      button("Inject fault", () => control("faults", { kind: kind.value })),
      button("Clear", () => control("faults")),
    ),
  );
  const steps = Object.entries(CLOCK_STEPS);
  redraw(
    byId("clock"),
    steps.map(([label, seconds]) => button(label, () => control("clock", { seconds }))),
  );
}
