// The page works without this script. It adds the payer's own time zone and a print button, and it
// loads the page again only when the payment has changed.

/** The pause between two polls grows from the first of these to the second. */
const SHORTEST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 5000;
const POLL_TIMEOUT_MS = 10_000;
/** Polling stops after this time, until the payer comes back to the page or touches it. */
const WATCH_MS = 60 * 60 * 1000;

const { state, leaveSeconds, retrySeconds } = document.body.dataset;
let isPrinting = false;

function showTimesInOwnZone() {
  const language = document.documentElement.lang;
  const locale = navigator.languages.find((tag) => tag.split("-")[0] === language) ?? language;
  const format = new Intl.DateTimeFormat(locale, {
    day: "numeric",
    month: "long",
    year: "numeric",
    hour: "numeric",
    minute: "2-digit",
    timeZoneName: "short",
  });
  for (const time of document.querySelectorAll("time")) {
    time.textContent = format.format(new Date(time.dateTime));
  }
}

/**
 * A failed poll changes nothing, so a barcode stays on a phone that has no signal at the till.
 * @param {string} shown
 */
async function hasChanged(shown) {
  const timeout = new AbortController();
  setTimeout(() => timeout.abort(), POLL_TIMEOUT_MS);
  try {
    const reply = await fetch("?state", { signal: timeout.signal });
    return reply.status === 404 || (reply.ok && (await reply.text()) !== shown);
  } catch {
    return false;
  }
}

/** @param {string} shown The state that the page was made for. */
async function watch(shown) {
  let since = Date.now();
  for (const type of ["visibilitychange", "pointerdown", "keydown"]) {
    document.addEventListener(type, () => {
      since = Date.now();
    });
  }
  for (;;) {
    const waited = Date.now() - since;
    const pause = Math.min(Math.max(waited / 20, SHORTEST_PAUSE_MS), LONGEST_PAUSE_MS);
    await new Promise((resolve) => setTimeout(resolve, pause));
    if (!document.hidden && waited < WATCH_MS && (await hasChanged(shown)) && !isPrinting) {
      location.reload();
      return;
    }
  }
}

/**
 * The shop replaces this page in the history, so the Back button does not lead to the shop again.
 * @param {number} seconds
 */
function leaveAfter(seconds) {
  const link = document.querySelector("a#shop");
  if (link instanceof HTMLAnchorElement) {
    const timer = setTimeout(() => location.replace(link.href), seconds * 1000);
    addEventListener("beforeprint", () => clearTimeout(timer));
    addEventListener("click", (event) => {
      if (event.target instanceof HTMLAnchorElement) clearTimeout(timer);
    });
  }
}

addEventListener("beforeprint", () => {
  isPrinting = true;
});
addEventListener("afterprint", () => {
  isPrinting = false;
});
document.querySelector("#print")?.addEventListener("click", (event) => {
  event.preventDefault();
  print();
});

if (state) watch(state);
if (leaveSeconds) leaveAfter(Number(leaveSeconds));
if (retrySeconds)
  setTimeout(
    () => location.replace(location.pathname + location.search),
    Number(retrySeconds) * 1000,
  );
showTimesInOwnZone();
