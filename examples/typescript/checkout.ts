// A cash payment with safe retries, error details and a resumable event stream.
// Start `tillway sandbox` first.

import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { durationMs } from "@bufbuild/protobuf/wkt";
import { Code, ConnectError, createClient, type Interceptor } from "@connectrpc/connect";
import { createGrpcTransport, Http2SessionManager } from "@connectrpc/connect-node";
import {
  BadRequestSchema,
  ErrorInfoSchema,
  RetryInfoSchema,
} from "./gen/google/rpc/error_details_pb.js";
import { type Payment, PaymentStatus } from "./gen/tillway/v1/payment_pb.js";
import { PaymentService } from "./gen/tillway/v1/payment_service_pb.js";

const CA_FILE = process.env.TILLWAY_CA;
const ADDRESS = process.env.TILLWAY_URL ?? "127.0.0.1:50051";
const SERVICE_URL = ADDRESS.includes("://")
  ? ADDRESS
  : `${CA_FILE ? "https" : "http"}://${ADDRESS}`;
const SANDBOX_URL = process.env.TILLWAY_SANDBOX_URL ?? "http://127.0.0.1:8099";
const TOKEN = readToken(process.env.TILLWAY_TOKEN ?? "");
const CURSOR_FILE = "tillway.cursor";
const DELIVERIES = "delivered";
const MAX_ATTEMPTS = 5;
const CALL_MS = 30_000;
const WATCH_MS = 120_000;

/** The setting is the token itself, or `file:` and the path of a file that holds it. */
function readToken(setting: string): string {
  const path = setting.match(/^file:(.*)/)?.[1];
  return (path === undefined ? setting : readFileSync(path, "utf8")).trim();
}

const authorize: Interceptor = (next) => (request) => {
  if (TOKEN) request.header.set("authorization", `Bearer ${TOKEN}`);
  return next(request);
};
const connection = new Http2SessionManager(
  SERVICE_URL,
  {},
  CA_FILE ? { ca: readFileSync(CA_FILE) } : {},
);
const client = createClient(
  PaymentService,
  createGrpcTransport({
    baseUrl: SERVICE_URL,
    sessionManager: connection,
    defaultTimeoutMs: CALL_MS,
    interceptors: [authorize],
  }),
);

const badFields = (error: ConnectError) =>
  error.findDetails(BadRequestSchema).flatMap((detail) => detail.fieldViolations);

/** Connect gives a broken connection several codes. Tillway's own errors all carry ErrorInfo. */
const isUnavailable = (error: ConnectError) =>
  error.code === Code.Unavailable ||
  ([Code.Aborted, Code.Canceled, Code.Internal, Code.Unknown, Code.DataLoss].includes(error.code) &&
    error.findDetails(ErrorInfoSchema).length === 0);

/** Repeats a call. That is safe as long as it sends the same key and request each time. */
async function withRetries<Reply>(call: () => Promise<Reply>): Promise<Reply> {
  for (let attempt = 1; attempt < MAX_ATTEMPTS; attempt++) {
    try {
      return await call();
    } catch (error) {
      if (!(error instanceof ConnectError)) throw error;
      const asked = error.findDetails(RetryInfoSchema)[0]?.retryDelay;
      if (!asked && !isUnavailable(error) && error.code !== Code.DeadlineExceeded) throw error;
      const pause = (asked ? durationMs(asked) : 100 * 2 ** attempt) * (1 + Math.random() / 5);
      console.log(`${Code[error.code]}: retrying in ${(pause / 1000).toFixed(1)} s`);
      await sleep(pause);
    }
  }
  return call();
}

/** Renaming leaves the old cursor or the new one, never half of one. */
function saveCursor(cursor: string): void {
  writeFileSync(`${CURSOR_FILE}.new`, cursor);
  renameSync(`${CURSOR_FILE}.new`, CURSOR_FILE);
}

/**
 * Hands over the payment of each event after the saved cursor, until `handle` returns true.
 * A crash before the cursor is saved repeats an event, so handling one twice must do no harm.
 */
async function followEvents(handle: (payment: Payment) => Promise<boolean>): Promise<void> {
  let cursor = existsSync(CURSOR_FILE) ? readFileSync(CURSOR_FILE, "utf8").trim() : "";
  const deadline = AbortSignal.timeout(WATCH_MS);
  while (!deadline.aborted) {
    const stream = new AbortController();
    try {
      // Connect's own timeout would keep the process alive after the loop has been left.
      const options = { timeoutMs: 0, signal: AbortSignal.any([deadline, stream.signal]) };
      const request = { cursor, checkpoints: true };
      for await (const { event, checkpoint } of client.watchEvents(request, options)) {
        const isDone = event?.payment && (await handle(event.payment));
        cursor = event?.cursor ?? checkpoint;
        saveCursor(cursor);
        if (isDone) return;
      }
    } catch (error) {
      if (!(error instanceof ConnectError)) throw error;
      if (badFields(error).some(({ field }) => field === "cursor")) {
        // A sandbox without --data-dir has a new store at each start.
        console.log("The saved cursor is of another store: starting from the oldest event");
        cursor = "";
        continue;
      }
      if (!isUnavailable(error)) throw error;
    } finally {
      stream.abort();
    }
    console.log("The stream broke: resuming");
    await sleep(1000);
  }
  throw new ConnectError("the awaited event did not come", Code.DeadlineExceeded);
}

