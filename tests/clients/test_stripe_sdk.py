"""Stripe's official SDK drives the Stripe simulator. The ledger judges what happened."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from types import NoneType
from typing import Any, ClassVar, get_args, get_origin
from urllib.error import HTTPError
from urllib.parse import urlencode

import pytest
import stripe

from harness import Endpoint, Reply, fetch
from sandbox import Sandbox, wait_until

KEY = "sk_test_sandbox"
SECRET = "whsec_sandbox"
# No test follows a redirect, so nothing is ever sent here.
SHOP = "http://127.0.0.1:9/shop"
DAY = 86_400
CHALLENGED = "pm_card_threeDSecure2Required"

Json = dict[str, Any]


class OnlySimulator(stripe.RequestsClient):
    """The SDK's default host is the real Stripe, so every other URL fails the test."""

    def __init__(self, base: str) -> None:
        super().__init__()
        assert base.startswith("http://127.0.0.1:")
        self.base = base

    def request(
        self, method: str, url: str, headers: Mapping[str, str] | None, post_data: object = None
    ) -> tuple[bytes, int, Mapping[str, str]]:
        if not url.startswith(f"{self.base}/"):
            pytest.fail(f"the SDK tried to reach {url}")
        return super().request(method, url, headers, post_data)

    def request_stream(self, method: str, url: str, *_: object, **__: object) -> None:
        pytest.fail(f"the SDK tried to stream {url}")


class Shop:
    """A merchant with the SDK, who can also look behind the scenes."""

    def __init__(self, sandbox: Sandbox, endpoint: Endpoint) -> None:
        self.sandbox = sandbox
        self.endpoint = endpoint
        self.base = f"{sandbox.url}/stripe"
        self.http = OnlySimulator(self.base)
        self.api = self.client(KEY).v1

    def client(self, key: str) -> stripe.StripeClient:
        bases = dict.fromkeys(("api", "connect", "files", "meter_events"), self.base)
        return stripe.StripeClient(
            key, base_addresses=bases, http_client=self.http, max_network_retries=0
        )

    def pay(
        self, method: str = "pm_card_visa", key: str | None = None, **fields: object
    ) -> stripe.PaymentIntent:
        params = {"amount": 2500, "currency": "eur", "payment_method": method, "confirm": True}
        return self.api.payment_intents.create(
            params | fields, {"idempotency_key": key} if key else {}
        )

    def card(self, number: str, cvc: str = "123") -> str:
        card = {"number": number, "exp_month": 12, "exp_year": 2099, "cvc": cvc}
        return self.api.payment_methods.create({"type": "card", "card": card}).id

    def checkout(self, **fields: object) -> stripe.checkout.Session:
        price = {"currency": "eur", "unit_amount": 1250, "product_data": {"name": "<b>Tea</b>"}}
        params = {
            "mode": "payment",
            "line_items": [{"quantity": 2, "price_data": price}],
            "success_url": f"{SHOP}/done?id={{CHECKOUT_SESSION_ID}}",
            "cancel_url": f"{SHOP}/cart",
        }
        return self.api.checkout.sessions.create(params | fields)

    def intent(self, id_: str) -> stripe.PaymentIntent:
        return self.api.payment_intents.retrieve(id_, {"expand": ["latest_charge"]})

    def act(self, id_: str, action: str, **details: int) -> None:
        self.sandbox.control(f"stripe/payments/{id_}/{action}", details)

    def cannot(self, id_: str, action: str) -> None:
        with pytest.raises(HTTPError, match="409"):
            self.act(id_, action)

    def fault(self, kind: str, **fields: object) -> None:
        self.sandbox.control("faults", {"kind": kind, "account": "stripe", **fields})

    def quirk(self, name: str) -> None:
        self.fault("quirk", name=name)

    def wait(self, seconds: int) -> int:
        """Moves the clock, and returns its time."""
        now = self.sandbox.control("clock", {"seconds": seconds})["now"]
        return int(datetime.fromisoformat(now).timestamp())

    def ledger(self, name: str) -> list[Json]:
        return self.sandbox.control("ledger")[name]

    def movements(self) -> list[tuple[str, int]]:
        return [(move["kind"], move["minor_units"]) for move in self.ledger("movements")]


