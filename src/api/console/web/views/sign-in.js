// Asks for the user's token.

import { hasReason } from "../api.js";
import { signIn } from "../session.js";
import { explain, field, notice, quiet } from "../ui/components.js";
import { element, redraw } from "../ui/dom.js";

const UNKNOWN = "Tillway does not know this token. Check that you copied all of it.";

/**
 * @param {string} message Why the user has to sign in again, if there is a reason.
 * @param {() => void} onSignedIn
 * @returns {HTMLElement}
 */
export function signInView(message, onSignedIn) {
  // The field has no name, so no browser could put its value into an address.
  const token = element("input", {
    type: "password",
    required: true,
    autocomplete: "current-password",
  });
  const problem = element("div", { role: "alert" });
  const tell = (/** @type {string} */ text) =>
    redraw(problem, text && notice("bad", element("p", {}, text)));
  const form = element(
    "form",
    { class: "card sign-in" },
    element("h1", { tabindex: -1 }, "Sign in to Tillway"),
    field("Your token", token, "On a shared computer, sign out when you are done."),
    problem,
    element("button", { type: "submit", class: "primary" }, "Sign in"),
    quiet("Whoever runs Tillway can make you one with ", element("code", {}, "tillway token"), "."),
  );
  form.onsubmit = async (event) => {
    event.preventDefault();
    const value = token.value
      .replace(/\p{Cf}/gu, "")
      .trim()
      .replace(/^bearer\s+/i, "");
    if (!/^[!-~]+$/.test(value)) return tell(UNKNOWN);
    try {
      await signIn(value);
      onSignedIn();
    } catch (error) {
      tell(hasReason(error, "UNAUTHENTICATED") ? UNKNOWN : explain(error));
    }
  };
  tell(message);
  return form;
}
