"""Runs the PHP example as a payer, as Tillway, and as someone who forges webhooks."""

import base64
import html
import json
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import pytest
from standardwebhooks import Webhook

from harness import (
    JSON,
    PAID,
    SANDBOX_SECRET,
    TLS,
    Endpoint,
    Post,
    Reply,
    Service,
    fetch,
    needs,
    running,
    tillway,
    wait_for_text,
)
from sandbox import ROOT, Sandbox, reserve_address, wait_until

pytestmark = needs("php")
OTHER_SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()
MARKUP = '"><script>alert(1)</script>'


class Shop:
    def __init__(self, directory: Path, sandbox: Sandbox) -> None:
        self.directory = directory
        self.address = reserve_address()
        self.url = f"http://{self.address}"
        self.log = directory / "shop.log"
        self.env = {"TILLWAY_URL": sandbox.grpc_url, "TILLWAY_WEBHOOK_SECRET": SANDBOX_SECRET}

    @contextmanager
    def run(self, **env: str) -> Iterator[None]:
        """Fails if PHP logs a warning or a deprecation."""
        command = ["php", "-d", "error_reporting=-1", "-d", "log_errors=1", "-S", self.address]
        command.append(str(ROOT / "examples/php/shop.php"))
        with running(command, self.log, self.directory, self.env | env) as process:
            wait_for_text(process, self.log, "started")
            yield
        assert not re.findall(r"PHP [A-Z].*", self.log.read_text())

    def form(self, **fields: str) -> dict[str, str]:
        [form_id] = re.findall(r'name="form_id" value="(\w+)"', fetch(f"{self.url}/").text)
        usual = {"form_id": form_id, "text": "Hi", "email": "payer@example.com", "method": "cash"}
        return usual | fields

    def submit(self, form: dict[str, str]) -> Reply:
        headers = {"content-type": "application/x-www-form-urlencoded"}
        return fetch(f"{self.url}/orders", urlencode(form).encode(), headers)

    def order(self, form: dict[str, str] | None = None) -> str:
        reply = self.submit(form or self.form())
        assert reply.status == 303, reply.text + self.log.read_text()
        return reply.headers["location"].removeprefix("/orders/")

    def page(self, order: str) -> str:
        reply = fetch(f"{self.url}/orders/{order}")
        assert reply.status == 200, self.log.read_text()
        return reply.text

    def link_to_pay(self, order: str) -> str:
        [url] = re.findall(r'<a href="([^"]+)">Go on to pay', self.page(order))
        return url

    def wait_for(self, order: str, text: str) -> None:
        wait_until(lambda: text in self.page(order), lambda: self.page(order))

    def send(self, body: bytes, headers: dict[str, str]) -> int:
        return fetch(f"{self.url}/webhook", body, JSON | headers).status

    def deliveries(self) -> list[str]:
        return re.findall(r"Deliver order (\w+)", self.log.read_text())


@pytest.fixture
def sandbox(tmp_path: Path) -> Sandbox:
    return Sandbox(tmp_path / "sandbox")


@pytest.fixture
def shop(tmp_path: Path, sandbox: Sandbox) -> Shop:
    return Shop(tmp_path, sandbox)


def only_payment(sandbox: Sandbox) -> dict[str, Any]:
    [payment] = sandbox.control("ledger")["payments"]
    return payment


def signed(body: bytes, secret: str = SANDBOX_SECRET, age: int = 0) -> dict[str, str]:
    time = datetime.now(UTC) - timedelta(seconds=age)
    return {
        "webhook-id": "msg_1",
        "webhook-timestamp": str(int(time.timestamp())),
        "webhook-signature": Webhook(secret).sign("msg_1", time, body),
    }


@contextmanager
def paid_order(shop: Shop, sandbox: Sandbox, **env: str) -> Iterator[tuple[str, Post]]:
    """Gives a paid order, and its real `payment.succeeded`, which the shop has not got yet."""
    with Endpoint().run() as endpoint, sandbox.run(f"--webhook={endpoint.url}"), shop.run(**env):
        order = shop.order()
        sandbox.act(only_payment(sandbox))
        yield order, endpoint.webhooks("payment.succeeded")[0]


