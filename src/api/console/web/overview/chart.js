// Charts over days. Each has the same figures as a table, for those who cannot see or hover.

import { disclosure, table } from "../ui/components.js";
import { element, shape } from "../ui/dom.js";
import { formatDay, formatShortDay } from "../ui/time.js";

/** The plot is stretched to fit. Its labels are HTML, so they keep their size at any width. */
const HEIGHT = 100;
const COLOURS = 9;

/**
 * @typedef {object} Series
 * @property {string} name
 * @property {number} colour Any whole number. Equal numbers give equal colours.
 * @property {(number | undefined)[]} values One for each day.
 * @property {string[]} texts The values as they are written.
 */

/**
 * @typedef {object} Chart
 * @property {string} description
 * @property {string[]} days
 * @property {Series[]} series
 */

/**
 * @param {Series} series
 * @returns {string}
 */
const colourOf = ({ colour }) => `series-${colour % COLOURS}`;

/**
 * @param {number} most
 * @returns {number} A round number that is no smaller, and whose half is whole.
 */
function roundUp(most) {
  const unit = 10 ** Math.floor(Math.log10(Math.max(most, 1)));
  const steps = unit === 1 ? [2, 4, 6, 8, 10] : [1, 2, 3, 4, 5, 6, 8, 10];
  return unit * (steps.find((step) => step * unit >= most) ?? 10);
}

/**
 * @param {string} axis
 * @param {string[]} texts
 * @returns {HTMLElement}
 */
const labels = (axis, texts) =>
  element(
    "div",
    { class: axis, "aria-hidden": "true" },
    texts.map((text) => element("span", {}, text)),
  );

/**
 * @param {Chart} chart
 * @param {HTMLElement} yAxis
 * @param {SVGElement[]} marks
 * @returns {HTMLElement}
 */
function frame({ description, days, series }, yAxis, marks) {
  const tooltips = days.map((day, x) => {
    const lines = [formatDay(day), ...series.map(({ name, texts }) => `${name}: ${texts[x]}`)];
    const title = shape("title", {}, lines.join("\n"));
    return shape("rect", { class: "hover", x, width: 1, height: HEIGHT }, title);
  });
  const viewBox = `0 0 ${days.length} ${HEIGHT}`;
  const attributes = { viewBox, preserveAspectRatio: "none", role: "img" };
  const plot = shape("svg", { ...attributes, "aria-label": description }, marks, tooltips);
  const someDays = [0, Math.floor(days.length / 2), days.length - 1].flatMap(
    (index) => days[index] ?? [],
  );
  const rows = days
    .map((day, x) => [formatDay(day), ...series.map(({ texts }) => texts[x])])
    .reverse();
  const figures = table(["Day", ...series.map(({ name }) => `${name}#`)], rows);
  return element(
    "figure",
    {},
    element("div", { class: "chart" }, yAxis, plot, labels("x-axis", someDays.map(formatShortDay))),
    element(
      "ul",
      { class: "legend" },
      series.map((one) => element("li", { class: colourOf(one) }, one.name)),
    ),
    disclosure(
      "Show the figures",
      element(
        "div",
        { class: "scrolling", tabindex: 0, role: "group", "aria-label": description },
        figures,
      ),
    ),
  );
}

/**
 * @param {Chart} chart
 * @param {(value: number) => string} formatTick
 * @returns {HTMLElement} One bar for each day, with the series stacked.
 */
export function barChart(chart, formatTick) {
  const sumUpTo = (/** @type {number} */ x, /** @type {number} */ count) =>
    chart.series.slice(0, count).reduce((sum, { values }) => sum + (values[x] ?? 0), 0);
  const top = roundUp(Math.max(...chart.days.map((_, x) => sumUpTo(x, chart.series.length))));
  const bars = chart.series.flatMap((series, index) =>
    series.values.flatMap((value, x) => {
      if (!value) return [];
      const y = HEIGHT * (1 - sumUpTo(x, index + 1) / top);
      return shape("rect", {
        class: `bar ${colourOf(series)}`,
        x: x + 0.15,
        y,
        width: 0.7,
        height: (HEIGHT * value) / top,
      });
    }),
  );
  const rules = [0, HEIGHT / 2, HEIGHT].map((y) =>
    shape("path", { class: "rule", d: `M0 ${y}H${chart.days.length}` }),
  );
  return frame(chart, labels("y-axis", [top, top / 2, 0].map(formatTick)), [...rules, ...bars]);
}

/**
 * Lines would cross each other all the time where a day has only a few payments.
 * @param {Chart} chart Its values run from 0 to 1.
 * @param {string[]} totals The rate of each series over all days.
 * @returns {HTMLElement} One row of bars for each series.
 */
export function rateChart(chart, totals) {
  const row = HEIGHT / chart.series.length;
  const full = 0.8 * row;
  const bars = chart.series.flatMap((series, index) =>
    series.values.flatMap((value, x) => {
      if (value === undefined) return [];
      const bottom = (index + 0.9) * row;
      const bar = (/** @type {string} */ kind, /** @type {number} */ height) =>
        shape("rect", { class: kind, x: x + 0.15, y: bottom - height, width: 0.7, height });
      return [bar("track", full), bar(`bar ${colourOf(series)}`, full * value)];
    }),
  );
  return frame(chart, labels("y-axis rows", totals), bars);
}
