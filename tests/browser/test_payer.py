"""The payer's page, used as a payer would, with and without JavaScript.

Set SCREENSHOTS to a directory to keep the screenshots.
"""

import base64
import io
import os
import re
import signal
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pytest
import zxingcpp
from PIL import Image
from playwright.sync_api import Browser, ConsoleMessage, Page, expect

from accessibility import assert_accessible
from outside import Arrival, Outside
from sandbox import HTTP, Sandbox, wait_until

Payment = dict[str, Any]
NewTab = Callable[..., Page]

DESKTOP = {"viewport": {"width": 1280, "height": 900}}
PHONE = {"viewport": {"width": 390, "height": 844}, "device_scale_factor": 3}
# No real phone is both this narrow and this coarse.
SMALLEST = {"viewport": {"width": 320, "height": 640}}
SCREENS = {"desktop": DESKTOP, "phone": PHONE, "smallest": SMALLEST}
CUSTOMER = {
    "first_name": "Test",
    "last_name": "Payer",
    "email": "payer@example.com",
    "phone": "+447700900123",
    "ip_address": "192.0.2.7",
    "address": {"line1": "1 Street", "city": "London", "postal_code": "N1 1AA", "country": "GB"},
}
CARD = {"number": "4111111111111111", "expiry_month": 12, "expiry_year": 2099, "holder_name": "T P"}
BARCODE = {"cash_barcode": {"country": "AT"}}
CHALLENGED = {"card": CARD | {"cvc": "321"}}
with_and_without_scripts = pytest.mark.parametrize("has_scripts", [True, False])


class Shop:
    """The backend that creates payments, and the site to which payers return."""

    def __init__(self, sandbox: Sandbox, outside: Outside) -> None:
        self.sandbox = sandbox
        self.outside = outside

    def create(self, method: dict[str, Any]) -> Payment:
        site = f"{self.outside.url}/shop"
        request = {
            "idempotency_key": str(uuid.uuid4()),
            "amount": {"minor_units": 2500, "currency": "EUR"},
            "customer": CUSTOMER,
            "return_urls": {"success": f"{site}/done", "failure": f"{site}/retry"},
        }
        return self.sandbox.control("api/CreatePayment", request | method)["payment"]

    def read(self, payment: Payment) -> Payment:
        return self.sandbox.control("api/GetStatus", {"payment_id": payment["id"]})["payment"]

    def leave_result(self, tab: Page, heading: str, path: str = "/shop/done") -> None:
        expect_heading(tab, heading)
        follow(tab, "Back to the shop")
        expect_heading(tab, "The shop")
        assert self.outside.arrivals == [Arrival("GET", path, None, "")]


@pytest.fixture(scope="module")
def running_shop(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Shop]:
    sandbox = Sandbox(tmp_path_factory.mktemp("payer"))
    with sandbox.run() as process, Outside(sandbox.listen["sandbox"]).run() as outside:
        config = sandbox.directory / "tillway.toml"
        direct = f'base_url = "{sandbox.url}'
        config.write_text(config.read_text().replace(direct, f'base_url = "{outside.url}'))
        process.send_signal(signal.SIGHUP)

        def is_reloaded() -> bool:
            with HTTP.open(f"http://{sandbox.listen['admin']}/metrics") as reply:
                return re.search(rb'result="applied"} [1-9]', reply.read()) is not None

        wait_until(is_reloaded, lambda: "the configuration was not reloaded")
        yield Shop(sandbox, outside)


@pytest.fixture
def shop(running_shop: Shop) -> Shop:
    running_shop.outside.arrivals.clear()
    running_shop.outside.rewrite = str
    return running_shop


@pytest.fixture
def new_tab(browser: Browser, errors: list[str]) -> Iterator[NewTab]:
    """Opens a URL in a new browser profile. Any error, such as one of the CSP, fails the test."""

    def on_console(message: ConsoleMessage) -> None:
        if message.type == "error":
            errors.append(message.text)

    def open_url(url: str, has_scripts: bool = True, **options: object) -> Page:
        context = browser.new_context(java_script_enabled=has_scripts, **(DESKTOP | options))
        contexts.enter_context(context)
        context.on("console", on_console)
        context.on("weberror", lambda error: errors.append(str(error.error)))
        tab = context.new_page()
        tab.goto(url)
        return tab

    with ExitStack() as contexts:
        yield open_url
        assert errors == []


def expect_heading(tab: Page, text: str) -> None:
    expect(tab.get_by_role("heading", level=1)).to_have_text(text)


def follow(tab: Page, label: str) -> None:
    tab.get_by_role("link", name=label, exact=True).click()


def press(tab: Page, label: str) -> None:
    tab.get_by_role("button", name=label, exact=True).click()