def changed(webhook: Post, type_: str = "payment.succeeded", **fields: object) -> bytes:
    return json.dumps({"type": type_, "data": webhook.json()["data"] | fields}).encode()


def test_a_cash_order_is_paid_and_reversed(shop: Shop, sandbox: Sandbox) -> None:
    with shop.run(), sandbox.run(f"--webhook={shop.url}/webhook"):
        form = shop.form()
        order = shop.order(form)
        assert shop.order(form) == order
        payer_url = shop.link_to_pay(order)
        assert "Pay in cash" in fetch(payer_url).text
        assert shop.deliveries() == []

        sandbox.act(only_payment(sandbox))
        shop.wait_for(order, "Paid.")
        assert f'href="{shop.url}/orders/{order}"' in fetch(payer_url).text
        sandbox.act(only_payment(sandbox), "return-money")
        shop.wait_for(order, "the order is canceled")
        assert shop.deliveries() == [order]
        assert sandbox.movements() == [PAID, ("reversal", 2500)]


@pytest.mark.parametrize(("action", "result"), [("pay", "Paid."), ("decline", "was not paid")])
def test_a_wallet_order_leads_to_the_wallet(
    shop: Shop, sandbox: Sandbox, action: str, result: str
) -> None:
    with shop.run(), sandbox.run(f"--webhook={shop.url}/webhook"):
        order = shop.order(shop.form(method="wallet"))
        forward = fetch(shop.link_to_pay(order))
        assert forward.headers["location"].startswith(f"{sandbox.url}/paysera/")
        sandbox.act(only_payment(sandbox), action)
        shop.wait_for(order, result)
        assert shop.deliveries() == ([order] if action == "pay" else [])


def test_forged_and_stale_webhooks_are_refused(shop: Shop, sandbox: Sandbox) -> None:
    with paid_order(shop, sandbox) as (order, webhook):
        body = webhook.body
        good = signed(body)
        forgeries = {
            "no headers": {},
            "another secret": signed(body, OTHER_SECRET),
            "another body": signed(body + b" "),
            "another id": good | {"webhook-id": "msg_2"},
            "another time": good | {"webhook-timestamp": signed(body, age=9)["webhook-timestamp"]},
            "an empty signature": good | {"webhook-signature": "v1,"},
            "another scheme": good | {"webhook-signature": "v2" + good["webhook-signature"][2:]},
            "too old": signed(body, age=330),
            "too new": signed(body, age=-330),
            "a huge time": good | {"webhook-timestamp": "9" * 30},
        }
        answers = {name: shop.send(body, headers) for name, headers in forgeries.items()}
        assert answers == dict.fromkeys(forgeries, 400)
        assert shop.deliveries() == []
        assert "Paid." not in shop.page(order)

        # During a rotation, the shop's own signature need not be the first.
        late = signed(body, age=270)
        late["webhook-signature"] = f"{good['webhook-signature']} {late['webhook-signature']}"
        assert shop.send(body, late) == 204
        assert shop.deliveries() == [order]


def test_repeated_webhooks_deliver_once(shop: Shop, sandbox: Sandbox) -> None:
    with paid_order(shop, sandbox, PHP_CLI_SERVER_WORKERS="4") as (order, webhook):
        headers = {name: webhook.headers[name] for name in signed(b"")}
        with ThreadPoolExecutor(8) as pool:
            assert set(pool.map(shop.send, [webhook.body] * 16, [headers] * 16)) == {204}
        assert shop.deliveries() == [order]

        reversal = changed(webhook, "payment.reversed", status="PAYMENT_STATUS_REVERSED", version=8)
        assert shop.send(reversal, signed(reversal)) == 204
        assert shop.send(webhook.body, headers) == 204
        assert "the order is canceled" in shop.page(order)

        paid_again = changed(webhook, version=9)
        assert shop.send(paid_again, signed(paid_again)) == 204
        assert "Paid." in shop.page(order)
        assert shop.deliveries() == [order]