@pytest.fixture
def shop(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Iterator[Shop]:
    sandbox = Sandbox(tmp_path)
    with Endpoint().run() as endpoint, sandbox.run("--providers-only"):
        monkeypatch.setattr(stripe, "enable_telemetry", False)
        shop = Shop(sandbox, endpoint)
        # The objects that `construct_event` returns use the SDK's global settings.
        monkeypatch.setattr(stripe, "default_http_client", shop.http)
        for name in ("api_base", "connect_api_base", "upload_api_base", "meter_events_api_base"):
            monkeypatch.setattr(stripe, name, shop.base)
        shop.api.webhook_endpoints.create({"url": endpoint.url, "enabled_events": ["*"]})
        yield shop


def submit(url: str, **fields: str) -> Reply:
    return fetch(url, urlencode(fields).encode())


def fill_in(url: str, cvc: str) -> Reply:
    number = "4111 1111 1111 1111"
    return submit(url, action="pay", number=number, exp_month="12", exp_year="2099", cvc=cvc)


def test_a_raw_card_pays_once(shop: Shop) -> None:
    card = shop.card("4242424242424242")
    metadata = {"tillway_payment": "a+b &c"}
    intent = shop.pay(card, metadata=metadata, expand=["latest_charge.balance_transaction"])
    assert (intent.status, intent.amount_received) == ("succeeded", 2500)
    assert intent.last_response.headers["Stripe-Version"] == stripe.api_version
    charge = intent.latest_charge
    assert isinstance(charge, stripe.Charge)
    assert charge.metadata.to_dict() == metadata
    assert charge.payment_method_details.card.last4 == "4242"
    assert charge.balance_transaction.fee == 62

    with pytest.raises(stripe.InvalidRequestError, match="works no more"):
        shop.pay(card)
    [movement] = shop.ledger("movements")
    assert (movement["provider_payment_id"], movement["reference"]) == (intent.id, "a+b &c")
    assert shop.movements() == [("payment", 2500)]


def test_bad_requests_get_stripes_errors_and_make_nothing(shop: Shop) -> None:
    for fields, code in [
        ({"colour": "red"}, "parameter_unknown"),
        ({"payment_method_types": ["card"]}, "parameter_unknown"),
        ({"amount": 49}, "amount_too_small"),
        ({"amount": 100_000_000}, "amount_too_large"),
        ({"amount": -1}, "parameter_invalid_integer"),
        ({"amount": 550, "currency": "isk"}, "parameter_invalid_integer"),
        ({"customer": "cus_nobody"}, "resource_missing"),
        ({"currency": "xyz"}, None),
        ({"expand": ["amount"]}, None),
        ({"metadata": {"key": "x" * 501}}, None),
        ({"confirm": False, "return_url": SHOP}, None),
    ]:
        with pytest.raises(stripe.InvalidRequestError) as raised:
            shop.pay(**fields)
        assert (raised.value.http_status, raised.value.code) == (400, code), fields
    with pytest.raises(stripe.AuthenticationError):
        shop.client("sk_test_other").v1.balance.retrieve()
    with pytest.raises(stripe.CardError, match="number"):
        shop.card("4242424242424241")
    shop.quirk("raw_cards_refused")
    with pytest.raises(stripe.StripeError, match="raw card"):
        shop.card("4242424242424242")
    assert shop.ledger("payments") == []


def test_the_ledger_has_iso_minor_units(shop: Shop) -> None:
    for currency in ("jpy", "isk", "mga"):
        shop.pay(amount=5000, currency=currency, allowed_payment_method_types=["oxxo", "card"])
    assert shop.movements() == [("payment", 5000), ("payment", 50), ("payment", 500_000)]


def test_a_declined_intent_can_be_paid_until_it_is_canceled(shop: Shop) -> None:
    declined = []
    for method, decline_code in [
        ("pm_card_visa_chargeDeclined", "generic_decline"),
        ("pm_card_chargeDeclinedExpiredCard", "expired_card"),
        (shop.card("4000000000009995"), "insufficient_funds"),
        (shop.card("4111111111111111", cvc="209"), "stolen_card"),
    ]:
        with pytest.raises(stripe.CardError) as raised:
            shop.pay(method)
        assert raised.value.error.decline_code == decline_code
        assert raised.value.error.payment_intent.status == "requires_payment_method"
        declined.append(raised.value.error.payment_intent.id)
    assert shop.intent(declined[0]).latest_charge.failure_code == "card_declined"
    assert shop.movements() == []

    intents = shop.api.payment_intents
    assert intents.confirm(declined[0], {"payment_method": "pm_card_visa"}).status == "succeeded"
    assert intents.update(declined[1], {"description": "Again"}).last_payment_error is None
    shop.act(declined[1], "pay")
    assert intents.cancel(declined[2]).last_payment_error is None
    shop.cannot(declined[2], "pay")
    assert shop.movements() == [("payment", 2500)] * 2
    assert [ending["provider_payment_id"] for ending in shop.ledger("endings")] == [declined[2]]


def test_three_d_secure_waits_for_the_payer_for_ever(shop: Shop) -> None:
    assert shop.pay(CHALLENGED).next_action.type == "use_stripe_sdk"
    with pytest.raises(stripe.CardError) as raised:
        shop.pay(CHALLENGED, off_session=True)
    assert raised.value.code == "authentication_required"

    passed, failed = (shop.pay(CHALLENGED, return_url=SHOP) for _ in range(2))
    shop.wait(30 * DAY)
    for intent, password in [(passed, "hint"), (failed, "wrong")]:
        reply = submit(intent.next_action.redirect_to_url.url, action="confirm", password=password)
        assert reply.status == 303
        assert reply.headers["location"].startswith(f"{SHOP}?payment_intent={intent.id}")
    assert shop.intent(passed.id).status == "succeeded"
    error = shop.intent(failed.id).last_payment_error
    assert error.code == "payment_intent_authentication_failure"
    assert shop.movements() == [("payment", 2500)]


def test_a_hold_is_captured_in_part_or_canceled_or_expires(shop: Shop) -> None:
    intents = shop.api.payment_intents
    captured, canceled, forgotten = (shop.pay(capture_method="manual").id for _ in range(3))
    with pytest.raises(stripe.InvalidRequestError, match="at most"):
        intents.capture(captured, {"amount_to_capture": 2501})
    intent = intents.capture(captured, {"amount_to_capture": 2000, "expand": ["latest_charge"]})
    assert (intent.amount_received, intent.latest_charge.amount_captured) == (2000, 2000)
    intents.cancel(canceled)

    deadline = shop.intent(forgotten).latest_charge.payment_method_details.card.capture_before
    assert shop.wait(7 * DAY - 600) < deadline
    assert shop.intent(forgotten).amount_capturable == 2500
    shop.wait(600)
    assert shop.intent(forgotten).cancellation_reason == "expired"
    with pytest.raises(stripe.InvalidRequestError, match="expired"):
        intents.capture(forgotten)
    ends = [("payment", 2000), ("release", 500), ("release", 2500), ("release", 2500)]
    assert shop.movements() == [("hold", 2500)] * 3 + ends


def test_refunds_stay_within_the_payment(shop: Shop) -> None:
    refunds = shop.api.refunds
    of_intent = {"payment_intent": shop.pay().id}
    first = refunds.create(of_intent | {"amount": 1000, "metadata": {"tillway_operation": "1"}})
    with pytest.raises(stripe.InvalidRequestError, match="at most"):
        refunds.create(of_intent | {"amount": 1501})
    rest = refunds.create(of_intent)
    with pytest.raises(stripe.InvalidRequestError, match="has been refunded"):
        refunds.create(of_intent)
    assert [refund.id for refund in refunds.list(of_intent)] == [rest.id, first.id]
    assert shop.movements() == [("payment", 2500), ("refund", 1000), ("refund", 1500)]


def test_a_refund_can_succeed_late_or_fail_afterwards(shop: Shop) -> None:
    refunds = shop.api.refunds
    intents = [shop.pay("pm_card_pendingRefund"), shop.pay("pm_card_refundFail", amount=900)]
    slow, failing = (refunds.create({"payment_intent": intent.id}) for intent in intents)
    assert (slow.status, failing.status) == ("pending", "succeeded")
    shop.wait(60)
    assert refunds.retrieve(slow.id).status == "succeeded"
    failed = refunds.retrieve(failing.id, {"expand": ["failure_balance_transaction"]})
    assert (failed.status, failed.failure_balance_transaction.amount) == ("failed", 900)
    assert shop.movements()[2:] == [("refund", 900), ("refund", 2500), ("refund_returned", 900)]


def test_a_dispute_bars_refunds_until_it_is_won(shop: Shop) -> None:
    intent = shop.pay().id
    of_intent = {"payment_intent": intent}
    for action, status, moved in [
        ("inquiry", "warning_needs_response", []),
        ("chargeback", "needs_response", [-2500]),
        ("lose-dispute", "lost", [-2500]),
        ("win-dispute", "won", [-2500, 2500]),
        ("reopen-dispute", "needs_response", [-2500, 2500, -2500]),
    ]:
        shop.act(intent, action)
        [dispute] = shop.api.disputes.list(of_intent)
        assert (dispute.status, [row.amount for row in dispute.balance_transactions]) == (
            status,
            moved,
        )
    with pytest.raises(stripe.InvalidRequestError, match="disputed"):
        shop.api.refunds.create(of_intent)
    shop.act(intent, "win-dispute")
    shop.api.refunds.create(of_intent)
    kinds = [kind for kind, _ in shop.movements()]
    assert kinds == ["payment", *["reversal", "reversal_returned"] * 2, "refund"]
    assert [fee["minor_units"] for fee in shop.ledger("fees")] == [62, 1500]


def test_checkout_survives_a_decline_and_is_one_payment(shop: Shop) -> None:
    sessions = shop.api.checkout.sessions
    data = {"metadata": {"tillway_payment": "7"}, "setup_future_usage": "off_session"}
    session = shop.checkout(customer_creation="always", payment_intent_data=data)
    assert (session.amount_total, session.payment_intent) == (2500, None)
    assert "&lt;b&gt;Tea" in fetch(session.url).text
    assert submit(session.url, action="cancel").headers["location"] == f"{SHOP}/cart"

    assert "card_declined" in fill_in(session.url, cvc="116").text
    declined = sessions.retrieve(session.id)
    assert declined.status == "open"
    with pytest.raises(stripe.InvalidRequestError, match="Checkout"):
        shop.api.payment_intents.cancel(declined.payment_intent)
    assert "3-D Secure password" in fill_in(session.url, cvc="321").text
    reply = submit(session.url, action="confirm", password="hint")
    assert reply.headers["location"] == f"{SHOP}/done?id={session.id}"

    paid = sessions.retrieve(session.id, {"expand": ["payment_intent.payment_method"]})
    assert (paid.status, paid.payment_status, paid.url) == ("complete", "paid", None)
    assert paid.payment_intent.payment_method.customer == paid.customer is not None
    shop.act(paid.payment_intent.id, "refund", minor_units=100)
    assert shop.movements() == [("payment", 2500), ("refund", 100)]
    rows = shop.ledger("payments") + shop.ledger("movements")
    assert [(row["provider_payment_id"], row["reference"]) for row in rows] == [
        (session.id, "7")
    ] * 3


def test_an_expired_session_cannot_be_paid(shop: Shop) -> None:
    sessions = shop.api.checkout.sessions
    now = shop.wait(0)
    with pytest.raises(stripe.InvalidRequestError, match="30 minutes"):
        shop.checkout(expires_at=now + 1700)
    called_off, forgotten = shop.checkout(), shop.checkout(expires_at=now + 3600)
    sessions.expire(called_off.id)
    shop.act(forgotten.id, "decline")
    shop.wait(3600)
    for session in (called_off, forgotten):
        assert sessions.retrieve(session.id).status == "expired"
        assert "expired" in fill_in(session.url, cvc="123").text
        shop.cannot(session.id, "pay")
    assert (shop.movements(), len(shop.ledger("endings"))) == ([], 2)


def test_a_saved_card_moves_nothing_and_needs_its_customer(shop: Shop) -> None:
    customer = shop.api.customers.create({"email": "payer@example.com"}).id
    params = {"customer": customer, "payment_method": shop.card("5555555555554444", cvc="321")}
    setup = shop.api.setup_intents.create(params)
    assert shop.api.setup_intents.confirm(setup.id).status == "requires_action"
    shop.act(setup.id, "pay")

    session = shop.checkout(mode="setup", line_items=None, currency="eur", customer=customer)
    shop.act(session.id, "pay")
    expand = {"expand": ["setup_intent.payment_method"]}
    hosted = shop.api.checkout.sessions.retrieve(session.id, expand).setup_intent
    assert [it.status for it in shop.api.setup_intents.list()] == ["succeeded"] * 2
    assert shop.movements() == []

    with pytest.raises(stripe.InvalidRequestError, match="customer"):
        shop.pay(setup.payment_method)
    for method in (setup.payment_method, setup.payment_method, hosted.payment_method.id):
        shop.pay(method, customer=customer, off_session=True)
    assert shop.movements() == [("payment", 2500)] * 3


def test_a_key_replays_the_old_reply_for_a_day_and_then_runs_again(shop: Shop) -> None:
    first = shop.pay(key="a", capture_method="manual")
    shop.api.payment_intents.capture(first.id)
    shop.wait(DAY - 600)
    replay = shop.pay(key="a", capture_method="manual")
    assert (replay.id, replay.status) == (first.id, "requires_capture")
    assert replay.last_response.headers["Idempotent-Replayed"] == "true"
    with pytest.raises(stripe.IdempotencyError):
        shop.pay(key="a")
    shop.wait(600)
    assert shop.pay(key="a", capture_method="manual").id != first.id
    assert shop.movements() == [("hold", 2500), ("payment", 2500), ("hold", 2500)]


@pytest.mark.parametrize(("quirk", "paid"), [("saved_500", 1), ("saved_500_undone", 0)])
def test_a_saved_500_hides_whether_money_moved(shop: Shop, quirk: str, paid: int) -> None:
    shop.quirk(quirk)
    for _ in range(2):
        with pytest.raises(stripe.APIError) as raised:
            shop.pay(key="a")
    assert raised.value.headers["Idempotent-Replayed"] == "true"
    assert shop.movements() == [("payment", 2500)] * paid


def test_early_refusals_say_nothing_about_a_key(shop: Shop) -> None:
    first = shop.pay(key="used")
    for quirk, status in [("rate_limited", 429), ("key_revoked", 401), ("key_in_use", 409)]:
        for key in ("used", quirk):
            shop.quirk(quirk)
            with pytest.raises(stripe.StripeError) as raised:
                shop.pay(key=key)
            assert raised.value.http_status == status
        assert shop.pay(key=quirk).status == "succeeded"
    assert shop.pay(key="used").id == first.id
    assert shop.movements() == [("payment", 2500)] * 4


def test_paging_through_the_balance_gives_the_ledger(shop: Shop) -> None:
    start = shop.wait(0)
    intents = [shop.pay(amount=1000 + number).id for number in range(12)]
    shop.act(intents[0], "refund")
    shop.act(intents[0], "fail-refund")
    shop.act(intents[1], "chargeback", minor_units=400)
    end = shop.wait(DAY) + 1
    shop.wait(10)
    late = shop.pay()

    params = {"created": {"gte": start, "lt": end}, "limit": 5, "expand": ["data.source"]}
    rows = list(shop.api.balance_transactions.list(params).auto_paging_iter())[::-1]
    own = [row for row in rows if row.type not in ("payout", "stripe_fee")]
    assert len(rows) >= len(own) + 2
    signs = {"payment": 1, "refund": -1, "refund_returned": 1, "reversal": -1}
    assert [(row.source.payment_intent, row.amount) for row in own] == [
        (move["provider_payment_id"], signs[move["kind"]] * move["minor_units"])
        for move in shop.ledger("movements")[:-1]
    ]
    fees = [fee["minor_units"] for fee in shop.ledger("fees")]
    assert [row.fee for row in rows if row.fee] == fees[:-1]
    [available] = shop.api.balance.retrieve().available
    everything = shop.api.balance_transactions.list().auto_paging_iter()
    assert available.amount == sum(row.net for row in everything)
    assert [it.id for it in shop.api.payment_intents.list({"created": {"gte": end}})] == [late.id]


PROMISED_IF_THEY_APPLY = {
    "status",
    "url",
    "next_action",
    "payment_intent",
    "payment_method",
    "customer",
}


def promised_fields(resource: type) -> set[str]:
    """The fields that the SDK's types give as always present and never null."""
    return {
        name
        for name, type_ in resource.__annotations__.items()
        if get_origin(type_) is not ClassVar and NoneType not in get_args(type_)
    }


def test_a_terse_reply_has_only_what_is_promised(shop: Shop) -> None:
    intent = shop.pay()
    shop.act(intent.id, "refund", minor_units=100)
    shop.act(intent.id, "chargeback")
    session = shop.checkout()
    setup = shop.api.setup_intents.create()
    shop.fault("terse_reply", count=100, path="/v1/")
    api = shop.api
    for found in [
        api.payment_intents.retrieve(intent.id),
        api.charges.retrieve(intent.latest_charge),
        api.checkout.sessions.retrieve(session.id),
        api.setup_intents.retrieve(setup.id),
        api.refunds.list().data[0],
        api.disputes.list().data[0],
        api.balance_transactions.list().data[0],
    ]:
        given = set(found.to_dict())
        promised = promised_fields(type(found))
        assert promised <= given <= promised | PROMISED_IF_THEY_APPLY, found.object
    assert shop.intent(intent.id).latest_charge.amount_refunded == 100


def test_webhooks_verify_and_show_their_object(shop: Shop) -> None:
    session = shop.checkout()
    for action in ("decline", "pay", "chargeback"):
        shop.act(session.id, action)
    shop.endpoint.webhooks("charge.dispute.funds_withdrawn")
    events = [
        stripe.Webhook.construct_event(post.body, post.headers["stripe-signature"], SECRET)
        for post in shop.endpoint.posts
    ]
    assert {event.type: type(event.data.object) for event in events} == {
        "payment_intent.payment_failed": stripe.PaymentIntent,
        "payment_intent.succeeded": stripe.PaymentIntent,
        "checkout.session.completed": stripe.checkout.Session,
        "charge.dispute.created": stripe.Dispute,
        "charge.dispute.funds_withdrawn": stripe.Dispute,
    }
    post = shop.endpoint.posts[0]
    with pytest.raises(stripe.SignatureVerificationError):
        stripe.Webhook.construct_event(post.body, post.headers["stripe-signature"], "whsec_other")


def test_each_try_of_a_webhook_has_its_own_signature(shop: Shop) -> None:
    shop.endpoint.answer = lambda _: Reply(503, {}, "")
    shop.pay(key="a")
    shop.endpoint.webhooks("payment_intent.succeeded")
    wait_until(lambda: shop.ledger("postponed"), lambda: "no retry is waiting")
    now = shop.wait(3600)
    first, second = shop.endpoint.webhooks("payment_intent.succeeded", count=2)
    assert first.body == second.body
    header = second.headers["stripe-signature"]
    assert int(header.split(",")[0].removeprefix("t=")) > now - 600
    event = stripe.Webhook.construct_event(second.body, header, SECRET)
    assert event.request.idempotency_key == "a"
