// Calls the JSON API with the user's token.

/** The first pages of a list may be empty, so a list is given up only after this many. */
const MAX_PAGES = 40;
/** This is longer than any call that waits for its provider. */
const CALL_TIMEOUT = 150_000;

export class ApiError extends Error {
  /**
   * @param {{ reason: string, message: string, fields?: { field: string, description: string }[] }} body
   */
  constructor({ reason, message, fields }) {
    super(message);
    /** One of the API's stable reasons, or `NO_ANSWER`. */
    this.reason = reason;
    this.fields = fields ?? [];
  }
}

const noAnswer = () =>
  new ApiError({ reason: "NO_ANSWER", message: "Tillway did not answer. Check your connection." });

/**
 * @param {unknown} error
 * @param {string[]} reasons
 * @returns {error is ApiError}
 */
export const hasReason = (error, ...reasons) =>
  error instanceof ApiError && reasons.includes(error.reason);

let token = "";
let onRefused = () => {};

/**
 * @param {string} value
 * @param {() => void} [whenRefused] Called when Tillway does not know the token, or no longer does.
 * @returns {void}
 */
export function useToken(value, whenRefused = () => {}) {
  token = value;
  onRefused = whenRefused;
}

/**
 * @param {ConstructorParameters<typeof ApiError>[0] | undefined} body
 * @returns {ApiError}
 */
function toError(body) {
  // A proxy in between has error pages of its own.
  if (!body?.reason) return noAnswer();
  if (body.reason === "UNAUTHENTICATED") onRefused();
  return new ApiError(body);
}

/**
 * @param {string} rpc
 * @param {object} request
 * @param {AbortSignal} signal
 * @returns {Promise<Response>}
 */
async function post(rpc, request, signal) {
  // The path is relative, so that a proxy may serve Tillway under a prefix.
  const reply = await fetch(`../tillway.v1.${rpc}`, {
    method: "POST",
    headers: {
      "content-type": "application/json",
      ...(token && { authorization: `Bearer ${token}` }),
    },
    body: JSON.stringify(request),
    redirect: "error",
    signal,
  });
  if (!reply.ok) throw toError(await reply.json().catch(() => undefined));
  return reply;
}

/**
 * @template {keyof Api.Rpcs} Rpc
 * @param {Rpc} rpc
 * @param {Partial<Api.Rpcs[Rpc]["request"]>} request
 * @returns {Promise<Api.Rpcs[Rpc]["response"]>}
 */
export async function call(rpc, request) {
  try {
    return await (await post(rpc, request, AbortSignal.timeout(CALL_TIMEOUT))).json();
  } catch (error) {
    throw error instanceof ApiError ? error : noAnswer();
  }
}

/**
 * @template {keyof Api.Rpcs} Rpc
 * @param {Rpc} rpc
 * @param {Partial<Api.Rpcs[Rpc]["request"]>} request
 * @param {AbortSignal} signal
 * @returns {AsyncGenerator<Api.Rpcs[Rpc]["response"]>}
 */
export async function* stream(rpc, request, signal) {
  const hangUp = new AbortController();
  try {
    const reply = await post(rpc, request, AbortSignal.any([signal, hangUp.signal]));
    const reader = reply.body?.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    for (let part = await reader?.read(); part && !part.done; part = await reader?.read()) {
      const lines = (rest + part.value).split("\n");
      rest = lines.pop() ?? "";
      for (const message of lines.filter(Boolean).map((line) => JSON.parse(line))) {
        if (message.error) throw toError(message.error);
        yield message;
      }
    }
  } catch (error) {
    signal.throwIfAborted();
    throw error instanceof ApiError ? error : noAnswer();
  } finally {
    hangUp.abort();
  }
}

/**
 * @template Row
 * @typedef {{ rows: Row[], hasMore: boolean }} Listing
 */

/**
 * Reads the pages of a list until it has `wanted` rows.
 * @template {{ next_page_token: string }} Reply
 * @template Row
 * @param {number} wanted
 * @param {(page: { page_size: number, page_token: string }) => Promise<Reply>} readPage
 * @param {(reply: Reply) => Row[]} rowsOf
 * @returns {Promise<Listing<Row>>}
 */
export async function collect(wanted, readPage, rowsOf) {
  /** @type {Row[]} */
  const rows = [];
  let page_token = "";
  for (let page = 0; page < MAX_PAGES + wanted / 2; page++) {
    const reply = await readPage({ page_size: wanted, page_token });
    rows.push(...rowsOf(reply));
    page_token = reply.next_page_token;
    if (!page_token || rows.length >= wanted) break;
  }
  return { rows: rows.slice(0, wanted), hasMore: page_token !== "" || rows.length > wanted };
}
