"""What these tests share: a production service, an endpoint for webhooks, and plain HTTP calls."""

import json
import os
import shutil
import signal
import ssl
import subprocess
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import pytest

from sandbox import BINARY, ROOT, WAIT_SECONDS, Sandbox, wait_until

TLS = ROOT / "tests/fixtures/tls"
SANDBOX_SECRET = "whsec_dGlsbHdheS1zYW5kYm94LW9ubHktMDAwMDAwMDA="
PAID = ("payment", 2500)
JSON = {"content-type": "application/json"}


def needs(*programs: str) -> pytest.MarkDecorator:
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing), reason=f"not installed: {', '.join(missing)}")


def tillway(*arguments: str, cwd: Path | None = None, status: int = 0) -> str:
    done = subprocess.run(
        [BINARY, *arguments], cwd=cwd, capture_output=True, text=True, timeout=WAIT_SECONDS
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


@contextmanager
def running(
    command: list[str | Path], log: Path, cwd: Path, env: dict[str, str]
) -> Iterator[subprocess.Popen[bytes]]:
    """Runs a command with its output in `log`, and kills it with all of its children afterwards."""
    with (
        log.open("wb") as output,
        subprocess.Popen(
            command,
            cwd=cwd,
            env=os.environ | env,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            process_group=0,
        ) as process,
    ):
        try:
            yield process
        finally:
            if process.returncode is None:
                os.killpg(process.pid, signal.SIGKILL)


def wait_for_text(process: subprocess.Popen[bytes], log: Path, text: str) -> None:
    wait_until(lambda: process.poll() is not None or text in log.read_text(), log.read_text)
    assert text in log.read_text()


@dataclass
class Reply:
    status: int
    headers: dict[str, str]
    text: str

    def json(self) -> dict[str, Any]:
        return json.loads(self.text)


def fetch(url: str, body: bytes | None = None, headers: dict[str, str] | None = None) -> Reply:
    """GETs, or POSTs a body. It follows no redirect, and returns an error like any other reply."""
    parts = urlsplit(url)
    connection = HTTPConnection(parts.netloc, timeout=WAIT_SECONDS)
    try:
        connection.request("GET" if body is None else "POST", parts.path, body, headers or {})
        reply = connection.getresponse()
        received = {name.lower(): value for name, value in reply.getheaders()}
        return Reply(reply.status, received, reply.read().decode())
    finally:
        connection.close()


def cash_request(order: str) -> dict[str, Any]:
    return {
        "idempotency_key": f"{order}-attempt-1",
        "reference": order,
        "amount": {"minor_units": "2500", "currency": "EUR"},
        "cash_barcode": {"country": "AT"},
        "customer": {"email": "payer@example.com"},
    }


class Service:
    """`tillway serve` on the files of `tillway init`, with TLS and a running sandbox's accounts."""

    def __init__(self, directory: Path, sandbox: Sandbox) -> None:
        self.directory = directory
        self.config = directory / "tillway.toml"
        self.token_file = directory / "first.token"
        self.certificate = TLS / "self-signed.pem"
        self.url = f"https://{sandbox.listen['grpc']}"
        self.flags = [flag for flag in sandbox.listen_flags if not flag.startswith("--sandbox")]
        tillway("init", cwd=directory)
        _, *accounts = (sandbox.directory / "tillway.toml").read_text().partition("[accounts.")
        self.configure("".join(accounts))
        self.configure(f"[tls]\ncertificate = '{self.certificate}'\nkey = '{TLS}/self-signed.key'")

    def configure(self, tables: str) -> None:
        with self.config.open("a") as config:
            config.write(f"\n{tables}\n")

    @contextmanager
    def run(self, **env: str) -> Iterator[subprocess.Popen[bytes]]:
        log = self.directory / "tillway.log"
        with running([BINARY, "serve", *self.flags], log, self.directory, env) as process:
            wait_for_text(process, log, "Tillway is serving")
            yield process


@dataclass
class Post:
    path: str
    headers: dict[str, str]
    body: bytes

    def json(self) -> dict[str, Any]:
        return json.loads(self.body)


class Endpoint:
    """An HTTP server that keeps every POST. If `answer` returns None, the connection drops."""

    def __init__(self) -> None:
        self.url = ""
        self.posts: list[Post] = []
        self.answer: Callable[[Post], Reply | None] = lambda _: Reply(200, {}, "")

    @contextmanager
    def run(self, is_tls: bool = False) -> Iterator["Endpoint"]:
        endpoint = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                headers = {name.lower(): value for name, value in self.headers.items()}
                post = Post(self.path, headers, self.rfile.read(int(headers["content-length"])))
                endpoint.posts.append(post)
                if reply := endpoint.answer(post):
                    # A test may have killed the sender meanwhile.
                    with suppress(OSError):
                        self.send_response(reply.status)
                        self.send_header("content-length", str(len(reply.text.encode())))
                        self.end_headers()
                        self.wfile.write(reply.text.encode())

        with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
            if is_tls:
                context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
                context.load_cert_chain(TLS / "server.pem", TLS / "server.key")
                server.socket = context.wrap_socket(server.socket, server_side=True)
            self.url = f"{'https' if is_tls else 'http'}://127.0.0.1:{server.server_port}"
            threading.Thread(target=server.serve_forever, args=(0.02,)).start()
            try:
                yield self
            finally:
                server.shutdown()

    def webhooks(self, type_: str, count: int = 1) -> list[Post]:
        """Waits for at least so many webhooks of this type, and returns all of them."""

        def found() -> list[Post]:
            return [post for post in self.posts if post.json()["type"] == type_]

        wait_until(
            lambda: len(found()) >= count,
            lambda: f"no {count} of {type_} in {[post.json()['type'] for post in self.posts]}",
        )
        return found()
