// The head of a view, and the controls that put its filters into the address.

import { currentRoute } from "./route.js";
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

let isMouseDown = false;
for (const name of ["mousedown", "mouseup"]) {
  addEventListener(name, () => {
    isMouseDown = name === "mousedown";
  });
}

/**
 * @param {HTMLElement} bar
 * @returns {Record<string, string>} The filters that the user has changed, by name.
 */
export function changedFilters(bar) {
  const changed = [...bar.querySelectorAll("input"), ...bar.querySelectorAll("select")].filter(
    (control) => control.name && control.checkValidity() && control.value !== control.dataset.drawn,
  );
  return Object.fromEntries(changed.map(({ name, value }) => [name, value.trim()]));
}

/**
 * Applying a filter draws the view again, which would disturb typing or swallow a click. So what is
 * typed applies only on Enter, or once the user has left the bar and let go of the mouse.
 * @param {Child[]} fields
 * @returns {HTMLElement}
 */
export function filterBar(...fields) {
  const bar = element("div", { class: "filters" }, ...fields);
  const drawnFor = location.hash;
  const apply = () =>
    attempt(() => {
      const changes = changedFilters(bar);
      if (!bar.isConnected || location.hash !== drawnFor) return;
      if (Object.keys(changes).length > 0) location.hash = currentRoute().with(changes);
    });
  // A date field reports a change for each digit that is typed, long before the date is whole.
  let isTyping = false;
  bar.onkeydown = (event) => {
    isTyping = event.key !== "Enter" && event.key !== " ";
    if (event.key === "Enter") apply();
  };
  bar.onpointerdown = () => {
    isTyping = false;
  };
  bar.onchange = ({ target }) => {
    const isPickedDay = target instanceof HTMLInputElement && target.type === "date" && !isTyping;
    if (isPickedDay || target instanceof HTMLSelectElement) apply();
  };
  bar.addEventListener("focusout", ({ relatedTarget }) => {
    if (relatedTarget instanceof Node && bar.contains(relatedTarget)) return;
    if (isMouseDown) addEventListener("mouseup", () => setTimeout(apply), { once: true });
    else setTimeout(apply);
  });
  return bar;
}

/**
 * @param {string} name Its parameter in the address.
 * @param {string} label
 * @param {HTMLInputElement | HTMLSelectElement} control
 * @returns {HTMLElement}
 */
function filter(name, label, control) {
  control.name = name;
  control.dataset.drawn = control.value;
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
  filter(name, label, select(choices, chosen));

/**
 * @param {Route} route
 * @param {string} name
 * @param {string} label
 * @param {string} [value]
 * @returns {HTMLElement}
 */
export const dayFilter = (route, name, label, value = route.getDay(name)) =>
  filter(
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
  filter(name, label, element("input", { value: route.get(name), autocomplete: "off" }));

/** @returns {[string, string][]} */
export const accountChoices = () => accounts().map(({ name }) => [name, name]);

/**
 * @param {Route} route
 * @returns {HTMLElement | false}
 */
export const accountFilter = (route) =>
  accounts().length > 0 &&
  choiceFilter(route, "account", "Account", [["", "All accounts"], ...accountChoices()]);
