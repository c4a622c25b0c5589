"""Drives the console, and sets up through the API what its tests start from."""

import hashlib
import json
import re
import secrets
from typing import Any
from urllib.error import HTTPError
from urllib.request import Request

from playwright.sync_api import Locator, Page, expect

from sandbox import HTTP, Sandbox, wait_until

Json = dict[str, Any]

PAYER = {
    "id": "customer-1",
    "email": "payer@example.com",
    "phone": "+436601234567",
    "first_name": "Test",
    "last_name": "Payer",
    "ip_address": "192.0.2.7",
    "address": {"line1": "Example 1", "city": "Vienna", "postal_code": "1010", "country": "AT"},
}
CARD = {"number": "4444555566661111", "expiry_month": 12, "expiry_year": 2099, "holder_name": "T C"}


class Console:
    def __init__(self, page: Page, sandbox: Sandbox) -> None:
        self.page = page
        self.sandbox = sandbox
        self.url = f"{sandbox.grpc_url}/console/"
        self.main = page.locator("main")
        self.dialog = page.get_by_role("dialog")
        self.announcement = page.locator("#announcement")

    def open(self, address: str = "") -> None:
        self.page.goto(f"{self.url}#/{address}")

    def open_payment(self, payment: Json) -> None:
        self.open(f"payments/{payment['id']}")
        expect(self.card("Details")).to_contain_text(payment["id"])

    def wait_until_loaded(self) -> None:
        expect(self.page.get_by_role("heading", level=1)).to_be_visible()
        expect(self.page.locator(".loading")).to_have_count(0)

    def card(self, title: str) -> Locator:
        return self.page.get_by_role("region", name=title)

    def button(self, label: str) -> Locator:
        return self.page.get_by_role("button", name=label, exact=True)

    def press(self, label: str) -> None:
        self.button(label).click()

    def follow(self, label: str) -> None:
        self.page.get_by_role("link", name=label).first.click()

    def search(self, text: str) -> None:
        box = self.page.get_by_role("searchbox")
        box.fill(text)
        box.press("Enter")
        expect(self.main).to_contain_text(f"Search results for “{text.strip()}”")

    def expect_rows(self, *names: str) -> None:
        expect(self.main.locator("tbody a")).to_have_text(list(names))

    def sign_in(self, token: str) -> None:
        self.page.get_by_label("Your token").fill(token)
        self.press("Sign in")

    def create(self, reference: str, minor_units: int = 2500, **fields: object) -> Json:
        amount = {"minor_units": minor_units, "currency": "EUR"}
        request = {"idempotency_key": secrets.token_hex(8), "amount": amount, "customer": PAYER}
        request |= {"reference": reference} | fields
        return self.sandbox.control("api/CreatePayment", request)["payment"]

    def charge_card(
        self, reference: str, minor_units: int = 2500, cvc: str = "123", **fields: object
    ) -> Json:
        """Waits until the gateway has answered."""
        payment = self.create(reference, minor_units, card=CARD | {"cvc": cvc}, **fields)
        wait_until(lambda: "PENDING" not in self.read(payment)["status"], lambda: "still pending")
        return self.read(payment)

    def pay_link(self, payment: Json, minor_units: int, reference: str | None = None) -> None:
        """Pays a link, after the payer has edited its amount, or its reference too."""
        url = payment["next_action"]["link"]["url"]
        if reference:
            url = url.replace(payment["id"].removeprefix("pmt_"), reference)
        use = self.sandbox.control("paysafecash/links", {"url": url, "minor_units": minor_units})
        self.sandbox.act(payment | use)

    def read(self, payment: Json) -> Json:
        return self.sandbox.control("api/GetStatus", {"payment_id": payment["id"]})["payment"]

    def add_caller(self, name: str, scopes: list[str], accounts: list[str] | None = None) -> str:
        """Returns its token. From then on, the API refuses calls without one."""
        token = f"tw_{secrets.token_urlsafe(32)}"
        digest = hashlib.sha256(token.encode()).hexdigest()
        table = f'\n[callers.{name}]\ntoken_sha256 = "{digest}"\nscopes = {json.dumps(scopes)}\n'
        with (self.sandbox.directory / "tillway.toml").open("a") as config:
            config.write(table + (f"accounts = {json.dumps(accounts)}\n" if accounts else ""))
        wait_until(lambda: self.caller_of(token) == name, lambda: "the caller was not taken")
        return token

    def remove_caller(self, name: str) -> None:
        path = self.sandbox.directory / "tillway.toml"
        path.write_text(re.sub(rf"\[callers\.{name}\]\n(.+\n)+", "", path.read_text()))

    def caller_of(self, token: str) -> str | None:
        headers = {"content-type": "application/json", "authorization": f"Bearer {token}"}
        url = f"{self.sandbox.grpc_url}/tillway.v1.SupportService/GetCaller"
        try:
            with HTTP.open(Request(url, b"{}", headers), timeout=30) as reply:
                return json.load(reply)["name"]
        except HTTPError:
            return None
