// One webhook's state and its replay, for a payment's page and for the list of failed webhooks.

import { call } from "./api.js";
import { refresh } from "./live.js";
import { may } from "./session.js";
import { announce, badge, button, quoted } from "./ui/components.js";
import { element } from "./ui/dom.js";
import { labelOf } from "./ui/labels.js";
import { counted } from "./ui/locale.js";
import { formatTime } from "./ui/time.js";

/** @typedef {Api.WebhookDelivery | Api.UndeliveredWebhook} Webhook */
/** @typedef {import("./ui/components.js").Label} Label */

/** A replay is sent after its reply, and no event tells how it went. */
const LOOK_AGAIN_AFTER = [0, 1500, 4000];

/** @type {import("./ui/labels.js").Labels<Webhook["state"], Label>} */
const STATES = {
  WEBHOOK_DELIVERY_STATE_QUEUED: ["Queued", "info"],
  WEBHOOK_DELIVERY_STATE_DELIVERED: ["Delivered", "good"],
  WEBHOOK_DELIVERY_STATE_WAITING: ["Waiting for a retry", "warning"],
  WEBHOOK_DELIVERY_STATE_FAILED: ["Failed", "bad"],
  WEBHOOK_DELIVERY_STATE_DISCARDED: ["Discarded", "plain"],
  UNDELIVERED_WEBHOOK_STATE_WAITING: ["Waiting for a retry", "warning"],
  UNDELIVERED_WEBHOOK_STATE_FAILED: ["Failed", "bad"],
};

/**
 * @param {Webhook} webhook
 * @returns {import("./ui/dom.js").Child}
 */
export const deliveryState = ({ state, attempts, last_error, next_attempt_time }) => [
  badge(labelOf(STATES, state)),
  last_error && element("small", {}, `${counted(attempts, "attempt")}: `, quoted(last_error)),
  next_attempt_time && element("small", {}, `Next attempt: ${formatTime(next_attempt_time)}`),
];

/**
 * @param {number} count
 * @returns {Label}
 */
export function afterReplay(count) {
  for (const delay of LOOK_AGAIN_AFTER) setTimeout(refresh, delay);
  return [`Tillway is sending ${counted(count, "webhook")} again.`, "info"];
}

/**
 * @param {Webhook} webhook
 * @returns {HTMLElement | false}
 */
export function replayButton({ endpoint, id, type }) {
  const replay = async () => {
    const reply = await call("WebhookService/ReplayWebhooks", { endpoint, webhook_id: id });
    announce(...afterReplay(Number(reply.count)));
  };
  return may("operate") && button("Replay", replay, { "aria-label": `Replay ${type} (${id})` });
}
