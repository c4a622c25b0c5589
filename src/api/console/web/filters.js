// The head of a view, and the controls that put its filters into the address.

import { accounts } from "./session.js";
import { attempt, field, quiet, select } from "./ui/components.js";
import { element } from "./ui/dom.js";

/** @typedef {import("./route.js").Route} Route */
/** @typedef {import("./ui/dom.js").Child} Child */
/** @typedef {(route: Route, signal: AbortSignal) => Child[]} View */

/**
 * @param {string} title
 * @param {string} [summary]
 * @param {Child[]} controls
 * @returns {HTMLElement}
 */
export function heading(title, summary, ...controls) {
  const text = element(
    "div",
    {},
    element("h1", { tabindex: -1 }, title),
    summary && quiet(summary),
  );
  return element("div", { class: "heading" }, text, ...controls);
}

/**
 * @param {Child[]} fields
 * @returns {HTMLElement}
 */
export const filterBar = (...fields) => element("div", { class: "filters" }, ...fields);

/**
 * @param {Route} route
 * @param {string} name
 * @param {string} label
 * @param {HTMLInputElement | HTMLSelectElement} control
 * @returns {HTMLElement}
 */
function filter(route, name, label, control) {
  const apply = () =>
    attempt(() => {
      if (control.checkValidity()) location.hash = route.with({ [name]: control.value.trim() });
    });
  control.name = name;
  // A date field reports a change for each digit that is typed, long before the date is whole.
  let isTyping = false;
  if (control.type === "date") {
    control.onkeydown = (event) => {
      isTyping = event.key !== "Enter" && event.key !== " ";
      if (event.key === "Enter") apply();
    };
    control.onpointerdown = () => {
      isTyping = false;
    };
    control.onblur = () => isTyping && control.value !== control.getAttribute("value") && apply();
  }
  control.onchange = () => isTyping || apply();
  return field(label, control);
}

/**
 * @param {Route} route
 * @param {string} name
 * @param {string} label
 * @param {[value: string, label: string][]} choices
 * @param {string} [chosen]
 * @returns {HTMLElement}
 */
export const choiceFilter = (route, name, label, choices, chosen = route.get(name)) =>
  filter(route, name, label, select(choices, chosen));

/**
 * @param {Route} route
 * @param {string} name
 * @param {string} label
 * @param {string} [value]
 * @returns {HTMLElement}
 */
export const dayFilter = (route, name, label, value = route.getDay(name)) =>
  filter(
    route,
    name,
    label,
    element("input", { type: "date", value, min: "2000-01-01", max: "9998-12-31" }),
  );

/**
 * @param {Route} route
 * @param {string} name
 * @param {string} label
 * @returns {HTMLElement}
 */
export const textFilter = (route, name, label) =>
  filter(route, name, label, element("input", { value: route.get(name), autocomplete: "off" }));

/** @returns {[string, string][]} */
export const accountChoices = () => accounts().map(({ name }) => [name, name]);

/**
 * @param {Route} route
 * @returns {HTMLElement | false}
 */
export const accountFilter = (route) =>
  accounts().length > 0 &&
  choiceFilter(route, "account", "Account", [["", "All accounts"], ...accountChoices()]);
