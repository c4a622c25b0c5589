// The parts that the console and the sandbox's page are built from.

import { element, redraw } from "./dom.js";
import { formatMoney } from "./money.js";

/** @typedef {import("./dom.js").Child} Child */
/** @typedef {"good" | "warning" | "bad" | "info" | "plain"} Tone */
/** @typedef {[text: string, tone: Tone]} Label */

/**
 * @param {Label} label
 * @returns {HTMLElement}
 */
export const badge = ([text, tone]) => element("span", { class: `badge ${tone}` }, text);

/**
 * @param {Api.Money | undefined} money
 * @returns {HTMLElement}
 */
export const amount = (money) => element("span", { class: "amount" }, formatMoney(money));

/**
 * Keeps the direction marks in someone's text from reordering the text around it.
 * @param {string} text
 * @returns {HTMLElement}
 */
export const quoted = (text) => element("bdi", {}, text);

/**
 * @param {Child[]} children
 * @returns {HTMLElement}
 */
export const quiet = (...children) => element("p", { class: "quiet" }, ...children);

/**
 * @param {Child[]} children
 * @returns {HTMLElement} Controls side by side.
 */
export const actions = (...children) => element("div", { class: "actions" }, ...children);

/**
 * @param {string} title
 * @param {Child[]} children
 * @returns {HTMLElement}
 */
export const card = (title, ...children) =>
  element("section", { class: "card", "aria-label": title }, element("h2", {}, title), ...children);

/**
 * @param {string} title
 * @param {Child[]} children
 * @returns {HTMLElement}
 */
export const disclosure = (title, ...children) =>
  element("details", {}, element("summary", {}, title), ...children);

/**
 * @param {Tone} tone
 * @param {Child[]} children
 * @returns {HTMLElement}
 */
export const notice = (tone, ...children) =>
  element("div", { class: `notice ${tone}` }, ...children);

/**
 * What stands in place of a list that has nothing.
 * @param {string} title
 * @param {Child[]} advice
 * @returns {HTMLElement}
 */
export const emptyState = (title, ...advice) =>
  element("div", { class: "empty" }, element("strong", {}, title), quiet(...advice));

/**
 * A button that ignores clicks until its action has ended, and then shows any error.
 * @param {string} label
 * @param {() => unknown} action
 * @param {import("./dom.js").Attributes} [attributes]
 * @returns {HTMLButtonElement}
 */
export function button(label, action, attributes = {}) {
  const made = element("button", { type: "button", ...attributes }, label);
  made.addEventListener("click", async () => {
    // A button that is really disabled would lose the keyboard's focus.
    if (made.ariaDisabled) return;
    made.ariaDisabled = "true";
    await attempt(action);
    made.ariaDisabled = null;
  });
  return made;
}

/**
 * @param {unknown} error
 * @returns {string} Its message as a sentence.
 */
export function explain(error) {
  const text = error instanceof Error ? error.message : String(error);
  const startsWithField = /^\S*[_.]\S/.test(text);
  const sentence = startsWithField ? text : text.charAt(0).toUpperCase() + text.slice(1);
  return /[.?!]$/.test(sentence) ? sentence : `${sentence}.`;
}

/**
 * Runs an action of the user's, and announces what went wrong.
 * @param {() => unknown} action
 * @returns {Promise<void>}
 */
export async function attempt(action) {
  try {
    await action();
  } catch (error) {
    const wasAbandoned = error instanceof DOMException && error.name === "AbortError";
    if (!wasAbandoned) announce(explain(error), "bad");
  }
}

/**
 * Shows the result of an action until the next one, or until it is closed. The page must have an
 * element with the id `announcement`.
 * @param {string} text Empty removes the announcement.
 * @param {Tone} [tone]
 * @returns {void}
 */
export function announce(text, tone = "good") {
  const place = document.getElementById("announcement");
  const close = element("button", { type: "button", onclick: () => announce("") }, "Close");
  if (place) redraw(place, text && notice(tone, element("p", {}, text), close));
}

/**
 * A table that becomes a list of labelled values on a phone.
 * @param {string[]} titles A title that ends in `#` stands over numbers.
 * @param {Child[][]} rows
 * @returns {HTMLElement}
 */
export function table(titles, rows) {
  const columns = titles.map((title) => ({
    title: title.replace(/#$/, ""),
    kind: title.endsWith("#") && "number",
  }));
  const head = columns.map(({ title, kind }) =>
    element("th", { scope: "col", class: kind }, title),
  );
  const row = (/** @type {Child[]} */ cells) =>
    columns.map(({ title, kind }, index) =>
      element("td", { "data-title": title, class: kind }, element("div", {}, cells[index])),
    );
  return element(
    "table",
    {},
    element("thead", {}, element("tr", {}, head)),
    element("tbody", {}, ...rows.map((cells) => element("tr", {}, row(cells)))),
  );
}

/**
 * @param {[name: string, value: Child][]} pairs Those without a value are left out.
 * @returns {HTMLElement}
 */
export function facts(pairs) {
  const items = pairs
    .filter(([, value]) => value)
    .map(([name, value]) => {
      const definition = element("dd", {}, value);
      const isLong = definition.textContent.length > 22;
      return element("div", { class: isLong && "wide" }, element("dt", {}, name), definition);
    });
  return element("dl", { class: "facts" }, items);
}

let fieldCount = 0;

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @param {string} [hint]
 * @returns {HTMLElement}
 */
export function field(label, control, hint) {
  control.id = `field-${++fieldCount}`;
  const isBox = control.matches("[type=checkbox]");
  if (hint) control.setAttribute("aria-describedby", `${control.id}-hint`);
  return element(
    "div",
    { class: isBox ? "field check" : "field" },
    element("label", { for: control.id }, label),
    control,
    hint && element("small", { id: `${control.id}-hint` }, hint),
  );
}

/**
 * @param {[value: string, label: string][]} choices
 * @param {string} [chosen] If it is none of the choices, as in an outdated link, it is added.
 * @returns {HTMLSelectElement}
 */
export function select(choices, chosen = "") {
  const all = new Map(choices);
  if (chosen && !all.has(chosen)) all.set(chosen, chosen);
  const options = [...all].map(([value, label]) =>
    element("option", { value, selected: value === chosen }, label),
  );
  return element("select", {}, options);
}
