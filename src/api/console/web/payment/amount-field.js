// A field for an amount in the payment's currency.

import { FieldError } from "../dialog.js";
import { field } from "../ui/components.js";
import { element } from "../ui/dom.js";
import { formatMoney, minorUnits, parseMoney, toMoney, typedAmount } from "../ui/money.js";

/**
 * @typedef {object} AmountField
 * @property {HTMLElement} field
 * @property {(money: Api.Money) => void} set
 * @property {() => string} preview The amount as it was understood, or nothing.
 * @property {() => Api.Money} read
 */

/**
 * @param {string} label
 * @param {string} currency
 * @param {{ initial?: Api.Money, most?: Api.Money, hint?: string }} options
 * @returns {AmountField}
 */
export function amountField(label, currency, { initial, most, hint }) {
  const value = initial && typedAmount(initial);
  const input = element("input", {
    value,
    inputmode: "decimal",
    autocomplete: "off",
    required: true,
  });
  return {
    field: field(`${label} (${currency})`, input, hint),
    set(money) {
      input.value = typedAmount(money);
      input.dispatchEvent(new Event("input", { bubbles: true }));
    },
    preview() {
      const money = parseMoney(input.value, currency);
      return money ? formatMoney(money) : "";
    },
    read() {
      const money = parseMoney(input.value, currency);
      if (!money || minorUnits(money) === 0n) {
        const example = typedAmount(toMoney(1250n, currency));
        const hint = /[.,]\d{3}/.test(input.value) ? ", with no mark between the thousands" : "";
        throw new FieldError(input, `Enter an amount above zero, written like ${example}${hint}.`);
      }
      if (most && minorUnits(money) > minorUnits(most)) {
        throw new FieldError(input, `Enter at most ${formatMoney(most)}.`);
      }
      return money;
    },
  };
}
