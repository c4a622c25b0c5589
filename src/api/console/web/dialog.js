// Asks for confirmation, and sends the request once however often the user clicks.

import { ApiError, hasReason } from "./api.js";
import { refresh } from "./live.js";
import { actions, announce, explain, field, notice } from "./ui/components.js";
import { element, redraw } from "./ui/dom.js";

/** After these, the request may or may not have been carried out. */
const DOUBTFUL = [
  "NO_ANSWER",
  "STORE_UNAVAILABLE",
  "INTERNAL",
  "DEADLINE_EXCEEDED",
  "SHUTTING_DOWN",
];
/** After these, the dialog is about a payment that no longer is as the user saw it. */
const OUTDATED = ["VERSION_MISMATCH", "IDEMPOTENCY_KEY_REUSED"];

/** A mistake in one field, which then gets the focus. */
export class FieldError extends Error {
  /**
   * @param {HTMLElement} control
   * @param {string} message
   */
  constructor(control, message) {
    super(message);
    this.control = control;
  }
}

/**
 * @typedef {object} Question
 * @property {string} title
 * @property {import("./ui/dom.js").Child[]} body
 * @property {() => string} confirmLabel It is asked for again after each input.
 * @property {() => Promise<import("./ui/components.js").Label>} submit It must be safe to repeat.
 */

/**
 * @param {unknown} error
 * @param {boolean} wasInDoubt Whether an earlier request from this dialog may have gone through.
 * @returns {string}
 */
function advise(error, wasInDoubt) {
  if (wasInDoubt && hasReason(error, ...OUTDATED)) {
    return "Your first request has probably gone through, so this changed one was not carried out. Go back, and look at the payment again.";
  }
  if (hasReason(error, ...OUTDATED)) {
    return "The payment has changed since you opened this, so this request was not carried out. Go back, and look at the payment again.";
  }
  if (hasReason(error, ...DOUBTFUL)) {
    return "Tillway did not answer with a result, so the request may have gone through. You can send it again from here, unchanged, and it will not be carried out twice.";
  }
  if (hasReason(error, "PROVIDER_UNAVAILABLE")) {
    return "The provider could not be reached, and nothing was sent. Send it again from here within five minutes. After that it fails, and you can start over.";
  }
  return explain(error);
}

/**
 * @param {Question} question
 * @returns {void}
 */
export function ask({ title, body, confirmLabel, submit }) {
  // A dialog that has just closed stays in the page for a moment.
  if (document.querySelector("dialog[open]")) return;
  const problem = element("div", { role: "alert", hidden: true });
  const confirm = element("button", { type: "submit", class: "primary" }, confirmLabel());
  const back = element("button", { type: "button" }, "Go back");
  const form = element(
    "form",
    { class: "stack", novalidate: true },
    element("h2", { id: "dialog-title" }, title),
    ...body,
    problem,
    actions(confirm, back),
  );
  const dialog = element("dialog", { "aria-labelledby": "dialog-title" }, form);

  let wasInDoubt = false;

  /** @param {unknown} error */
  function showProblem(error) {
    const advice = advise(error, wasInDoubt);
    wasInDoubt ||= hasReason(error, ...DOUBTFUL);
    if (!dialog.open) {
      const doubt = "Your request may have gone through. Look at its result before you repeat it.";
      return announce(wasInDoubt ? doubt : explain(error), "bad");
    }
    problem.hidden = false;
    redraw(problem, notice("bad", element("p", {}, advice)));
    if (error instanceof FieldError) {
      error.control.ariaInvalid = "true";
      error.control.focus();
    } else if (error instanceof ApiError && OUTDATED.includes(error.reason)) {
      confirm.hidden = true;
      back.focus();
    }
  }

  form.onsubmit = async (event) => {
    event.preventDefault();
    if (confirm.ariaDisabled || confirm.hidden) return;
    confirm.ariaDisabled = "true";
    confirm.textContent = "Sending…";
    // Going back would look as if it called the request off.
    back.disabled = true;
    for (const control of form.elements) control.ariaInvalid = null;
    try {
      announce(...(await submit()));
      dialog.close();
    } catch (error) {
      back.disabled = false;
      showProblem(error);
    }
    confirm.ariaDisabled = null;
    confirm.textContent = confirmLabel();
    refresh();
  };
  form.oninput = () => {
    if (!confirm.ariaDisabled) confirm.textContent = confirmLabel();
  };
  // The second half of the double click, or the held key, that opened the dialog does nothing in it.
  const openedAt = performance.now();
  const ignoreEcho = (/** @type {MouseEvent} */ event) => {
    if (event.detail < 2 || performance.now() - openedAt > 1000) return;
    event.preventDefault();
    event.stopPropagation();
  };
  dialog.addEventListener("click", ignoreEcho, { capture: true });
  form.onkeydown = (event) => !(event.key === "Enter" && event.repeat);
  dialog.oncancel = () => !back.disabled;
  back.onclick = () => dialog.close();
  dialog.onclose = () => {
    dialog.remove();
    // A live update may have replaced the button that the focus would go back to.
    if (document.activeElement === document.body) document.querySelector("h1")?.focus();
  };

  announce("");
  document.body.append(dialog);
  dialog.showModal();
  const missing = form.querySelector("[required]:invalid");
  (missing instanceof HTMLElement ? missing : back).focus();
}

/**
 * The note that every decision needs.
 * @param {string} label
 * @returns {{ field: HTMLElement, read: () => string }}
 */
export function noteField(label) {
  const note = element("textarea", { rows: 2, required: true });
  return {
    field: field(label, note, "It is kept with your name. Do not name the payer."),
    read() {
      if (!note.value.trim()) throw new FieldError(note, "Write a short note first.");
      return note.value.trim();
    },
  };
}
