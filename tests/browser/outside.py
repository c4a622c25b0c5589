"""One loopback server that plays the shop and a bank, and relays the service's provider calls."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SHOP_PAGE = '<!doctype html><link rel="icon" href="data:,"><h1>The shop</h1>'
# Like a real bank's page, it works only if it can keep a cookie and use its own storage.
BANK_PAGE = """<!doctype html><link rel="icon" href="data:,"><h1></h1><script>
sessionStorage.step = 1; document.querySelector("h1").textContent = document.cookie</script>"""


@dataclass
class Arrival:
    """A browser's request at the shop."""

    method: str
    path: str
    referrer: str | None
    body: str


class Outside:
    def __init__(self, providers: str) -> None:
        self.providers = providers
        self.arrivals: list[Arrival] = []
        # Changes the body of each provider's reply.
        self.rewrite: Callable[[str], str] = str
        self.url = ""

    @contextmanager
    def run(self) -> Iterator["Outside"]:
        outside = self

        class Handler(BaseHTTPRequestHandler):
            def answer(self) -> None:
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                status, headers, text = outside.reply_to(self, body)
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                self.send_header("content-length", str(len(text.encode())))
                self.end_headers()
                self.wfile.write(text.encode())

            do_GET = do_POST = do_PUT = do_DELETE = answer

            def log_message(self, *_: object) -> None:
                """Keeps the tests' output quiet."""

        with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
            self.url = f"http://127.0.0.1:{server.server_port}"
            threading.Thread(target=server.serve_forever, daemon=True).start()
            try:
                yield self
            finally:
                server.shutdown()

    def reply_to(
        self, request: BaseHTTPRequestHandler, body: bytes
    ) -> tuple[int, dict[str, str], str]:
        html = {"content-type": "text/html"}
        if request.path.startswith("/shop/"):
            referrer = request.headers.get("referer")
            self.arrivals.append(Arrival(request.command, request.path, referrer, body.decode()))
            return 200, html, SHOP_PAGE
        if request.path == "/bank":
            return 200, html | {"set-cookie": "session=kept"}, BANK_PAGE
        connection = HTTPConnection(self.providers, timeout=30)
        try:
            connection.request(request.command, request.path, body, dict(request.headers))
            reply = connection.getresponse()
            headers = {"content-type": reply.getheader("content-type", "text/plain")}
            return reply.status, headers, self.rewrite(reply.read().decode())
        finally:
            connection.close()
