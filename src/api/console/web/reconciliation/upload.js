// Takes a report from the provider's back office. Nothing is stored before the user has seen a preview.

import { accountChoices, filterBar, heading } from "../filters.js";
import { address } from "../route.js";
import {
  actions,
  button,
  card,
  disclosure,
  explain,
  field,
  notice,
  select,
} from "../ui/components.js";
import { element, redraw } from "../ui/dom.js";
import { reconcile, runSummary } from "./run.js";

const MAX_FILE_BYTES = 256 << 20;

/**
 * Compresses CSV, which the limit allows for. Workbooks and gzip files are compressed already.
 * @param {File} file
 * @returns {Promise<string>} Its bytes in base64.
 */
async function encode(file) {
  if (file.size === 0) throw new Error("The file is empty. Export it again.");
  const [first, second] = new Uint8Array(await file.slice(0, 2).arrayBuffer());
  const isCompressed = (first === 0x50 && second === 0x4b) || (first === 0x1f && second === 0x8b);
  const packed =
    isCompressed || file.size < 1 << 20
      ? new Blob([file])
      : await new Response(file.stream().pipeThrough(new CompressionStream("gzip"))).blob();
  if (packed.size > MAX_FILE_BYTES)
    throw new Error("The file has over 256 MiB. Export fewer days.");
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(String(reader.result).split(",").at(-1) ?? "");
    reader.onerror = () => reject(new Error("The file could not be read. Choose it again."));
    reader.readAsDataURL(packed);
  });
}

/**
 * @param {unknown} error
 * @returns {string} Its message, with this page's fields in place of the command's options.
 */
const explainRefusal = (error) =>
  explain(error)
    .replace(/^File content the /, "The ")
    .replace(/pass (--[a-z-]+) [a-z|-]+/g, "set $1")
    .replaceAll("--decimal-mark", "“Amounts” under “Days and formats”")
    .replaceAll("--date-order", "“Dates” under “Days and formats”");

/** @type {import("../filters.js").View} */
export function uploadView(route, signal) {
  const account = select([["", "Choose an account"], ...accountChoices()], route.get("account"));
  account.required = true;
  const file = element("input", { type: "file", required: true });
  const from = element("input", { type: "date" });
  const to = element("input", { type: "date" });
  const decimalMark = select([
    ["DECIMAL_MARK_UNSPECIFIED", "Work it out"],
    ["DECIMAL_MARK_POINT", "1,234.50"],
    ["DECIMAL_MARK_COMMA", "1.234,50"],
  ]);
  const dateOrder = select([
    ["DATE_ORDER_UNSPECIFIED", "Work it out"],
    ["DATE_ORDER_DAY_FIRST", "31/01/2030"],
    ["DATE_ORDER_MONTH_FIRST", "01/31/2030"],
  ]);
  const result = element("div", { class: "stack", tabindex: -1 });
  /** A preview is void as soon as a field changes. */
  let current = new AbortController();

  /**
   * @param {() => Promise<Partial<Api.ReconcileRequest>>} prepare
   * @returns {Promise<void>}
   */
  async function run(prepare) {
    current.abort();
    current = new AbortController();
    const until = AbortSignal.any([signal, current.signal]);
    const bar = element("progress", { "aria-label": "Reading the report" });
    redraw(result, card("Reading the report", bar));
    try {
      const request = await prepare();
      // While a report is being applied, a change of a field must not cut it short.
      fields.disabled = !request.dry_run;
      const summary = await reconcile(request, until, bar);
      const apply = () => run(async () => ({ ...request, dry_run: false }));
      const back = element("a", { href: address("reconciliation") }, "Back to reconciliation");
      redraw(
        result,
        summary.dry_run
          ? card(
              "Preview",
              notice(
                "info",
                element("p", {}, "Nothing is stored yet. This is what the report would do."),
                button("Apply this report", apply, { class: "primary" }),
              ),
              runSummary(summary),
            )
          : card(
              "Result",
              notice("good", element("p", {}, "The report is applied."), back),
              runSummary(summary),
            ),
      );
    } catch (error) {
      if (!until.aborted)
        redraw(result, notice("bad", element("p", { role: "alert" }, explainRefusal(error))));
    }
    fields.disabled = false;
    if (!until.aborted) result.focus();
  }

  const fields = element(
    "fieldset",
    { class: "stack" },
    filterBar(field("Account", account)),
    field(
      "Report",
      file,
      "CSV or xlsx, as the provider's back office exports it. Use only a file that you exported yourself.",
    ),
    disclosure(
      "Days and formats",
      element(
        "p",
        { class: "quiet" },
        "If you name the days that the file covers, any movement of those days that it lacks becomes a discrepancy.",
      ),
      filterBar(
        field("First day", from),
        field("Last day", to),
        field("Amounts", decimalMark),
        field("Dates", dateOrder),
      ),
    ),
    actions(element("button", { type: "submit", class: "primary" }, "Preview")),
  );
  const form = element("form", { class: "card" }, fields);
  form.oninput = () => {
    current.abort();
    redraw(result);
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    const chosen = file.files?.[0];
    if (!chosen) return;
    run(async () => ({
      account: account.value,
      from_date: from.value,
      to_date: to.value,
      decimal_mark: /** @type {Api.DecimalMark} */ (decimalMark.value),
      date_order: /** @type {Api.DateOrder} */ (dateOrder.value),
      file: await encode(chosen),
      dry_run: true,
    }));
  };
  return [
    heading("Upload a report", "Compare Tillway with a file from the provider's back office."),
    form,
    result,
  ];
}
