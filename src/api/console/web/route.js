// All that a view shows follows from the address, so any view can be shared as a link. It stands
// after the `#`, which browsers do not send, so no log gets a payer's e-mail address.

import { hasToken } from "./session.js";
import { element } from "./ui/dom.js";
import { isDay } from "./ui/time.js";

/** @typedef {Record<string, string | undefined>} Parameters */

/**
 * @typedef {object} Route
 * @property {string} section Such as `payments`.
 * @property {string} id What follows the section, if anything.
 * @property {(name: string) => string} get
 * @property {(name: string) => string} getDay Empty unless the parameter is a day.
 * @property {(changes: Parameters) => string} with The same address with other parameters.
 */

/**
 * @param {string} path
 * @param {Parameters} [parameters] Empty ones are left out.
 * @returns {string}
 */
export function address(path, parameters = {}) {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(parameters)) {
    if (value && hasToken(value)) throw new Error("That is your token. Keep it out of the fields.");
    if (value) query.set(name, value);
  }
  return `#/${path}${query.size > 0 ? `?${query}` : ""}`;
}

/** @returns {Route} */
export function currentRoute() {
  const [, path = "", rest = ""] = /^#?\/?([^?]*)\??(.*)$/.exec(location.hash) ?? [];
  const [section = "", id = ""] = path.split("/");
  const query = new URLSearchParams(rest);
  const get = (/** @type {string} */ name) => query.get(name) ?? "";
  return {
    section,
    id,
    get,
    getDay: (name) => (isDay(get(name)) ? get(name) : ""),
    with: (changes) => address(path, { ...Object.fromEntries(query), ...changes }),
  };
}

/**
 * @param {string} id
 * @param {import("./ui/dom.js").Child} [label]
 * @returns {HTMLElement}
 */
export const paymentLink = (id, label = element("code", {}, id)) =>
  element("a", { href: address(`payments/${encodeURIComponent(id)}`) }, label);
