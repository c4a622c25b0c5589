// Plays the owner of a wallet.

import { announce } from "/console/ui/components.js";
import { toMoney } from "/console/ui/money.js";
import { control, newKey, rpc, send } from "./requests.js";

/**
 * Connects a new owner's wallet, enrols a generator with the SMS, and issues a code for 100.00 EUR.
 * @returns {Promise<Api.Barcode | undefined>}
 */
export async function issueCode() {
  /** @type {{ access_token: string, mac_key: string, refresh_token: string, phone: string }} */
  const { access_token, mac_key, refresh_token, phone } = await control("paysera/wallet-users", {});
  const token = { access_token, mac_key, refresh_token };
  const { connection } = await rpc("WalletService/ConnectWallet", {
    idempotency_key: newKey(),
    token,
  });
  const owner = { connection_id: connection?.id };
  await rpc("WalletService/RequestGeneratorCode", owner);
  /** @type {{ to: string, code: string }[]} */
  const messages = await send("messages");
  const code = messages.findLast(({ to }) => to === phone)?.code;
  const { generator } = await rpc("WalletService/CreateGenerator", {
    ...owner,
    idempotency_key: newKey(),
    code,
  });
  const issued = await rpc("PaymentService/IssueReservationCode", {
    idempotency_key: newKey(),
    generator_id: generator?.id,
    wallet_id: generator?.wallet_ids[0],
    max_amount: toMoney(10_000n, "EUR"),
  });
  return issued.qr;
}

/** @returns {Promise<void>} */
export async function openConsent() {
  const request = { redirect_uri: location.origin, scopes: ["email"] };
  window.open((await rpc("WalletService/GetConsentUrl", request)).url, "_blank", "noopener");
}

/**
 * The consent page sends the wallet's owner back here, with a code or a refusal.
 * @returns {Promise<void>}
 */
export async function finishConsent() {
  const query = new URLSearchParams(location.search);
  if (!query.has("code") && !query.has("error")) return;
  history.replaceState(null, "", "/");
  if (query.has("error")) throw new Error(`The wallet was not connected: ${query.get("error")}`);
  const { connection } = await rpc("WalletService/ConnectWallet", {
    idempotency_key: newKey(),
    authorization_code: query.get("code"),
    redirect_uri: location.origin,
  });
  announce(`The wallet is connected, as ${connection?.id}.`);
}