def test_other_webhooks_are_taken_and_deliver_nothing(shop: Shop, sandbox: Sandbox) -> None:
    with paid_order(shop, sandbox) as (order, webhook):
        others = [
            changed(webhook, "a.later_type"),
            changed(webhook, id="pmt_1macrthw70j9vedjmkbw"),
            changed(webhook, amount={"minor_units": "1", "currency": "EUR"}),
            changed(webhook, reference="order-of-another-shop"),
            changed(webhook, reference=f"../orders/{order}"),
        ]
        assert [shop.send(body, signed(body)) for body in others] == [204] * len(others)
        assert shop.deliveries() == []


def test_the_shop_does_not_run_without_a_secret(shop: Shop) -> None:
    with shop.run(TILLWAY_WEBHOOK_SECRET=""):
        assert shop.send(b"{}", signed(b"{}")) == 500
    assert "webhook secret must be" in shop.log.read_text()


def test_the_payers_text_is_escaped(shop: Shop, sandbox: Sandbox) -> None:
    with shop.run(), sandbox.run():
        refused = shop.submit(shop.form(text=MARKUP, email=MARKUP))
        assert refused.status == 400
        assert '<p role="alert">customer.email ' in refused.text
        assert refused.text.count(html.escape(MARKUP)) == 2
        assert html.escape(MARKUP) in shop.page(shop.order(shop.form(text=MARKUP)))
        assert fetch(f"{shop.url}/orders/lock").status == 404


def test_lost_replies_are_retried_under_one_key(shop: Shop, sandbox: Sandbox) -> None:
    failures = [None, Reply(502, {}, "<h1>Bad Gateway</h1>"), Reply(200, {}, '{"payment": {"i')]

    def relay(post: Post) -> Reply | None:
        reply = fetch(sandbox.grpc_url + post.path, post.body, JSON)
        return failures.pop() if failures else reply

    with sandbox.run(), Endpoint().run() as proxy, shop.run(TILLWAY_URL=proxy.url):
        proxy.answer = relay
        order = shop.order()
        assert [post.json()["idempotency_key"] for post in proxy.posts] == [
            f"order-{order}-attempt-1"
        ] * 4
        assert len(sandbox.control("ledger")["payments"]) == 1


def test_it_retries_after_the_pause_that_was_asked_for(shop: Shop, sandbox: Sandbox) -> None:
    with sandbox.run(), shop.run():
        # The service sends a failed commit once more before it gives up on a call.
        sandbox.control("faults", {"kind": "store_error", "count": 2})
        shop.order()
        [pause] = re.findall(r"retrying in (\S+) s", shop.log.read_text())
        assert float(pause) >= 1
        assert len(sandbox.control("ledger")["payments"]) == 1


def test_it_works_with_tls_and_a_token(shop: Shop, sandbox: Sandbox, tmp_path: Path) -> None:
    with sandbox.run("--providers-only"):
        service = Service(tmp_path, sandbox)
        (tmp_path / "secret").write_text(tillway("webhooks", "secret"))
        service.configure(f'[webhooks.shop]\nurl = "{shop.url}/webhook"\nsecret = "file:secret"')
        shop.env = {
            "TILLWAY_URL": sandbox.listen["grpc"],
            "TILLWAY_CA": str(service.certificate),
            "TILLWAY_TOKEN": "file:first.token",
            "TILLWAY_WEBHOOK_SECRET": "file:secret",
        }
        with service.run():
            with shop.run(TILLWAY_CA=str(TLS / "other-ca.pem")):
                form = shop.form()
                assert shop.submit(form).status == 503
            assert "certificate verify failed" in shop.log.read_text()

            with shop.run(TILLWAY_TOKEN="not-the-token"):
                assert shop.submit(form).status == 503
            assert "UNAUTHENTICATED" in shop.log.read_text()
            assert "retrying" not in shop.log.read_text()

            with shop.run():
                order = shop.order(form)
                sandbox.act(only_payment(sandbox))
                shop.wait_for(order, "Paid.")
            assert shop.deliveries() == [order]
        assert sandbox.movements() == [PAID]
