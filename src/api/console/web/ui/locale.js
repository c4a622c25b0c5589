// The user's own ways to write numbers and times.

/** @returns {string | undefined} */
function preferredLocale() {
  try {
    return Intl.getCanonicalLocales(navigator.language)[0];
  } catch {
    // Some systems name their language in a form that is no language tag.
    return undefined;
  }
}

export const LOCALE = preferredLocale();

const ownZone = new Intl.DateTimeFormat().resolvedOptions().timeZone;
export const TIME_ZONE = !ownZone || ownZone === "Etc/Unknown" ? "UTC" : ownZone;

export const DECIMAL_MARK = new Intl.NumberFormat(LOCALE, { numberingSystem: "latn" })
  .format(1.5)
  .includes(",")
  ? ","
  : ".";

const NUMBER = new Intl.NumberFormat(LOCALE);
const PERCENT = new Intl.NumberFormat(LOCALE, { style: "percent", maximumFractionDigits: 1 });

/**
 * @param {number | string} count
 * @returns {string}
 */
export const formatNumber = (count) => NUMBER.format(Number(count));

/** The locale's own digits, and the Arabic marks for decimals and thousands. */
const LATIN = new Map([
  ...[..."0123456789"].map((digit) => /** @type {const} */ ([formatNumber(digit), digit])),
  ["٫", DECIMAL_MARK],
  ["٬", " "],
]);

/**
 * @param {string} text
 * @returns {string}
 */
export const inLatinDigits = (text) => [...text].map((sign) => LATIN.get(sign) ?? sign).join("");

/**
 * @param {number} fraction
 * @returns {string}
 */
export const formatPercent = (fraction) => PERCENT.format(fraction);

/**
 * @param {number | string} count
 * @param {string} one
 * @param {string} [many]
 * @returns {string} Such as "3 payments".
 */
export const counted = (count, one, many = `${one}s`) =>
  `${formatNumber(count)} ${Number(count) === 1 ? one : many}`;
