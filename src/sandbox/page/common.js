// Calls to the sandbox, and elements made so that text always stays text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

/** Runs an action of the user's, and shows what went wrong. */
export function attempt(action) {
  return async (event) => {
    event?.preventDefault();
    byId("problem").hidden = true;
    try {
      await action(event);
    } catch (error) {
      Object.assign(byId("problem"), { textContent: error.message, hidden: false });
    }
  };
}

export const button = (label, action) =>
  element("button", { type: "button", onclick: attempt(action) }, label);

export function table(rows, whenEmpty) {
  if (rows.length === 0) return element("p", { className: "quiet" }, whenEmpty);
  const row = (cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
  return element("table", {}, ...rows.map(row));
}

export const image = (code, alt) =>
  element("img", { src: `data:image/png;base64,${code.png}`, alt });

export async function send(path, body, method = body ? "POST" : "GET") {
  const reply = await fetch(`/control/${path}`, { method, body: body && JSON.stringify(body) });
  if (!reply.ok) throw new Error((await reply.json()).error);
  return reply;
}

export const control = async (...request) => (await send(...request)).json();
export const rpc = (name, request) => control(`api/${name}`, request);
export const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

/** An enum value's name without its type's, which has two words. */
export const short = (name) => name.split("_").slice(2).join("_");
export const words = (name) => short(name).toLowerCase().replaceAll("_", " ");
export const badge = (name) => element("span", { className: `badge ${short(name)}` }, short(name));

export function sum({ minor_units, currency }) {
  const format = new Intl.NumberFormat("en", { style: "currency", currency });
  const decimals = format.resolvedOptions().maximumFractionDigits;
  const sign = BigInt(minor_units) < 0n ? "-" : "";
  const digits = String(minor_units)
    .replace("-", "")
    .padStart(decimals + 1, "0");
  const point = digits.length - decimals;
  return `${sign}${digits.slice(0, point)}${decimals ? "." : ""}${digits.slice(point)} ${currency}`;
}

export function euros(text) {
  const parts = /^(\d+)(?:[.,](\d{1,2}))?$/.exec(text.trim());
  if (!parts) throw new Error("Write the amount like 12.50.");
  const cents = BigInt(parts[1] + (parts[2] ?? "").padEnd(2, "0"));
  return { minor_units: String(cents), currency: "EUR" };
}
