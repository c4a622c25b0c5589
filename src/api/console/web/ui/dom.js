// Makes elements. Nothing here parses markup, so text always stays text.

/** @typedef {Node | string | false | null | undefined} Item */
/** @typedef {Item | Item[]} Child */
/** @typedef {Record<string, string | number | boolean | undefined | EventListener>} Attributes */

/**
 * @param {Child[]} children
 * @returns {(Node | string)[]}
 */
const present = (children) =>
  children.flat().filter((child) => typeof child !== "boolean" && child != null);

/**
 * @template {Element} E
 * @param {E} made
 * @param {Attributes} attributes A function is a listener, under a name such as `onclick`.
 * @param {Child[]} children
 * @returns {E}
 */
function complete(made, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") made.addEventListener(name.slice("on".length), value);
    else if (value === true) made.setAttribute(name, "");
    else if (value !== false && value !== undefined) made.setAttribute(name, String(value));
  }
  made.append(...present(children));
  return made;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, attributes = {}, ...children) {
  return complete(document.createElement(tag), attributes, children);
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 * @returns {SVGElement}
 */
export function shape(tag, attributes, ...children) {
  return complete(
    document.createElementNS("http://www.w3.org/2000/svg", tag),
    attributes,
    children,
  );
}

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`The page has no element ${id}.`);
  return found;
}

/**
 * @param {Element} control
 * @returns {string} What it has in common with its successor alone. If several entries of a list
 *   have the same controls, each entry needs a `data-key`.
 */
function identify(control) {
  const names = ["name", "href", "aria-label"].map((name) => control.getAttribute(name));
  const key = control.closest("[data-key]")?.getAttribute("data-key");
  return `${key} ${control.tagName} ${names.find(Boolean) ?? control.textContent}`;
}

/**
 * Replaces what `parent` holds. The keyboard's focus and any open disclosures stay where they were,
 * so that a live update does not disturb the reader.
 * @param {HTMLElement} parent
 * @param {Child[]} children
 * @returns {void}
 */
export function redraw(parent, ...children) {
  const disclosures = () => [...parent.querySelectorAll("details")];
  const wereOpen = disclosures().map((details) => details.open);
  const active = document.activeElement;
  const focused = active && active !== parent && parent.contains(active) && identify(active);

  parent.replaceChildren(...present(children));
  disclosures().forEach((details, index) => {
    details.open = wereOpen[index] ?? false;
  });
  if (!focused) return;
  const controls = [...parent.querySelectorAll("a, button, input, select, summary, [tabindex]")];
  const successor = controls.find((control) => identify(control) === focused);
  if (!successor) parent.tabIndex = -1;
  (successor instanceof HTMLElement ? successor : parent).focus({ preventScroll: true });
}

/**
 * Resolves after a time, or as soon as `signal` is aborted.
 * @param {number} milliseconds
 * @param {AbortSignal} [signal]
 * @returns {Promise<void>}
 */
export function pause(milliseconds, signal) {
  return new Promise((resolve) => {
    const end = () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, signal?.aborted ? 0 : milliseconds);
    signal?.addEventListener("abort", end);
  });
}