def answer_challenge(tab: Page, password: str = "hint") -> None:
    tab.get_by_label("3-D Secure password").fill(password)
    press(tab, "Confirm")
    press(tab, "Back to the shop")


def screenshot(tab: Page, name: str, is_whole: bool = False) -> Image.Image:
    png = tab.screenshot(full_page=is_whole)
    if directory := os.environ.get("SCREENSHOTS"):
        Path(directory).mkdir(parents=True, exist_ok=True)
        Path(directory, f"payer-{name}.png").write_bytes(png)
    return Image.open(io.BytesIO(png))


def scan(image: Image.Image) -> list[tuple[zxingcpp.BarcodeFormat, str]]:
    """Like most tills, it reads only dark codes on a light ground."""
    formats = (zxingcpp.BarcodeFormat.Code128, zxingcpp.BarcodeFormat.QRCode)
    found = zxingcpp.read_barcodes(image.convert("L"), formats, try_invert=False)
    return [(code.format, code.text) for code in found]


def code_of(payment: Payment) -> list[tuple[zxingcpp.BarcodeFormat, str]]:
    action = payment["next_action"]
    code = action.get("barcode") or action["link"]["qr"]
    is_qr = code["symbology"] == "SYMBOLOGY_QR"
    formats = zxingcpp.BarcodeFormat
    return [(formats.QRCode if is_qr else formats.Code128, code["text"])]


@pytest.mark.parametrize(
    ("name", "method"),
    [("bars", BARCODE), ("qr", {"cash_barcode": {"country": "GB"}}), ("link", {"cash_link": {}})],
)
def test_a_code_scans_from_a_screenshot(
    shop: Shop, new_tab: NewTab, name: str, method: dict[str, Any]
) -> None:
    payment = shop.create(method)
    for screen, options in SCREENS.items():
        tab = new_tab(payment["payer_url"], **options)
        for scheme in ("light", "dark"):
            tab.emulate_media(color_scheme=scheme)
            assert scan(screenshot(tab, f"{name}-{screen}-{scheme}")) == code_of(payment), screen
            if screen == "smallest":
                assert_accessible(tab)
    tab = new_tab(payment["payer_url"], has_scripts=False, forced_colors="active")
    assert scan(screenshot(tab, f"{name}-without-scripts")) == code_of(payment)


@pytest.mark.parametrize("text", ["9" * 29, "Long-Code/0123456789-abcdefghijklmnop<b>"])
def test_a_long_barcode_scans_on_every_screen(shop: Shop, new_tab: NewTab, text: str) -> None:
    shop.outside.rewrite = lambda reply: re.sub(r'"barcode":"\d+"', f'"barcode":"{text}"', reply)
    payment = shop.create(BARCODE)
    for screen, options in SCREENS.items():
        tab = new_tab(payment["payer_url"], **options)
        expect(tab.locator(".digits")).to_have_text(text)
        tab.get_by_role("img", name="Barcode").scroll_into_view_if_needed()
        found = scan(screenshot(tab, f"long-{len(text)}-{screen}"))
        assert found == [(zxingcpp.BarcodeFormat.Code128, text)], screen
    assert_accessible(tab)


def test_the_apis_images_have_the_same_smooth_digits(shop: Shop, new_tab: NewTab) -> None:
    payment = shop.create(BARCODE)
    code = payment["next_action"]["barcode"]
    png = Image.open(io.BytesIO(base64.b64decode(code["png"]))).convert("L")
    size = {"width": png.width, "height": png.height}
    svg = screenshot(new_tab(f"data:image/svg+xml,{quote(code['svg'])}", viewport=size), "api-svg")
    assert scan(png) == scan(svg) == code_of(payment)
    below_bars = (0, 137, png.width, png.height)
    drawn, outlined = (image.convert("L").crop(below_bars).tobytes() for image in (png, svg))
    assert len(set(drawn)) == 16
    assert sum(shade < 128 for shade in drawn) > 1500
    assert max(abs(one - other) for one, other in zip(drawn, outlined, strict=True)) < 96


def test_a_barcode_prints_on_one_page_and_waits_for_the_dialog(shop: Shop, new_tab: NewTab) -> None:
    payment = shop.create(BARCODE)
    tab = new_tab(payment["payer_url"], color_scheme="dark", viewport={"width": 720, "height": 900})
    assert len(re.findall(rb"/Type /Page\b", tab.pdf(format="A4"))) == 1
    tab.emulate_media(media="print")
    assert scan(screenshot(tab, "print")) == code_of(payment)
    expect(tab.get_by_text("help@shop.example")).to_be_visible()
    expect(tab.get_by_role("link", name="Print")).to_be_hidden()
    tab.emulate_media(media="screen")

    # A headless browser has no dialog, so this stands in for one that stays open.
    tab.evaluate("void (window.print = () => dispatchEvent(new Event('beforeprint')))")
    tab.keyboard.press("Tab")
    expect(tab.get_by_role("link", name="Print")).to_be_focused()
    tab.keyboard.press("Enter")
    shop.sandbox.act(payment)
    for _ in range(2):
        tab.wait_for_event("response")
    expect_heading(tab, "Pay in cash")
    tab.evaluate("dispatchEvent(new Event('afterprint'))")
    expect_heading(tab, "Payment received")


