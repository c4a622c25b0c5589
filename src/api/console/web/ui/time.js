// Times and days. A day is a text such as 2030-01-31, as in the API.

import { element } from "./dom.js";
import { LOCALE } from "./locale.js";

const TIME = new Intl.DateTimeFormat(LOCALE, { dateStyle: "medium", timeStyle: "short" });
const EXACT = new Intl.DateTimeFormat(LOCALE, { dateStyle: "medium", timeStyle: "medium" });
const DAY = new Intl.DateTimeFormat(LOCALE, { dateStyle: "medium", timeZone: "UTC" });
const SHORT_DAY = new Intl.DateTimeFormat(LOCALE, {
  day: "numeric",
  month: "short",
  timeZone: "UTC",
});

/**
 * @param {string | undefined} time
 * @returns {string}
 */
export const formatTime = (time) => (time ? TIME.format(new Date(time)) : "–");

/**
 * @param {string | undefined} time
 * @param {{ withSeconds?: boolean }} [options]
 * @returns {HTMLElement | string} The time in the user's zone, with UTC as its tooltip.
 */
export function timeElement(time, { withSeconds } = {}) {
  if (!time) return "–";
  const text = (withSeconds ? EXACT : TIME).format(new Date(time));
  return element("time", { datetime: time, title: time }, text);
}

/**
 * @param {string} day
 * @returns {string}
 */
export const formatDay = (day) => DAY.format(new Date(day));

/**
 * @param {string} day
 * @returns {string}
 */
export const formatShortDay = (day) => SHORT_DAY.format(new Date(day));

/**
 * @param {string} text
 * @returns {boolean}
 */
export function isDay(text) {
  const date = new Date(text);
  return (
    /^\d{4}-\d\d-\d\d$/.test(text) && !Number.isNaN(date.getTime()) && addDays(text, 0) === text
  );
}

/**
 * @param {Date} time
 * @returns {string} Its day in the user's time zone.
 */
export function dayOf(time) {
  return new Date(time.getTime() - time.getTimezoneOffset() * 60_000).toISOString().slice(0, 10);
}

/**
 * @param {string} day
 * @param {number} days
 * @returns {string}
 */
export function addDays(day, days) {
  return new Date(Date.parse(day) + days * 86_400_000).toISOString().slice(0, 10);
}

/**
 * The API's filters for the days from `from` to `to`, in the user's time zone.
 * @param {string} from Empty means no limit.
 * @param {string} to Likewise.
 * @returns {{ created_after?: string, created_before?: string }}
 */
export function createdBetween(from, to) {
  const startOf = (/** @type {string} */ day) => new Date(`${day}T00:00`).toISOString();
  return {
    created_after: from ? startOf(from) : undefined,
    created_before: to && to < "9999" ? startOf(addDays(to, 1)) : undefined,
  };
}
