"""Runs `tillway sandbox` on free loopback ports, and calls its control API."""

import json
import os
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.request import ProxyHandler, Request, build_opener

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("TILLWAY_BINARY", ROOT / "target/debug/tillway")).resolve()
HTTP = build_opener(ProxyHandler({}))
START_SECONDS = 60


def free_addresses(count: int) -> list[str]:
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [f"127.0.0.1:{listener.getsockname()[1]}" for listener in held]


class Sandbox:
    """The addresses and the data of one sandbox, which outlast its processes."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.listen = dict(
            zip(("sandbox", "grpc", "http", "admin"), free_addresses(4), strict=True)
        )
        self.url = f"http://{self.listen['sandbox']}"
        self.grpc_url = f"http://{self.listen['grpc']}"

    @contextmanager
    def run(self, *flags: str) -> Iterator[subprocess.Popen[bytes]]:
        command = [str(BINARY), "sandbox", f"--data-dir={self.directory}", *flags]
        command += [f"--{name}-listen={address}" for name, address in self.listen.items()]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            try:
                deadline = time.monotonic() + START_SECONDS
                while not self.is_ready(has_service="--providers-only" not in flags):
                    assert process.poll() is None, "the sandbox stopped as it started"
                    assert time.monotonic() < deadline, "the sandbox did not get ready"
                    time.sleep(0.05)
                yield process
            finally:
                process.kill()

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

    def clear_faults(self) -> None:
        HTTP.open(Request(f"{self.url}/control/faults", method="DELETE"), timeout=30).close()

    def movements(self) -> list[tuple[str, int]]:
        """The money that the providers have moved, oldest first, without holds."""
        moves = self.control("ledger")["movements"]
        return [(move["kind"], move["minor_units"]) for move in moves if move["kind"] != "hold"]