def test_a_paid_barcode_leads_to_the_shop_by_itself(shop: Shop, new_tab: NewTab) -> None:
    payment = shop.create(BARCODE)
    tabs = [new_tab(payment["payer_url"], has_scripts) for has_scripts in (True, False)]
    to_print = new_tab(payment["payer_url"], has_scripts=False)
    follow(to_print, "Print")
    expect(to_print.get_by_text("This view does not update.")).to_be_visible()
    shop.sandbox.act(payment)
    for tab in tabs:
        expect_heading(tab, "Payment received")
        expect_heading(tab, "The shop")
    assert shop.outside.arrivals == [Arrival("GET", "/shop/done", None, "")] * 2
    expect_heading(to_print, "Pay in cash")


def test_a_barcode_stays_while_the_phone_has_no_signal(
    shop: Shop, new_tab: NewTab, errors: list[str]
) -> None:
    payment = shop.create(BARCODE)
    tab = new_tab(payment["payer_url"], **PHONE)
    tab.context.set_offline(True)
    tab.wait_for_event("requestfailed")
    shop.sandbox.act(payment, "hand-over")
    expect(tab.get_by_role("img", name="Barcode")).to_be_visible()
    tab.context.set_offline(False)
    expect_heading(tab, "The till has your cash")
    errors[:] = [error for error in errors if "ERR_INTERNET_DISCONNECTED" not in error]


@with_and_without_scripts
def test_cash_link(shop: Shop, new_tab: NewTab, has_scripts: bool) -> None:
    tab = new_tab(shop.create({"cash_link": {}})["payer_url"], has_scripts)
    with tab.context.expect_page() as opened:
        follow(tab, "Get the barcode")
    press(opened.value, "Get a barcode")
    press(opened.value, "Pay at the till")
    expect(opened.value.get_by_text("This payment is SUCCESS.")).to_be_visible()
    if not has_scripts:
        # The test of the barcode waits for the slow refresh.
        tab.reload()
    shop.leave_result(tab, "Payment received")


@with_and_without_scripts
@pytest.mark.parametrize(
    ("method", "button"), [("cash_barcode", "Pay at the till"), ("wallet_redirect", "Pay")]
)
def test_a_providers_page_and_the_back_button(
    shop: Shop, new_tab: NewTab, has_scripts: bool, method: str, button: str
) -> None:
    payment = shop.create({method: {}})
    tab = new_tab(f"{shop.outside.url}/shop/cart", has_scripts)
    tab.goto(payment["payer_url"])
    assert tab.url == payment["next_action"]["redirect"]["url"]
    tab.go_back()
    expect(tab).to_have_url(f"{shop.outside.url}/shop/cart")
    shop.outside.arrivals.clear()
    tab.goto(payment["payer_url"])
    press(tab, button)
    shop.leave_result(tab, "Payment received")


@with_and_without_scripts
def test_card_form(shop: Shop, new_tab: NewTab, has_scripts: bool) -> None:
    tab = new_tab(shop.create({"card_form": {}})["payer_url"], has_scripts)
    press(tab, "Pay")
    press(tab, "Back to the shop")
    shop.leave_result(tab, "Payment received")


def test_a_payer_who_skips_our_page_reaches_the_shop_by_post(shop: Shop, new_tab: NewTab) -> None:
    tab = new_tab(shop.create({"card_form": {}})["next_action"]["redirect"]["url"])
    press(tab, "Pay")
    press(tab, "Back to the shop")
    expect_heading(tab, "The shop")
    [arrival] = shop.outside.arrivals
    assert (arrival.method, arrival.path) == ("POST", "/shop/done")
    assert arrival.referrer == f"{shop.sandbox.url}/"
    assert "status=approved" in arrival.body


@pytest.mark.parametrize(
    ("has_scripts", "password", "heading", "path"),
    [
        (True, "hint", "Payment received", "/shop/done"),
        (False, "hint", "Payment received", "/shop/done"),
        (True, "wrong", "Payment failed", "/shop/retry"),
    ],
)
def test_3d_secure(
    shop: Shop, new_tab: NewTab, has_scripts: bool, password: str, heading: str, path: str
) -> None:
    tab = new_tab(shop.create(CHALLENGED)["payer_url"], has_scripts)
    answer_challenge(tab, password)
    shop.leave_result(tab, heading, path)


