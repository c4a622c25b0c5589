"""Runs `tillway sandbox` on free loopback ports, and calls its control API."""

import atexit
import json
import os
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.request import ProxyHandler, Request, build_opener

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("TILLWAY_BINARY", ROOT / "target/debug/tillway")).resolve()
HTTP = build_opener(ProxyHandler({}))
WAIT_SECONDS = 60


def reserve_address() -> str:
    """Returns a loopback address that nobody listens on, and that stays free until the tests end.

    A port that was only seen to be free could go to another process before its server starts, or
    while that restarts. Linux gives out no port that a socket is bound to. A server that sets
    SO_REUSEADDR can still listen on it, as long as that socket does not listen.
    """
    holder = socket.socket()
    atexit.register(holder.close)
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    return f"127.0.0.1:{holder.getsockname()[1]}"


def wait_until(is_done: Callable[[], object], describe: Callable[[], str]) -> None:
    """`describe` words the failure."""
    deadline = time.monotonic() + WAIT_SECONDS
    while not is_done():
        assert time.monotonic() < deadline, describe()
        time.sleep(0.02)


class Sandbox:
    """The addresses and the data of one sandbox, which outlast its processes."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.listen = {name: reserve_address() for name in ("sandbox", "grpc", "http", "admin")}
        self.listen_flags = [f"--{name}-listen={at}" for name, at in self.listen.items()]
        self.url = f"http://{self.listen['sandbox']}"
        self.grpc_url = f"http://{self.listen['grpc']}"

    @contextmanager
    def run(self, *flags: str) -> Iterator[subprocess.Popen[bytes]]:
        command = [BINARY, "sandbox", f"--data-dir={self.directory}", *flags, *self.listen_flags]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            try:
                self.wait_until_ready(process, has_service="--providers-only" not in flags)
                yield process
            finally:
                process.kill()

    @contextmanager
    def run_demo(self) -> Iterator[None]:
        """The demo answers while it is still filling, so this waits for the end of its banner."""
        command = [BINARY, "sandbox", "--demo", f"--data-dir={self.directory}", *self.listen_flags]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                assert any("The demo is ready" in line for line in process.stdout), "it stopped"
                yield
            finally:
                process.kill()

    def wait_until_ready(self, process: subprocess.Popen[bytes], has_service: bool = True) -> None:
        wait_until(
            lambda: process.poll() is not None or self.is_ready(has_service),
            lambda: "the sandbox did not get ready",
        )
        assert process.poll() is None, "the sandbox stopped as it started"

    def is_ready(self, has_service: bool) -> bool:
        try:
            self.control("clock")
            if has_service:
                self.control("api/ListAccounts", {})
        except OSError:
            return False
        return True

    def control(self, path: str, body: dict[str, Any] | None = None) -> dict[str, Any]:
        """Without a body it reads."""
        data = None if body is None else json.dumps(body).encode()
        with HTTP.open(f"{self.url}/control/{path}", data, timeout=30) as reply:
            return json.load(reply)

    def act(self, payment: dict[str, Any], action: str = "pay") -> None:
        """Acts as the payer or the till."""
        self.control(f"{payment['account']}/payments/{payment['provider_payment_id']}/{action}", {})

    def clear_faults(self) -> None:
        HTTP.open(Request(f"{self.url}/control/faults", method="DELETE"), timeout=30).close()

    def movements(self) -> list[tuple[str, int]]:
        """The money that the providers have moved, oldest first, without holds."""
        moves = self.control("ledger")["movements"]
        return [(move["kind"], move["minor_units"]) for move in moves if move["kind"] != "hold"]
