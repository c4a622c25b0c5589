// Runs a reconciliation, and shows what it did or would do.

import { stream } from "../api.js";
import { facts, notice, quiet, quoted } from "../ui/components.js";
import { element } from "../ui/dom.js";
import { formatNumber } from "../ui/locale.js";
import { formatDay } from "../ui/time.js";
import { discrepancyList } from "./discrepancies.js";

/**
 * @param {Partial<Api.ReconcileRequest>} request
 * @param {AbortSignal} signal
 * @param {HTMLProgressElement} [bar]
 * @returns {Promise<Api.ReconcileSummary>}
 */
export async function reconcile(request, signal, bar) {
  for await (const { progress, summary } of stream(
    "ReconciliationService/Reconcile",
    request,
    signal,
  )) {
    if (summary) return summary;
    if (bar && progress?.total) bar.value = progress.done / progress.total;
  }
  throw new Error("The run broke off. Start it again: reading a report twice changes nothing.");
}

/**
 * @param {Api.ReconcileSummary} summary
 * @returns {import("../ui/dom.js").Item[]}
 */
export function runSummary(summary) {
  const { from_date, to_date, discrepancies, incomplete_dates } = summary;
  const ifAny = (/** @type {number} */ count) => count > 0 && formatNumber(count);
  const incomplete = incomplete_dates.map(
    (day) => `The report of ${formatDay(day)} could not be read whole.`,
  );
  return [
    facts([
      ["Days", from_date && `${formatDay(from_date)} to ${formatDay(to_date)}`],
      ["Lines", formatNumber(summary.lines)],
      ["Matched with a payment", formatNumber(summary.matched_lines)],
      ["Of another account", ifAny(summary.skipped_lines)],
      ["New movements", formatNumber(summary.new_movements)],
      ["New fees", formatNumber(summary.new_fees)],
      ["Unknown operations that happened", ifAny(summary.confirmed_operations)],
      ["Unknown operations that did not", ifAny(summary.failed_operations)],
      ["Payments to look up", ifAny(summary.lookups)],
      ["Open discrepancies", formatNumber(summary.open_discrepancies)],
    ]),
    ...[...incomplete, ...summary.notes].map((note) =>
      notice("warning", element("p", {}, quoted(note))),
    ),
    discrepancies.length > 0 && discrepancyList(discrepancies, { isPreview: true }),
    summary.open_discrepancies > discrepancies.length &&
      quiet(`Only the first ${discrepancies.length} are shown.`),
  ];
}
