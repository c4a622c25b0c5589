"""A shop that has only `curl` and an HTTP handler takes a payment through a crash of Tillway."""

import json
import signal
import subprocess
import threading
from pathlib import Path
from typing import Any

from standardwebhooks import Webhook

from harness import PAID, TLS, Endpoint, Post, Reply, Service, cash_request, needs, tillway
from sandbox import WAIT_SECONDS, Sandbox, wait_until


def curl(service: Service, rpc: str, request: dict[str, Any], token: str) -> dict[str, Any]:
    command = ["curl", "-sS", "--cacert", service.certificate, f"{service.url}/tillway.v1.{rpc}"]
    command += ["-H", "content-type: application/json", "-H", f"authorization: Bearer {token}"]
    command += ["-d", json.dumps(request)]
    return json.loads(subprocess.check_output(command, timeout=WAIT_SECONDS))


@needs("curl")
def test_the_shop_learns_of_a_payment_though_tillway_is_killed(tmp_path: Path) -> None:
    sandbox = Sandbox(tmp_path / "providers")
    secret = tillway("webhooks", "secret").strip()
    is_killed = threading.Event()
    taken: list[dict[str, Any]] = []

    def handler(post: Post) -> Reply | None:
        webhook = Webhook(secret).verify(post.body, post.headers)
        if webhook["type"] == "payment.succeeded" and not is_killed.is_set():
            # The attempt is still in flight when Tillway dies, and the shop keeps nothing of it.
            is_killed.wait(WAIT_SECONDS)
            return None
        taken.append(webhook)
        return Reply(200, {}, "")

    def successes() -> list[dict[str, Any]]:
        return [webhook["data"] for webhook in taken if webhook["type"] == "payment.succeeded"]

    with sandbox.run("--providers-only"), Endpoint().run(is_tls=True) as shop:
        shop.answer = handler
        service = Service(tmp_path, sandbox)
        service.configure(f'[webhooks.shop]\nurl = "{shop.url}/webhook"\nsecret = "env:SECRET"')
        env = {"SECRET": secret, "SSL_CERT_FILE": str(TLS / "ca.pem")}
        token = service.token_file.read_text().strip()

        def create(token: str) -> dict[str, Any]:
            return curl(service, "PaymentService/CreatePayment", cash_request("order-1"), token)

        with service.run(**env) as process:
            assert create("not-the-token")["reason"] == "UNAUTHENTICATED"
            payment = create(token)["payment"]
            assert payment["next_action"]["barcode"]["text"]
            sandbox.act(payment)
            [interrupted] = shop.webhooks("payment.succeeded")
            process.kill()
            assert process.wait(WAIT_SECONDS) == -signal.SIGKILL
            is_killed.set()
        assert successes() == []

        with service.run(**env):
            wait_until(successes, lambda: "payment.succeeded did not come after the restart")
            # A shop that is unsure sends its request again, and gets the same payment.
            again = create(token)["payment"]

        assert (again["id"], again["status"]) == (payment["id"], "PAYMENT_STATUS_SUCCEEDED")
        [paid] = successes()
        assert (paid["id"], paid["reference"]) == (payment["id"], "order-1")
        assert paid["captured_amount"] == {"minor_units": "2500", "currency": "EUR"}
        _, repeated = shop.webhooks("payment.succeeded")
        assert repeated.headers["webhook-id"] == interrupted.headers["webhook-id"]
        assert len(sandbox.control("ledger")["payments"]) == 1
        assert sandbox.movements() == [PAID]