async function showErrorDetails(): Promise<void> {
  try {
    await withRetries(() =>
      client.createPayment({
        amount: { minorUnits: -1n, currency: "EUR" },
        method: { case: "cashBarcode", value: {} },
      }),
    );
  } catch (error) {
    if (!(error instanceof ConnectError) || error.code !== Code.InvalidArgument) throw error;
    console.log(`A bad request is refused with ${error.findDetails(ErrorInfoSchema)[0]?.reason}`);
    for (const { field, description } of badFields(error)) {
      console.log(`  ${field}: ${description}`);
    }
  }
}

/** A payer who tries again after a decline needs a new key, or gets the old decline. */
async function createPayment(orderId: string, attempt: number): Promise<Payment> {
  const { payment } = await withRetries(() =>
    client.createPayment({
      idempotencyKey: `${orderId}-attempt-${attempt}`,
      reference: orderId,
      amount: { minorUnits: 2500n, currency: "EUR" },
      method: { case: "cashBarcode", value: { country: "AT" } },
      customer: { id: "customer-42", email: "payer@example.com" },
    }),
  );
  if (!payment) throw new Error("The reply has no payment");
  return payment;
}

/** The sandbox's control API stands in for the payer, whatever you have named the account. */
async function payAtTheTill({ providerPaymentId }: Payment): Promise<void> {
  type Ledger = { payments: { account: string; provider_payment_id: string }[] };
  const ledger = await fetch(`${SANDBOX_URL}/control/ledger`, {
    signal: AbortSignal.timeout(CALL_MS),
  })
    .then((reply) => reply.json() as Promise<Ledger>)
    .catch(() => undefined);
  const known = ledger?.payments.find((it) => it.provider_payment_id === providerPaymentId);
  if (!known) {
    console.log(
      `No sandbox at ${SANDBOX_URL} has this payment: pay it in the provider's test system`,
    );
    return;
  }
  const url = `${SANDBOX_URL}/control/${known.account}/payments/${providerPaymentId}/pay`;
  const reply = await fetch(url, { method: "POST", signal: AbortSignal.timeout(CALL_MS) });
  const text = await reply.text();
  if (!reply.ok) throw new Error(`The sandbox refused: ${text}`);
}

/**
 * Many events say SUCCEEDED, such as those of a refund, so the order itself must remember.
 * A file that can be made only once stands in for a unique row in your database.
 */
function deliverOnce({ id, reference }: Payment): void {
  mkdirSync(DELIVERIES, { recursive: true });
  try {
    writeFileSync(`${DELIVERIES}/for-${encodeURIComponent(reference)}`, "", { flag: "wx" });
  } catch (error) {
    if (error instanceof Error && "code" in error && error.code === "EEXIST") return;
    throw error;
  }
  console.log(`Paid ${id}: deliver the goods`);
}

async function checkout(): Promise<void> {
  // If the provider's reply is lost, this is PENDING, and the barcode comes with a later event.
  const created = await createPayment(`order-${randomUUID()}`, 1);
  console.log(`Created ${created.id}: ${PaymentStatus[created.status]}`);
  const open = [PaymentStatus.PENDING, PaymentStatus.REQUIRES_ACTION, PaymentStatus.AUTHORIZED];
  let hasPaid = false;

  await followEvents(async (payment) => {
    const status = PaymentStatus[payment.status];
    console.log(`  ${payment.id} version ${payment.version}: ${status}`);
    if (payment.status === PaymentStatus.SUCCEEDED) {
      deliverOnce(payment);
      return payment.id === created.id;
    }
    if (payment.id !== created.id) return false;
    if (!open.includes(payment.status)) {
      throw new Error(`The payment ended as ${status}. ${payment.failure?.message ?? ""}`);
    }
    const action = payment.nextAction?.action;
    if (action?.case === "barcode" && !hasPaid) {
      console.log(`The payer shows barcode ${action.value.text} at the till`);
      await payAtTheTill(payment);
      hasPaid = true;
    }
    return false;
  });
}

try {
  await showErrorDetails();
  await checkout();
} catch (error) {
  if (!(error instanceof ConnectError)) throw error;
  console.error(`${Code[error.code]} from ${SERVICE_URL}: ${error.rawMessage}`);
  process.exitCode = 1;
} finally {
  connection.abort();
}
