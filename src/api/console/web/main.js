// Signs the user in, and shows the view that the address names.

import { hasReason } from "./api.js";
import { heading } from "./filters.js";
import { errorState, followEvents, loadingState } from "./live.js";
import { overviewView } from "./overview/view.js";
import { paymentView } from "./payment/view.js";
import { uploadView } from "./reconciliation/upload.js";
import { reconciliationView } from "./reconciliation/view.js";
import { address, currentRoute } from "./route.js";
import { isSignedIn, may, refreshCaller, resume, signOut, whenSignedOut } from "./session.js";
import { announce, attempt, badge, button, emptyState, quoted } from "./ui/components.js";
import { byId, element, pause, redraw } from "./ui/dom.js";
import { loadCurrencies } from "./ui/money.js";
import { auditView } from "./views/audit.js";
import { exportView } from "./views/export.js";
import { paymentsView } from "./views/payments.js";
import { reviewView } from "./views/review.js";
import { signInView } from "./views/sign-in.js";
import { webhooksView } from "./views/webhooks.js";

/** @typedef {import("./route.js").Route} Route */
/** @typedef {{ scope: import("./session.js").Scope, view: import("./filters.js").View }} Page */

/** @type {(Page & { name: string, title: string })[]} */
const SECTIONS = [
  { name: "overview", title: "Overview", scope: "read", view: overviewView },
  { name: "payments", title: "Payments", scope: "read", view: paymentsView },
  { name: "review", title: "Review", scope: "read", view: reviewView },
  { name: "reconciliation", title: "Reconciliation", scope: "read", view: reconciliationView },
  { name: "exports", title: "Exports", scope: "read", view: exportView },
  { name: "webhooks", title: "Webhooks", scope: "read", view: webhooksView },
  { name: "audit", title: "Audit log", scope: "audit", view: auditView },
];

const PAUSE_AFTER_FAILURE = 5000;

const view = byId("view");
const searchText = /** @type {HTMLInputElement} */ (byId("search-text"));
/** Aborted when the user leaves the view. */
let visit = new AbortController();
let shownPath = "";
let hasShownView = false;

const allowedSections = () => SECTIONS.filter(({ scope }) => may(scope));

/**
 * @param {Route} route
 * @returns {Page | undefined}
 */
function pageAt({ section, id }) {
  if (section === "payments" && id) return { scope: "read", view: paymentView };
  if (section === "reconciliation" && id === "upload")
    return { scope: "operate", view: uploadView };
  if (!section) return allowedSections()[0] ?? SECTIONS[0];
  return SECTIONS.find(({ name }) => name === section);
}

/**
 * @param {Route} route
 * @param {AbortSignal} signal
 * @returns {import("./ui/dom.js").Child[]}
 */
function contentAt(route, signal) {
  const page = pageAt(route);
  if (!page) {
    return [
      heading("Page not found"),
      emptyState("The console has no such page.", "Check the link."),
    ];
  }
  if (may(page.scope)) return page.view(route, signal);
  const advice = `It needs the scope “${page.scope}”. Ask whoever runs Tillway for a token that has it.`;
  return [heading("Not allowed"), emptyState("Your token may not see this page.", advice)];
}

/**
 * @param {Route} route
 * @param {Api.GetCallerResponse} caller
 * @returns {void}
 */
function drawFrame(route, caller) {
  const current = route.section || allowedSections()[0]?.name;
  const links = allowedSections().map(({ name, title }) =>
    element("a", { href: address(name), "aria-current": name === current && "page" }, title),
  );
  redraw(byId("sections"), links);
  const limit = caller.accounts.length > 0 && `Only ${caller.accounts.join(", ")}`;
  const who = element("p", {}, quoted(caller.name), limit && element("small", {}, limit));
  const open = element("small", {}, "This service asks for no token.");
  redraw(byId("caller"), caller.anonymous ? open : [who, button("Sign out", signOut)]);
  byId("sidebar").hidden = false;
  byId("search").hidden = !may("read");
}

/** @returns {AbortSignal} */
function leaveView() {
  visit.abort();
  visit = new AbortController();
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  return visit.signal;
}

/**
 * Shows why the page could not be loaded, and tries again until the user leaves it.
 * @param {unknown} error
 * @param {AbortSignal} signal
 * @param {() => unknown} retry
 * @returns {Promise<void>}
 */
async function showFailure(error, signal, retry) {
  if (signal.aborted) return;
  redraw(view, heading("Tillway console"), errorState(error, retry));
  await pause(PAUSE_AFTER_FAILURE, signal);
  if (!signal.aborted) retry();
}

/** @returns {Promise<void>} */
async function showView() {
  const signal = leaveView();
  const route = currentRoute();
  const path = `${route.section}/${route.id}`;
  const isFirst = !hasShownView;
  const isNewPage = path !== shownPath;
  searchText.value = route.get("q");
  try {
    // Other filters on the same page are drawn at once, before the user types anything more.
    if (isNewPage) {
      shownPath = "";
      announce("");
      view.replaceChildren(loadingState());
      const caller = await refreshCaller();
      if (signal.aborted) return;
      drawFrame(route, caller);
      scrollTo(0, 0);
    }
    redraw(view, ...contentAt(route, signal));
    shownPath = path;
    hasShownView = true;
    const title = view.querySelector("h1");
    document.title = `${title?.textContent} · Tillway`;
    const hasLostFocus = document.activeElement === view;
    if (!isFirst && (isNewPage || hasLostFocus)) title?.focus({ preventScroll: true });
  } catch (error) {
    return showFailure(error, signal, showView);
  }
  if (!may("read")) return;
  followEvents(route.section === "payments" ? route.id : "", signal, (isLive) => {
    const label = isLive ? "Live" : "Reconnecting";
    if (byId("live").textContent === label) return;
    redraw(byId("live"), badge([label, isLive ? "good" : "warning"]));
  });
}

/**
 * @param {string} message
 * @returns {void}
 */
function showSignIn(message) {
  leaveView();
  announce("");
  shownPath = "";
  hasShownView = false;
  byId("sidebar").hidden = true;
  byId("search").hidden = true;
  document.title = "Sign in · Tillway";
  view.replaceChildren(signInView(message, showView));
  view.querySelector("input")?.focus();
}

/** @returns {Promise<void>} */
async function start() {
  const signal = leaveView();
  view.replaceChildren(loadingState());
  try {
    await loadCurrencies();
    await resume();
    await showView();
  } catch (error) {
    if (hasReason(error, "UNAUTHENTICATED")) showSignIn("");
    else showFailure(error, signal, start);
  }
}

byId("search").onsubmit = (event) => {
  event.preventDefault();
  attempt(() => {
    location.hash = address("payments", { q: searchText.value.trim() });
  });
};
byId("skip").onclick = () => view.querySelector("h1")?.focus();
addEventListener("keydown", (event) => {
  const isBusy = document.activeElement?.closest("input, textarea, select, dialog");
  if (event.key !== "/" || event.ctrlKey || event.metaKey || isBusy) return;
  event.preventDefault();
  searchText.focus();
  searchText.select();
});
addEventListener("hashchange", () => isSignedIn() && showView());
whenSignedOut(showSignIn);
start();
