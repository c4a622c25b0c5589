"""The official Standard Webhooks library verifies what Tillway sends."""

import signal
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from harness import SANDBOX_SECRET, Endpoint, Post, Reply, cash_request, tillway
from sandbox import Sandbox, wait_until


@pytest.fixture
def endpoint() -> Iterator[Endpoint]:
    with Endpoint().run() as endpoint:
        yield endpoint


@pytest.fixture
def sandbox(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Sandbox:
    sandbox = Sandbox(tmp_path)
    monkeypatch.setenv("TILLWAY_URL", sandbox.grpc_url)
    return sandbox


def verify(post: Post, secret: str = SANDBOX_SECRET) -> dict[str, Any]:
    return Webhook(secret).verify(post.body, post.headers)


def assert_rejected(post: Post, secret: str) -> None:
    with pytest.raises(WebhookVerificationError, match="No matching signature"):
        verify(post, secret)


def new_secret() -> str:
    return tillway("webhooks", "secret").strip()


def pay(sandbox: Sandbox, **fields: str) -> str:
    payment = sandbox.control("api/CreatePayment", cash_request("order-1") | fields)["payment"]
    sandbox.act(payment)
    return payment["id"]


def test_first_attempts_verify_with_their_secret_only(sandbox: Sandbox, endpoint: Endpoint) -> None:
    description = 'Größe "M" \\ 杯子 🎁'
    with sandbox.run(f"--webhook={endpoint.url}"):
        # The library refuses a timestamp that is five minutes off, so this must not show in it.
        sandbox.control("clock", {"seconds": 3600})
        payment_id = pay(sandbox, description=description)
        [succeeded] = endpoint.webhooks("payment.succeeded")

    webhooks = [verify(post) for post in endpoint.posts]
    types = [webhook["type"] for webhook in webhooks if webhook["type"] != "payment.updated"]
    assert types == ["payment.created", "payment.requires_action", "payment.succeeded"]
    assert {webhook["data"]["id"] for webhook in webhooks} == {payment_id}
    assert webhooks[-1]["data"]["description"] == description
    assert len({post.headers["webhook-id"] for post in endpoint.posts}) == len(webhooks)

    assert_rejected(succeeded, new_secret())
    succeeded.body = succeeded.body.replace(b'"2500"', b'"2501"')
    assert_rejected(succeeded, SANDBOX_SECRET)


def test_a_retry_has_the_same_id_and_a_new_signature(sandbox: Sandbox, endpoint: Endpoint) -> None:
    statuses = [500]

    def fail_once(post: Post) -> Reply:
        fails = statuses and post.json()["type"] == "payment.succeeded"
        return Reply(statuses.pop() if fails else 200, {}, "")

    endpoint.answer = fail_once
    with sandbox.run(f"--webhook={endpoint.url}"):
        pay(sandbox)
        first, retry = endpoint.webhooks("payment.succeeded", 2)
    assert verify(retry) == verify(first)
    assert retry.headers["webhook-id"] == first.headers["webhook-id"]
    assert int(retry.headers["webhook-timestamp"]) > int(first.headers["webhook-timestamp"])


def test_both_secrets_verify_during_a_rotation(sandbox: Sandbox, endpoint: Endpoint) -> None:
    old = new_secret()
    new = new_secret()
    config = sandbox.directory / "tillway.toml"

    def send_test() -> Post:
        tillway("webhooks", "test")
        return endpoint.webhooks("webhook.test")[-1]

    with sandbox.run(f"--webhook={endpoint.url}", f"--webhook-secret={old}") as service:
        settings = config.read_text()
        assert tomllib.loads(settings)["webhooks"]["sandbox"]["secret"] == old

        def use(*secrets: str) -> None:
            config.write_text(settings.replace(f'"{old}"', str(list(secrets))))
            service.send_signal(signal.SIGHUP)
            wait_until(
                lambda: len(send_test().headers["webhook-signature"].split()) == len(secrets),
                lambda: "the service did not take the new secrets",
            )

        assert_rejected(send_test(), new)

        use(new, old)
        pay(sandbox)
        [during] = endpoint.webhooks("payment.succeeded")
        assert verify(during, old)["type"] == "payment.succeeded"
        assert verify(during, new)["type"] == "payment.succeeded"

        use(new)
        after = send_test()
        assert verify(after, new)["type"] == "webhook.test"
        assert_rejected(after, old)


def test_the_test_command_tells_whether_the_handler_verified(
    sandbox: Sandbox, endpoint: Endpoint
) -> None:
    def handler(secret: str, post: Post) -> Reply:
        try:
            verify(post, secret)
        except WebhookVerificationError:
            return Reply(401, {}, "")
        return Reply(200, {}, "")

    other = new_secret()
    with sandbox.run(f"--webhook={endpoint.url}"):
        endpoint.answer = lambda post: handler(SANDBOX_SECRET, post)
        tillway("webhooks", "test", "sandbox")
        endpoint.answer = lambda post: handler(other, post)
        tillway("webhooks", "test", "sandbox", status=1)
    assert [verify(post)["type"] for post in endpoint.posts] == ["webhook.test"] * 2
