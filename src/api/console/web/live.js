// Keeps a view up to date: it loads the view's data again whenever a payment changes.

import { hasReason, stream } from "./api.js";
import { button, explain, notice, quiet } from "./ui/components.js";
import { element, pause, redraw } from "./ui/dom.js";
import { formatNumber } from "./ui/locale.js";

/** @typedef {import("./ui/dom.js").Child} Child */

/** No event tells of health, deliveries or reports, so a view is also loaded again this often. */
const REFRESH_INTERVAL = 10_000;
const PAUSE_AFTER_EVENT = 1000;
const PAUSE_AFTER_ERROR = 3000;
/** A stream sends a checkpoint every 20 seconds, so one that is silent for longer is dead. */
const MAX_SILENCE = 45_000;
/** Data that took a second to load rests for this many, so open tabs cannot keep Tillway busy. */
const REST_FACTOR = 5;
/** Over HTTP/1.1 a browser has only six connections for a host, and each stream takes one. */
const MAX_STREAMING_TABS = 3;
const FIRST_ROWS = 50;
const MAX_ROWS = 800;

const changes = new EventTarget();

/**
 * Has every part of the page loaded again at once, after the user has changed something.
 * @returns {void}
 */
export const refresh = () => void changes.dispatchEvent(new Event("action"));

/** @returns {void} */
const noteChange = () => void changes.dispatchEvent(new Event("change"));

setInterval(() => document.hidden || noteChange(), REFRESH_INTERVAL);

const tabs = new BroadcastChannel("tillway-console-streams");
const thisTab = Math.random();
/** The tabs that were used after this one. */
const newerTabs = new Set();

/** @returns {boolean} Whether this tab may have a stream. Other tabs rely on the interval. */
const mayStream = () => !document.hidden && newerTabs.size < MAX_STREAMING_TABS;

/** @returns {void} */
function claimStream() {
  newerTabs.clear();
  tabs.postMessage(thisTab);
}

const yieldStream = () => mayStream() || changes.dispatchEvent(new Event("yield"));
tabs.onmessage = ({ data }) => {
  if (newerTabs.size < MAX_STREAMING_TABS) newerTabs.add(data);
  yieldStream();
};
document.addEventListener("visibilitychange", yieldStream);
addEventListener("focus", claimStream);

/**
 * Waits for one event, and then hangs up, since a busy service sends thousands a second.
 * @param {string} payment_id
 * @param {AbortSignal} signal
 * @param {() => void} onConnected
 * @returns {Promise<void>}
 */
async function nextEvent(payment_id, signal, onConnected) {
  const request = { payment_id, from_now: true, checkpoints: true };
  const end = new AbortController();
  const hangUp = () => end.abort();
  let silence = setTimeout(hangUp, MAX_SILENCE);
  let isFirst = true;
  changes.addEventListener("yield", hangUp, { signal: end.signal });
  try {
    const messages = stream(
      "PaymentService/WatchEvents",
      request,
      AbortSignal.any([signal, end.signal]),
    );
    for await (const { event } of messages) {
      clearTimeout(silence);
      silence = setTimeout(hangUp, MAX_SILENCE);
      // What changed before the stream began is not in it.
      if (isFirst || event) noteChange();
      if (isFirst) onConnected();
      if (event) return;
      isFirst = false;
    }
  } catch (error) {
    if (!end.signal.aborted) throw error;
  } finally {
    clearTimeout(silence);
    hangUp();
  }
}

/**
 * @param {string} paymentId Empty follows all payments.
 * @param {AbortSignal} signal
 * @param {(isLive: boolean) => void} onState
 * @returns {Promise<void>}
 */
export async function followEvents(paymentId, signal, onState) {
  claimStream();
  while (!signal.aborted) {
    try {
      if (mayStream()) await nextEvent(paymentId, signal, () => onState(true));
      await pause(PAUSE_AFTER_EVENT, signal);
    } catch (error) {
      if (signal.aborted || hasReason(error, "INVALID_REQUEST", "PAYMENT_NOT_FOUND")) return;
      onState(false);
      await pause(PAUSE_AFTER_ERROR, signal);
    }
  }
}

/** @returns {HTMLElement} */
export const loadingState = () =>
  element("div", { class: "loading", role: "status" }, element("span", {}, "Loading…"));

/**
 * @param {unknown} error
 * @param {() => unknown} retry
 * @param {string} [lead]
 * @returns {HTMLElement}
 */
export function errorState(error, retry, lead = "This could not be loaded.") {
  const text = element("p", { role: "alert" }, element("strong", {}, lead), ` ${explain(error)}`);
  return notice("bad", text, button("Try again", retry));
}

/**
 * A part of a view that loads its own data, and again after each change, until `signal` is aborted.
 * @template Data
 * @param {AbortSignal} signal
 * @param {() => Promise<Data>} load
 * @param {(data: Data) => Child} draw
 * @returns {HTMLElement}
 */
export function liveRegion(signal, load, draw) {
  const content = element("div", { class: "stack" }, loadingState());
  const problem = element("div", { hidden: true });
  let shown = "";
  let shownError = "";
  let isStale = true;
  let isLoading = false;
  let rest = new AbortController();

  async function loadOnce() {
    try {
      const data = await load();
      const text = JSON.stringify(data);
      if (signal.aborted) return;
      if (text !== shown) redraw(content, draw(data));
      shown = text;
      shownError = "";
    } catch (error) {
      const lead = shown ? "What you see may be out of date." : undefined;
      if (explain(error) !== shownError) redraw(problem, errorState(error, refresh, lead));
      shownError = explain(error);
    }
    problem.hidden = !shownError;
    content.hidden = !shown;
  }

  async function update() {
    isStale = true;
    if (isLoading) return;
    isLoading = true;
    while (isStale && !signal.aborted) {
      isStale = false;
      rest = new AbortController();
      const began = performance.now();
      await loadOnce();
      await pause(Math.min(REST_FACTOR * (performance.now() - began), 60_000), rest.signal);
    }
    isLoading = false;
  }

  changes.addEventListener("change", update, { signal });
  changes.addEventListener("action", update, { signal });
  changes.addEventListener("action", () => rest.abort(), { signal });
  update();
  return element("div", { class: "stack" }, problem, content);
}

/**
 * A live list, with a button that shows more of it.
 * @template Row
 * @param {AbortSignal} signal
 * @param {(wanted: number) => Promise<import("./api.js").Listing<Row>>} load
 * @param {(rows: Row[]) => Child} draw
 * @param {() => Child} drawEmpty
 * @returns {HTMLElement}
 */
export function liveList(signal, load, draw, drawEmpty) {
  let wanted = FIRST_ROWS;
  const showMore = () => {
    wanted *= 2;
    refresh();
  };
  const more = () =>
    wanted < MAX_ROWS
      ? element("div", {}, button("Show more", showMore))
      : quiet(`There may be more, but a list stops at ${formatNumber(MAX_ROWS)} rows.`);
  return liveRegion(
    signal,
    async () => ({ wanted, ...(await load(wanted)) }),
    ({ rows, hasMore }) => {
      if (rows.length > 0) return [draw(rows), hasMore && more()].flat();
      return hasMore ? [quiet("None of the newest entries matches."), more()] : drawEmpty();
    },
  );
}
