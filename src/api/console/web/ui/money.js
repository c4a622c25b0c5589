// Writes and reads amounts exactly, without floating point.

import { DECIMAL_MARK, inLatinDigits, LOCALE } from "./locale.js";

/**
 * The decimals of each currency by ISO 4217. A browser's own table differs for some, such as IQD.
 * @type {Record<string, number>}
 */
let exponents = {};

/**
 * A page must wait for this before it shows an amount.
 * @returns {Promise<void>}
 */
export async function loadCurrencies() {
  const reply = await fetch(new URL("../currencies.json", import.meta.url));
  if (!reply.ok) throw new Error("Tillway did not send its list of currencies.");
  exponents = await reply.json();
}

/**
 * @param {string} code
 * @returns {boolean}
 */
export const isCurrency = (code) => Object.hasOwn(exponents, code);

/**
 * @param {string} currency
 * @returns {number}
 */
export const exponentOf = (currency) => exponents[currency] ?? 2;

/**
 * @param {Api.Money | undefined} money
 * @returns {bigint}
 */
export const minorUnits = (money) => BigInt(money?.minor_units ?? 0);

/**
 * @param {bigint} units
 * @param {string} currency
 * @returns {Api.Money}
 */
export const toMoney = (units, currency) => ({ minor_units: String(units), currency });

/**
 * @param {Api.Money} money
 * @returns {`${number}`} Major units, such as `-12.50`.
 */
function decimal(money) {
  const units = minorUnits(money);
  const exponent = exponentOf(money.currency);
  const digits = String(units < 0n ? -units : units).padStart(exponent + 1, "0");
  const point = digits.length - exponent;
  const fraction = exponent > 0 ? `.${digits.slice(point)}` : "";
  return /** @type {`${number}`} */ (
    `${units < 0n ? "-" : ""}${digits.slice(0, point)}${fraction}`
  );
}

/**
 * @param {Api.Money | undefined} money
 * @returns {string}
 */
export function formatMoney(money) {
  if (!money?.currency) return "–";
  const digits = exponentOf(money.currency);
  return new Intl.NumberFormat(LOCALE, {
    style: "currency",
    currency: money.currency,
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
  }).format(decimal(money));
}

/**
 * @param {Api.Money} money
 * @returns {string} The amount as the user would type it into a field.
 */
export const typedAmount = (money) => decimal(money).replace(".", DECIMAL_MARK);

/**
 * @param {string} currency
 * @returns {string[]} Its code, symbols and name, in capitals.
 */
function marksOf(currency) {
  const displays = /** @type {const} */ (["symbol", "narrowSymbol", "name"]);
  const symbols = displays.flatMap((currencyDisplay) =>
    new Intl.NumberFormat(LOCALE, { style: "currency", currency, currencyDisplay })
      .formatToParts(0)
      .filter((part) => part.type === "currency")
      .map((part) => part.value.normalize("NFKC").toUpperCase()),
  );
  return [currency, ...symbols];
}

/**
 * @param {string} number Digits, with any decimal mark and grouping.
 * @param {number} exponent
 * @returns {[whole: string, fraction: string] | undefined}
 */
function split(number, exponent) {
  const [, whole, mark, fraction] = /^(.*)([.,])(\d+)$/.exec(number) ?? [];
  if (whole === undefined || !mark || !fraction || whole.includes(mark)) return [number, ""];
  const mayBeGroup = fraction.length === 3 && /^[1-9]\d{0,2}$/.test(whole);
  if (mayBeGroup && exponent === 0) return [number, ""];
  if (mayBeGroup && !(exponent >= 3 && mark === DECIMAL_MARK)) return undefined;
  return [whole || "0", fraction];
}

/**
 * Reads `12.50`, `12,5`, `€ 12.50`, `1 234,50 eur` and the like. Whatever could mean two sums, such
 * as `1,250`, or would need rounding, is no amount.
 * @param {string} text
 * @param {string} currency
 * @returns {Api.Money | undefined}
 */
export function parseMoney(text, currency) {
  const clean = inLatinDigits(
    text
      .normalize("NFKC")
      .replace(/\p{Cf}/gu, "")
      .trim(),
  );
  const [, before = "", number, after = ""] = /^([^\d.,]*)([\d.,'’ ]*\d)(\D*)$/.exec(clean) ?? [];
  const marks = [before, after].map((mark) => mark.trim().toUpperCase()).filter(Boolean);
  if (!number || !marks.every((mark) => marksOf(currency).includes(mark))) return undefined;

  const exponent = exponentOf(currency);
  const [whole = "", fraction = ""] = split(number, exponent) ?? [];
  const decimals = fraction.replace(/0+$/, "");
  const isGrouped = /^[1-9]\d{0,2}([.,'’ ])(?:\d{2,3}\1)*\d{3}$/.test(whole);
  if (!(isGrouped || /^\d+$/.test(whole)) || decimals.length > exponent) return undefined;
  const units = BigInt(whole.replace(/\D/g, "") + decimals.padEnd(exponent, "0"));
  return units < 10n ** 15n ? toMoney(units, currency) : undefined;
}
