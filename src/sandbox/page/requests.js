// Calls the sandbox, and shows what the user's clicks have sent as `curl` commands.

import { announce, button } from "/console/ui/components.js";
import { byId, element, redraw } from "/console/ui/dom.js";

const MAX_SHOWN = 3;

/** @type {string[]} */
let commands = [];
/** @type {string | undefined} */
let apiUrl;

/**
 * @param {string} text
 * @returns {string} One word for a POSIX shell, whatever the text holds.
 */
const shellWord = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/**
 * @param {unknown} value
 * @returns {string} JSON with spaces, at which a narrow screen can break the line.
 */
const oneLine = (value) => JSON.stringify(value, null, 1).replace(/\n */g, " ");

/**
 * @param {string[]} lines
 * @returns {void}
 */
function show(lines) {
  commands = [lines.join(" \\\n  "), ...commands].slice(0, MAX_SHOWN);
  const block = (/** @type {string} */ command) => {
    const copy = () => navigator.clipboard.writeText(command).then(() => announce("Copied."));
    return element(
      "div",
      { class: "command" },
      element("pre", {}, command),
      navigator.clipboard && button("Copy", copy),
    );
  };
  redraw(byId("requests"), commands.map(block));
}

/**
 * Calls the control API without showing the request.
 * @template Reply
 * @param {string} path
 * @param {object} [body]
 * @param {string} [method]
 * @returns {Promise<Reply>}
 */
export async function send(path, body, method = body ? "POST" : "GET") {
  const reply = await fetch(`/control/${path}`, { method, body: JSON.stringify(body) });
  const answer = await reply.json();
  if (!reply.ok) throw new Error(answer.error);
  return answer;
}

/**
 * @template Reply
 * @param {string} path
 * @param {object} [body] Without one, the method is DELETE.
 * @returns {Promise<Reply>}
 */
export function control(path, body) {
  const url = shellWord(`${location.origin}/control/${path}`);
  show(body ? [`curl ${url}`, `-d ${shellWord(JSON.stringify(body))}`] : [`curl -X DELETE ${url}`]);
  return send(path, body, body ? "POST" : "DELETE");
}

/**
 * Calls an RPC without showing the request. The API's listener is another origin, so the call goes
 * through the control API.
 * @template {keyof Api.Rpcs} Rpc
 * @param {Rpc} name
 * @param {object} request
 * @returns {Promise<Api.Rpcs[Rpc]["response"]>}
 */
export const read = (name, request) => send(`api/${name.split("/")[1]}`, request);

/**
 * Calls an RPC, and shows it as a backend would send it to the JSON API.
 * @template {keyof Api.Rpcs} Rpc
 * @param {Rpc} name
 * @param {object} request
 * @returns {Promise<Api.Rpcs[Rpc]["response"]>}
 */
export async function rpc(name, request) {
  apiUrl ??= await (await fetch("/api-url")).text();
  const fields = Object.entries(request).map(([key, value]) => `"${key}": ${oneLine(value)}`);
  show([
    `curl ${shellWord(`${apiUrl}/tillway.v1.${name}`)}`,
    "-H 'content-type: application/json'",
    `-d ${shellWord(`{\n    ${fields.join(",\n    ")}\n  }`)}`,
  ]);
  return read(name, request);
}

/** @returns {string} */
export const newKey = () => crypto.getRandomValues(new Uint32Array(2)).join("-");
