"""Runs the Python and TypeScript examples against a sandbox that misbehaves."""

import json
import re
import signal
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import grpc
import pytest

from harness import PAID, Service
from sandbox import ROOT, Sandbox

TYPESCRIPT = ROOT / "examples/typescript"
COMMANDS = {
    "python": [sys.executable, "-u", str(ROOT / "examples/python/checkout.py")],
    "typescript": [
        "node",
        f"--import={(TYPESCRIPT / 'node_modules/tsx/dist/loader.mjs').as_uri()}",
        str(TYPESCRIPT / "checkout.ts"),
    ],
}
SERVICE_CONFIG = (ROOT / "proto/service_config.json").read_text()
POLICY = json.loads(SERVICE_CONFIG)["methodConfig"][0]
# Python's channel makes so many attempts before the example's own loop sees an error.
CHANNEL_ATTEMPTS = {"python": POLICY["retryPolicy"]["maxAttempts"], "typescript": 1}
# The service sends a failed commit once more before it gives up on a call.
COMMIT_ATTEMPTS = 2

each_language = pytest.mark.parametrize("language", COMMANDS)


@pytest.fixture
def sandbox(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Sandbox:
    sandbox = Sandbox(tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TILLWAY_URL", sandbox.grpc_url)
    monkeypatch.setenv("TILLWAY_SANDBOX_URL", sandbox.url)
    monkeypatch.delenv("TILLWAY_TOKEN", raising=False)
    monkeypatch.delenv("TILLWAY_CA", raising=False)
    return sandbox


@contextmanager
def start(language: str) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(
        COMMANDS[language], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as example:
        try:
            yield example
        finally:
            example.kill()


def run(language: str, status: int = 0) -> str:
    with start(language) as example:
        output, _ = example.communicate(timeout=90)
    assert example.returncode == status, output
    return output


def events(output: str) -> list[tuple[str, int]]:
    return [(id_, int(version)) for id_, version in re.findall(r"(\S+) version (\d+):", output)]


def assert_whole_story(seen: list[tuple[str, int]], sandbox: Sandbox) -> None:
    """No payment's events have a gap or a repeat, and each payment was paid once."""
    payments = sandbox.control("api/ListPayments", {})["payments"]
    assert {payment["status"] for payment in payments} == {"PAYMENT_STATUS_SUCCEEDED"}
    for payment in payments:
        versions = [version for id_, version in seen if id_ == payment["id"]]
        assert versions
        assert versions == list(range(1, len(versions) + 1))
    assert sandbox.movements() == [PAID] * len(payments)


@each_language
def test_survives_a_lost_reply_and_resumes_in_a_second_run(language: str, sandbox: Sandbox) -> None:
    with sandbox.run():
        sandbox.control("faults", {"kind": "lose_reply"})
        first = run(language)
        assert re.search(r"Created \S+ \w*PENDING", first)
        assert "refused with INVALID_REQUEST" in first
        assert "  idempotency_key: " in first
        assert "  amount.minor_units: " in first

        second = run(language)
        assert_whole_story(events(first + second), sandbox)
        assert sandbox.movements() == [PAID, PAID]


@each_language
def test_delivers_once_though_a_refund_repeats_succeeded(language: str, sandbox: Sandbox) -> None:
    with sandbox.run():
        first = run(language)
        [paid] = re.findall(r"Paid (\S+): deliver the goods", first)
        sandbox.control("api/Refund", {"idempotency_key": "refund-1", "payment_id": paid})
        both = first + run(language)
        assert len(re.findall(rf"{paid} version \d+: \w*SUCCEEDED", both)) >= 3
        assert both.count(f"Paid {paid}") == 1


@each_language
def test_retries_after_the_pause_that_was_asked_for(language: str, sandbox: Sandbox) -> None:
    with sandbox.run():
        count = COMMIT_ATTEMPTS * CHANNEL_ATTEMPTS[language]
        sandbox.control("faults", {"kind": "store_error", "count": count})
        output = run(language)
        # RetryInfo asks for a second; the example's own first pause is a fifth of that.
        [pause] = re.findall(r"retrying in (\S+) s", output)
        assert float(pause) >= 1
        assert sandbox.movements() == [PAID]


@each_language
def test_gives_up_when_the_service_is_away(language: str, sandbox: Sandbox) -> None:
    output = run(language, status=1)
    assert output.count("retrying") == 4
    assert f"unavailable from {sandbox.grpc_url}" in output.lower()


@each_language
def test_starts_anew_from_a_cursor_of_another_store(language: str, sandbox: Sandbox) -> None:
    Path("tillway.cursor").write_text("00000000-0000000000000007")
    with sandbox.run():
        output = run(language)
        assert "of another store" in output
        assert_whole_story(events(output), sandbox)


@each_language
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL], ids=lambda stop: stop.name)
def test_resumes_when_the_service_restarts(language: str, stop: int, sandbox: Sandbox) -> None:
    with sandbox.run("--providers-only"), sandbox.run("--service-only") as service:
        # The payment stays PENDING, and the example waits, as long as no look-up is answered.
        sandbox.control("faults", {"kind": "lose_reply", "count": 1000})
        with start(language) as example:
            output = read_until(example, "version 2")
            service.send_signal(stop)
            service.wait(timeout=60)
            output += read_until(example, "The stream broke")
            sandbox.clear_faults()
            with sandbox.run("--service-only"):
                output += read_until(example, "deliver the goods")
                assert example.wait(timeout=30) == 0
                assert_whole_story(events(output), sandbox)


def read_until(example: subprocess.Popen[str], text: str) -> str:
    """The example's own deadline bounds the wait."""
    assert example.stdout
    output = ""
    while text not in output:
        line = example.stdout.readline()
        assert line, f"the example ended before {text!r}:\n{output}"
        output += line
    return output


def test_the_service_config_never_repeats_an_sms() -> None:
    attempts: list[str] = []

    class Unavailable(grpc.GenericRpcHandler):
        def service(self, call: grpc.HandlerCallDetails) -> grpc.RpcMethodHandler:
            attempts.append(call.method.rpartition("/")[2])
            return grpc.unary_unary_rpc_method_handler(
                lambda _, context: context.abort(grpc.StatusCode.UNAVAILABLE, "away")
            )

    server = grpc.server(ThreadPoolExecutor(1), [Unavailable()])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    options = [("grpc.service_config", SERVICE_CONFIG), ("grpc.enable_http_proxy", 0)]
    try:
        with grpc.insecure_channel(f"127.0.0.1:{port}", options) as channel:
            for rpc in ("RequestGeneratorCode", "GetGenerator"):
                with pytest.raises(grpc.RpcError):
                    channel.unary_unary(f"/tillway.v1.WalletService/{rpc}")(b"", timeout=30)
    finally:
        server.stop(None)
    assert attempts == ["RequestGeneratorCode"] + ["GetGenerator"] * CHANNEL_ATTEMPTS["python"]


@each_language
def test_works_with_the_file_that_init_writes(
    language: str, sandbox: Sandbox, monkeypatch: pytest.MonkeyPatch
) -> None:
    """That means TLS with the usual self-signed certificate, a token file, and any account name."""
    with sandbox.run("--providers-only"):
        service = Service(Path.cwd(), sandbox)
        settings = service.config.read_text()
        service.config.write_text(settings.replace("[accounts.paysafecash", "[accounts.cash"))
        monkeypatch.setenv("TILLWAY_URL", sandbox.listen["grpc"])
        monkeypatch.setenv("TILLWAY_CA", str(service.certificate))
        monkeypatch.setenv("TILLWAY_TOKEN", "file:first.token")
        with service.run():
            assert "deliver the goods" in run(language)
        assert sandbox.movements() == [PAID]


@each_language
def test_resumes_when_a_proxy_resets_the_stream(
    language: str, sandbox: Sandbox, monkeypatch: pytest.MonkeyPatch
) -> None:
    """nginx ends an idle stream with INTERNAL, and without Tillway's error details."""
    breaks = [grpc.StatusCode.INTERNAL, grpc.StatusCode.UNKNOWN]

    class Proxy(grpc.GenericRpcHandler):
        def service(self, call: grpc.HandlerCallDetails) -> grpc.RpcMethodHandler:
            def relay(request: bytes, context: grpc.ServicerContext) -> Iterator[bytes]:
                if call.method.endswith("WatchEvents") and breaks:
                    context.abort(breaks.pop(), "RST_STREAM")
                try:
                    yield from upstream.unary_stream(call.method)(request)
                except grpc.RpcError as error:
                    context.abort(error.code(), error.details())

            return grpc.unary_stream_rpc_method_handler(relay)

    server = grpc.server(ThreadPoolExecutor(4), [Proxy()])
    monkeypatch.setenv("TILLWAY_URL", f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}")
    options = [("grpc.enable_http_proxy", 0)]
    with sandbox.run(), grpc.insecure_channel(sandbox.listen["grpc"], options) as upstream:
        server.start()
        try:
            output = run(language)
        finally:
            server.stop(None)
        assert output.count("The stream broke") == 2
        assert sandbox.movements() == [PAID]
