// The webhook endpoints, and what they have not received.

import { call, collect } from "../api.js";
import { ask } from "../dialog.js";
import { heading } from "../filters.js";
import { liveList, liveRegion } from "../live.js";
import { paymentLink } from "../route.js";
import { may } from "../session.js";
import {
  actions,
  announce,
  badge,
  button,
  card,
  emptyState,
  facts,
  notice,
  quoted,
  table,
} from "../ui/components.js";
import { element } from "../ui/dom.js";
import { labelOf } from "../ui/labels.js";
import { counted, formatNumber } from "../ui/locale.js";
import { timeElement } from "../ui/time.js";
import { afterReplay, deliveryState, replayButton } from "../webhook.js";

const MAX_PAGES = 1000;

/** @type {import("../ui/labels.js").Labels<Api.WebhookEndpointState, import("../ui/components.js").Label>} */
const STATES = {
  WEBHOOK_ENDPOINT_STATE_ON: ["On", "good"],
  WEBHOOK_ENDPOINT_STATE_OFF: ["Off until a replay", "bad"],
  WEBHOOK_ENDPOINT_STATE_REMOVED: ["No longer configured", "warning"],
};

/**
 * @param {"WebhookService/ReplayWebhooks" | "WebhookService/DiscardWebhooks"} rpc
 * @param {string} endpoint
 * @returns {Promise<number>} How many webhooks it was done to.
 */
async function forAll(rpc, endpoint) {
  let count = 0;
  let page_token = "";
  for (let page = 0; page < MAX_PAGES; page++) {
    const reply = await call(rpc, { endpoint, page_token });
    count += Number(reply.count);
    page_token = reply.next_page_token;
    if (!page_token) return count;
  }
  throw new Error(
    `This stopped after ${counted(count, "webhook")}. Use “tillway webhooks” for the rest.`,
  );
}

/**
 * @param {string} endpoint
 * @returns {Promise<void>}
 */
async function sendTest(endpoint) {
  const { delivered, error } = await call("WebhookService/TestWebhookEndpoint", { endpoint });
  if (delivered) announce("The endpoint has taken the test webhook.");
  else announce(`The test webhook was not delivered: ${error}`, "bad");
}

/**
 * @param {string} endpoint
 * @returns {void}
 */
const askToDiscard = (endpoint) =>
  ask({
    title: "Discard the failed webhooks?",
    body: [
      element(
        "p",
        {},
        `Tillway drops every failed webhook of ${endpoint}. Your shop then does not learn of those changes by webhook.`,
      ),
    ],
    confirmLabel: () => "Discard them",
    submit: async () => {
      const count = await forAll("WebhookService/DiscardWebhooks", endpoint);
      return [`Tillway has discarded ${counted(count, "webhook")}.`, "info"];
    },
  });

/**
 * @param {Api.WebhookEndpoint} endpoint
 * @returns {HTMLElement}
 */
function endpointCard({
  name,
  origin,
  state,
  waiting,
  failed,
  lost_events,
  events_behind,
  last_error,
}) {
  const isConfigured = state !== "WEBHOOK_ENDPOINT_STATE_REMOVED";
  const needsReplay =
    Number(waiting) + Number(failed) > 0 || state === "WEBHOOK_ENDPOINT_STATE_OFF";
  const replayAll = async () =>
    announce(...afterReplay(await forAll("WebhookService/ReplayWebhooks", name)));
  return card(
    `Endpoint ${name}`,
    facts([
      ["State", badge(labelOf(STATES, state))],
      ["Address", origin && element("code", {}, origin)],
      ["Failed", formatNumber(failed)],
      ["Waiting for a retry", formatNumber(waiting)],
      ["Events still to send", formatNumber(events_behind)],
      ["Lost events", lost_events !== "0" && formatNumber(lost_events)],
    ]),
    last_error &&
      notice("warning", element("p", {}, "The latest attempt failed: ", quoted(last_error))),
    may("operate") &&
      actions(
        isConfigured &&
          needsReplay &&
          button("Replay all undelivered", replayAll, { class: "primary" }),
        isConfigured && button("Send a test", () => sendTest(name)),
        failed !== "0" && button("Discard the failed…", () => askToDiscard(name)),
      ),
  );
}

/**
 * @param {number} wanted
 * @returns {Promise<import("../api.js").Listing<Api.UndeliveredWebhook>>}
 */
async function listUndelivered(wanted) {
  const { endpoints } = await call("WebhookService/ListWebhookEndpoints", {});
  const listings = await Promise.all(
    endpoints.map(({ name }) =>
      collect(
        wanted,
        (page) => call("WebhookService/ListUndeliveredWebhooks", { endpoint: name, ...page }),
        (reply) => reply.webhooks,
      ),
    ),
  );
  return {
    rows: listings.flatMap(({ rows }) => rows),
    hasMore: listings.some(({ hasMore }) => hasMore),
  };
}

/**
 * @param {Api.UndeliveredWebhook[]} webhooks
 * @returns {HTMLElement}
 */
const undeliveredTable = (webhooks) =>
  table(
    ["Webhook", "Payment", "Endpoint", "State", ...(may("operate") ? ["Action"] : [])],
    webhooks.map((webhook) => [
      [element("code", {}, webhook.type), element("small", {}, timeElement(webhook.event_time))],
      paymentLink(webhook.payment_id),
      webhook.endpoint,
      deliveryState(webhook),
      replayButton(webhook),
    ]),
  );

/** @type {import("../filters.js").View} */
export function webhooksView(_route, signal) {
  const none = () =>
    card(
      "Endpoints",
      emptyState(
        "No endpoint is configured.",
        "Whoever runs Tillway can add one with a table [webhooks.NAME] in its configuration.",
      ),
    );
  return [
    heading(
      "Webhooks",
      "Tillway tells your shop of each change to a payment, and retries for three days.",
    ),
    liveRegion(
      signal,
      // The lag grows with each reading, and is not shown.
      async () =>
        (await call("WebhookService/ListWebhookEndpoints", {})).endpoints.map((it) => ({
          ...it,
          lag: undefined,
        })),
      (endpoints) => (endpoints.length > 0 ? endpoints.map(endpointCard) : none()),
    ),
    card(
      "Undelivered webhooks",
      liveList(signal, listUndelivered, undeliveredTable, () =>
        emptyState(
          "No webhook is undelivered.",
          "One appears here when its endpoint does not take it.",
        ),
      ),
    ),
  ];
}
