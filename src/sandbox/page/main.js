// Follows the event stream and the simulators, and keeps the page up to date.

import { attempt, badge, byId, control, element, rpc, send, sum, table, words } from "./common.js";
import { offerSavedCard, setUpOrders } from "./order.js";
import { describe } from "./payment.js";

const MAX_PAYMENTS = 200;
const MAX_ROWS = 12;

/** Each payment's events, oldest payment first. */
const stories = new Map();
let selected;
let shown;

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const newest = (list) => list.slice(-MAX_ROWS).reverse();

function drawList() {
  const row = (events) => {
    const { payment } = events.at(-1);
    const line = element(
      "button",
      { className: "row", onclick: attempt(() => reveal(payment.id)) },
      element("span", {}, sum(payment.amount)),
      badge(payment.status),
      element("small", {}, [words(payment.method), payment.reference].filter(Boolean).join(" · ")),
    );
    line.setAttribute("aria-current", payment.id === selected);
    return line;
  };
  const rows = newest([...stories.values()]).map(row);
  byId("payments").replaceChildren(...(rows.length ? rows : [table([], "None yet.")]));
}

async function drawPayment() {
  const id = selected;
  const events = stories.get(id) ?? [];
  const wanted = `${id} ${events.length}`;
  if (!id || wanted === shown) return;
  shown = wanted;
  const { payment } = await rpc("GetStatus", { payment_id: id, include_images: true });
  if (wanted === shown) byId("payment").replaceChildren(...describe(payment, events));
}

function select(id) {
  selected = id;
  drawList();
  return drawPayment();
}

/** On a narrow screen the payment is far below the control that chose it. */
async function reveal(id) {
  await select(id);
  const panel = byId("payment");
  if (panel.getBoundingClientRect().top > innerHeight / 2) panel.scrollIntoView();
}

function takeIn(event) {
  const { id, saved_card } = event.payment;
  stories.set(id, [...(stories.get(id) ?? []), event]);
  if (stories.size > MAX_PAYMENTS) stories.delete(stories.keys().next().value);
  if (saved_card) offerSavedCard(saved_card);
}

/** Resumes from its cursor, so a restart of the service leaves no gap. */
async function followEvents() {
  let cursor = "";
  for (;;) {
    try {
      const reply = await send("api/WatchEvents", { cursor });
      const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
      byId("live").textContent = "Live";
      let rest = "";
      for (let part = await reader.read(); !part.done; part = await reader.read()) {
        const lines = (rest + part.value).split("\n");
        rest = lines.pop();
        for (const { event } of lines.map((line) => JSON.parse(line))) {
          takeIn(event);
          cursor = event.cursor;
        }
        await select(selected ?? [...stories.keys()].at(-1));
      }
    } catch (error) {
      // The cursor is of another store, or has expired.
      if (error.message.includes("cursor")) {
        [cursor, selected] = ["", undefined];
        stories.clear();
      }
    }
    byId("live").textContent = "Waiting for the service";
    await pause(1000);
  }
}

/** Leaves alone what has not changed, so that a code can be selected and copied. */
function update(parent, content) {
  if (!content.isEqualNode(parent.firstChild)) parent.replaceChildren(content);
}

async function drawSimulators() {
  const [{ movements }, messages, faults, { now }] = await Promise.all(
    [`ledger?last=${MAX_ROWS}`, "messages", "faults", "clock"].map((path) => control(path)),
  );
  const moved = newest(movements).map((move) => [move.account, move.kind, sum(move)]);
  update(byId("ledger"), table(moved, "No money has moved."));
  const sent = newest(messages).map(({ to, text }) => [to, text]);
  update(byId("messages"), table(sent, "Nothing has been sent."));
  const waiting = faults.map((fault) => fault.kind.replaceAll("_", " ")).join(", ");
  byId("faults").textContent = waiting ? `Waiting: ${waiting}` : "No fault is waiting.";
  byId("now").textContent = `${now.slice(0, 19).replace("T", " ")} UTC`;
}

async function followSimulators() {
  for (;;) {
    // The header already tells when the sandbox is away.
    await drawSimulators().catch(() => {});
    await pause(500);
  }
}

setUpOrders(reveal);
byId("fault").onsubmit = attempt(() =>
  control("faults", { kind: byId("fault").elements.kind.value }),
);
byId("clear").onclick = attempt(() => control("faults", undefined, "DELETE"));
for (const step of document.querySelectorAll("[data-seconds]")) {
  step.onclick = attempt(() => control("clock", { seconds: Number(step.dataset.seconds) }));
}
byId("payment").append(table([], "Create a payment. Then inject a fault, and create another."));
drawList();
followEvents();
followSimulators();