def test_the_providers_html_is_isolated_and_the_bank_is_not(shop: Shop, new_tab: NewTab) -> None:
    html = f"""<link rel="icon" href="data:,"><h1></h1><script>
        const tried = (read) => {{ try {{ read(); return "open" }} catch {{ return "shut" }} }};
        document.querySelector("h1").textContent =
            [origin, tried(() => document.cookie), tried(() => localStorage)].join(" ");
        </script><form method="post" action="{shop.outside.url}/bank"><button>Go</button></form>"""
    shop.outside.rewrite = lambda reply: re.sub(r"&html=[^&\n]*", f"&html={quote(html)}", reply)
    payment = shop.create(CHALLENGED)
    tab = new_tab(payment["payer_url"])
    expect_heading(tab, "null shut shut")
    assert payment["payer_url"][-32:] not in tab.url
    expect_heading(new_tab(tab.url), "null shut shut")
    press(tab, "Go")
    expect_heading(tab, "session=kept")


def test_a_payer_who_is_back_before_the_result_waits(shop: Shop, new_tab: NewTab) -> None:
    payment = shop.create({"card_form": {}})
    tab = new_tab(f"{payment['payer_url']}?returned", **PHONE)
    expect_heading(tab, "Waiting for confirmation")
    screenshot(tab, "waiting")
    assert_accessible(tab)
    shop.sandbox.act(payment)
    shop.leave_result(tab, "Payment received")


@with_and_without_scripts
def test_sms(shop: Shop, new_tab: NewTab, has_scripts: bool) -> None:
    payment = shop.create({"mobile_sms": {}})
    tab = new_tab(payment["payer_url"], has_scripts, **PHONE)
    expect_heading(tab, "Check your phone")
    shop.sandbox.act(payment)
    shop.leave_result(tab, "Payment received")


def test_a_saved_card_and_a_hold(shop: Shop, new_tab: NewTab) -> None:
    first = shop.create({"card": CARD | {"cvc": "123", "save": True}})
    wait_until(lambda: shop.read(first).get("saved_card"), lambda: "the card was not saved")
    card = {"token": shop.read(first)["saved_card"]["token"], "cvc": "321"}
    payment = shop.create({"saved_card": card, "capture_mode": "CAPTURE_MODE_MANUAL"})
    tab = new_tab(payment["payer_url"])
    answer_challenge(tab)
    shop.leave_result(tab, "Payment approved")


def test_results_and_notices_are_accessible(shop: Shop, new_tab: NewTab, errors: list[str]) -> None:
    paid, declined = shop.create(BARCODE), shop.create(BARCODE)
    shop.sandbox.act(paid)
    shop.sandbox.act(declined, "decline")
    tab = new_tab(paid["payer_url"], **SMALLEST)
    follow(tab, "Stay on this page")
    for name, url, heading in [
        ("paid", tab.url, "Payment received"),
        ("failed", f"{declined['payer_url']}?still", "Payment failed"),
        ("return", f"http://{shop.sandbox.listen['http']}/return", "Nothing more to do here"),
        ("not-found", paid["payer_url"][:-1], "This link does not work"),
    ]:
        tab.goto(url)
        expect_heading(tab, heading)
        for scheme in ("light", "dark"):
            tab.emulate_media(color_scheme=scheme)
            screenshot(tab, f"{name}-{scheme}")
            assert_accessible(tab)
    assert shop.outside.arrivals == []
    assert "404" in errors.pop()


def test_an_apps_url_is_opened(shop: Shop, new_tab: NewTab) -> None:
    payment = shop.create(BARCODE | {"return_urls": {"success": "com.example.app:/done"}})
    shop.sandbox.act(payment)
    tab = new_tab(payment["payer_url"])
    with tab.expect_request("com.example.app:/done"):
        follow(tab, "Back to the shop")


def test_the_deadline_is_in_the_payers_language_and_zone(shop: Shop, new_tab: NewTab) -> None:
    deadline = '"expiration_timestamp":4076021159000'  # 2099-03-01T04:05:59Z
    shop.outside.rewrite = lambda reply: re.sub(r'"expiration_timestamp":\d+', deadline, reply)
    url = shop.create(BARCODE)["payer_url"]
    place = {"locale": "de-AT", "timezone_id": "Europe/Vienna"} | SMALLEST
    tab = new_tab(url, **place)
    expect_heading(tab, "Bar bezahlen")
    expect(tab.locator("time")).to_have_text(re.compile(r"1\. März 2099 um 0?5:05 MEZ"))
    screenshot(tab, "german", is_whole=True)
    without_scripts = new_tab(url, has_scripts=False, **place)
    expect(without_scripts.locator("time")).to_have_text("1. März 2099, 04:05 (UTC)")
