// Who is signed in, and what they may do. The token is kept in the tab's own storage.

import { call, useToken } from "./api.js";
import { pause } from "./ui/dom.js";
import { dayOf } from "./ui/time.js";

const STORAGE_KEY = "tillway-token";
const WAIT_FOR_OTHER_TABS = 150;

/** @typedef {"read" | "write" | "refund" | "operate" | "audit"} Scope */

/** A link that opens in a new tab gets the token from a tab that is signed in. */
const otherTabs = new BroadcastChannel("tillway-console");
let isWaitingForOtherTabs = false;
let token = readStored();
/** @type {Api.GetCallerResponse | undefined} */
let caller;
/** @type {Api.Account[]} */
let knownAccounts = [];
/** How far the service's clock is ahead of the browser's. The sandbox's may be, by days. */
let clockOffset = 0;
/** @type {(message: string) => void} */
let onSignedOut = () => {};

otherTabs.onmessage = ({ data }) => {
  if (data.kind === "ask" && caller && token) otherTabs.postMessage({ kind: "token", token });
  if (data.kind === "token" && !token && !caller) {
    store(data.token);
    // If the answer came too late, the page is asking for a token already. Without storage, a
    // reload would lose the token again.
    if (!isWaitingForOtherTabs && readStored()) location.reload();
  }
  if (data.kind === "sign-out") forget("");
};

/** @returns {string} */
function readStored() {
  try {
    return sessionStorage.getItem(STORAGE_KEY) ?? "";
  } catch {
    return "";
  }
}

/**
 * @param {string} value
 * @returns {void}
 */
function store(value) {
  token = value;
  try {
    if (value) sessionStorage.setItem(STORAGE_KEY, value);
    else sessionStorage.removeItem(STORAGE_KEY);
  } catch {
    // A browser that blocks storage asks for the token again after a reload.
  }
}

/**
 * @param {string} message
 * @returns {void}
 */
function forget(message) {
  store("");
  useToken("");
  caller = undefined;
  knownAccounts = [];
  onSignedOut(message);
}

/**
 * @param {(message: string) => void} listener
 * @returns {void}
 */
export function whenSignedOut(listener) {
  onSignedOut = listener;
}

/**
 * Reads the caller's scopes and accounts, which a reload of the configuration may have changed.
 * @returns {Promise<Api.GetCallerResponse>}
 */
export async function refreshCaller() {
  const reply = await call("SupportService/GetCaller", {});
  const mayRead = reply.scopes.includes("read");
  knownAccounts = mayRead ? (await call("PaymentService/ListAccounts", {})).accounts : [];
  clockOffset = reply.time ? Date.parse(reply.time) - Date.now() : 0;
  caller = reply;
  return reply;
}

/**
 * @param {string} value Empty if the API asks for no token.
 * @returns {Promise<void>}
 */
export async function signIn(value) {
  useToken(value);
  await refreshCaller();
  store(value);
  useToken(value, () => forget(value && "Your token is no longer valid. Sign in with a new one."));
}

/**
 * Signs in with the token of this tab or of another, or else tries without one.
 * @returns {Promise<void>}
 */
export async function resume() {
  if (!token) {
    otherTabs.postMessage({ kind: "ask" });
    isWaitingForOtherTabs = true;
    await pause(WAIT_FOR_OTHER_TABS);
    isWaitingForOtherTabs = false;
  }
  await signIn(token);
}

/** @returns {void} */
export function signOut() {
  otherTabs.postMessage({ kind: "sign-out" });
  forget("");
}

/** @returns {boolean} */
export const isSignedIn = () => caller !== undefined;

/**
 * @param {string} text
 * @returns {boolean}
 */
export const hasToken = (text) => token !== "" && text.includes(token);

/**
 * @param {Scope} scope
 * @returns {boolean}
 */
export const may = (scope) => caller?.scopes.includes(scope) ?? false;

/** @returns {Api.Account[]} */
export const accounts = () => knownAccounts;

/** @returns {string} The service's day, in the user's time zone. */
export const today = () => dayOf(new Date(Date.now() + clockOffset));
