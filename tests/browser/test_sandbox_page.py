"""The sandbox's web page and the providers' hosted pages, used as a person would."""

import json
import os
import re
import subprocess
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import Locator, Page, expect

from accessibility import PHONE, assert_accessible
from sandbox import Sandbox

PAID = ("payment", 2500)
CHOICES = {
    "method": "Method",
    "country": "Shown as",
    "cvc": "Test card",
    "kind": "The next time",
    "account": "Account",
    "token": "Stripe's card",
}
MARKUP = "<img src=x onerror=document.title=1>"


def press(page: Page, label: str) -> None:
    page.get_by_role("button", name=label, exact=True).click()


def choose(page: Page, name: str, label: str) -> None:
    page.get_by_label(CHOICES[name]).select_option(label=label)


def create(page: Page, method: str, **choices: str) -> None:
    """Creates a payment, and waits until the page shows it."""
    choose(page, "method", method)
    for name, label in choices.items():
        choose(page, name, label)
    with page.expect_response("**/CreatePayment") as reply:
        press(page, "Create payment")
    assert reply.value.ok, reply.value.text()
    expect(page.locator("#payment")).to_contain_text(reply.value.json()["payment"]["id"])


def expect_status(page: Page, status: str) -> None:
    expect(page.locator("#payment h3 .badge")).to_have_text(status)


def expect_image(image: Locator, is_square: bool) -> None:
    """The image has decoded, and has the shape of a QR code or of a barcode."""
    expect(image).to_be_visible()
    width, height = image.evaluate("i => i.decode().then(() => [i.naturalWidth, i.naturalHeight])")
    assert width >= 100
    assert width == height if is_square else width > 2 * height


def expect_paid(page: Page, sandbox: Sandbox) -> None:
    expect_status(page, "Succeeded")
    expect(page.locator("#ledger tbody tr").first).to_contain_text(re.compile(r"payment\s*€25\.00"))
    assert sandbox.movements() == [PAID]


def open_tab(page: Page, label: str) -> Page:
    with page.context.expect_page() as opened:
        page.get_by_text(label, exact=True).click()
    return opened.value


def pass_challenge(tab: Page, password: str = "hint") -> None:
    tab.get_by_label("3-D Secure password").fill(password)
    press(tab, "Confirm")


@pytest.mark.parametrize(
    ("shown_as", "is_square"), [("Code 128 (Austria)", False), ("QR code (United Kingdom)", True)]
)
def test_cash_barcode(page: Page, sandbox: Sandbox, shown_as: str, is_square: bool) -> None:
    create(page, "Cash barcode", country=shown_as)
    expect_image(page.locator("#payment img"), is_square)
    press(page, "Pay at the till")
    expect_paid(page, sandbox)
    press(page, "Hand the cash back")
    expect_status(page, "Reversed")
    assert sandbox.movements() == [PAID, ("reversal", 2500)]


def test_hosted_barcode_page(page: Page, sandbox: Sandbox) -> None:
    create(page, "Cash barcode", country="The provider's own page")
    tab = open_tab(page, "Open the payer's page")
    expect(tab.locator("svg").first).to_be_visible()
    press(tab, "Pay at the till")
    expect_paid(page, sandbox)


def test_cash_link(page: Page, sandbox: Sandbox) -> None:
    create(page, "Cash link")
    expect_image(page.locator("#payment img"), is_square=True)
    press(page, "Pay at the till")
    expect_paid(page, sandbox)


def test_hosted_link_page(page: Page, sandbox: Sandbox) -> None:
    create(page, "Cash link")
    [payment] = sandbox.control("api/ListPayments", {})["payments"]
    tab = page.context.new_page()
    tab.goto(payment["next_action"]["link"]["url"])
    expect(tab.get_by_label("Amount")).to_have_value("25.00")
    press(tab, "Get a barcode")
    expect(tab.locator("svg").first).to_be_visible()
    press(tab, "Pay at the till")
    expect_paid(page, sandbox)


def test_card_then_saved_card(page: Page, sandbox: Sandbox) -> None:
    create(page, "Card")
    expect_paid(page, sandbox)
    expect(page.get_by_label("Token")).not_to_have_value("")
    create(page, "Saved card")
    expect_status(page, "Succeeded")
    assert sandbox.movements() == [PAID, PAID]


@pytest.mark.parametrize("method", ["Card", "Saved card"])
def test_chargeback(page: Page, sandbox: Sandbox, method: str) -> None:
    create(page, "Card")
    expect(page.get_by_label("Token")).not_to_have_value("")
    create(page, method)
    press(page, "Charge back")
    expect_status(page, "Reversed")
    assert sandbox.movements() == [PAID, PAID, ("reversal", 2500)]


def test_card_without_funds(page: Page, sandbox: Sandbox) -> None:
    create(page, "Card", cvc="Has no funds")
    expect_status(page, "Failed")
    expect(page.locator("#payment")).to_contain_text("too little money")
    assert sandbox.movements() == []


@pytest.mark.parametrize(
    ("password", "status", "moved"), [("hint", "Succeeded", [PAID]), ("wrong", "Failed", [])]
)
def test_3d_secure(
    page: Page, sandbox: Sandbox, password: str, status: str, moved: list[tuple[str, int]]
) -> None:
    create(page, "Card", cvc="Asks for 3-D Secure")
    tab = open_tab(page, "Open the payer's page")
    pass_challenge(tab, password)
    expect_status(page, status)
    assert sandbox.movements() == moved


def test_hosted_card_form(page: Page, sandbox: Sandbox) -> None:
    create(page, "Hosted card form")
    tab = open_tab(page, "Open the payer's page")
    tab.get_by_label("CVV").fill("321")
    press(tab, "Pay")
    pass_challenge(tab)
    expect(tab.locator("main")).to_contain_text("approved")
    with tab.expect_navigation() as back:
        press(tab, "Back to the shop")
    assert back.value.ok
    expect_paid(page, sandbox)


def test_card_token_with_a_dispute_that_is_lost_and_then_won(page: Page, sandbox: Sandbox) -> None:
    create(page, "Card token")
    expect_paid(page, sandbox)
    press(page, "Charge back")
    expect_status(page, "Reversed")
    press(page, "Let the merchant lose it")
    press(page, "Let the merchant win the dispute")
    expect_status(page, "Succeeded")
    assert sandbox.movements() == [PAID, ("reversal", 2500), ("reversal_returned", 2500)]


def test_3d_secure_at_stripe(page: Page, sandbox: Sandbox) -> None:
    create(page, "Card token", token="Asks for 3-D Secure")
    pass_challenge(open_tab(page, "Open the payer's page"))
    expect_paid(page, sandbox)


def test_checkout_takes_another_card_after_a_decline(page: Page, sandbox: Sandbox) -> None:
    page.get_by_label("Reference").fill(MARKUP)
    create(page, "Hosted card form", account="stripe")
    tab = open_tab(page, "Open the payer's page")
    tab.get_by_label("CVC").fill("116")
    expect(tab.locator("img")).to_have_count(0)
    press(tab, "Pay")
    expect(tab.locator("main")).to_contain_text("Try another card")
    press(tab, "Pay")
    expect_paid(page, sandbox)


def test_a_card_is_saved_for_nothing_and_charged_later(page: Page, sandbox: Sandbox) -> None:
    choose(page, "method", "Card token")
    page.get_by_label("Only save the card").check()
    create(page, "Card token")
    expect_status(page, "Succeeded")
    expect(page.get_by_label("Token")).not_to_have_value("")
    assert sandbox.movements() == []
    create(page, "Saved card")
    expect_paid(page, sandbox)


def test_sms(page: Page, sandbox: Sandbox) -> None:
    create(page, "SMS")
    expect(page.locator("#messages")).to_contain_text("436601234567")
    expect_status(page, "Waiting for payer")
    press(page, "Approve")
    expect_paid(page, sandbox)


def test_wallet_code(page: Page, sandbox: Sandbox) -> None:
    choose(page, "method", "Wallet code")
    press(page, "Issue a code")
    expect_image(page.locator("#issued img"), is_square=True)
    expect(page.locator("#messages small")).to_have_count(1)
    create(page, "Wallet code")
    expect_paid(page, sandbox)


def test_hosted_wallet_confirmation(page: Page, sandbox: Sandbox) -> None:
    create(page, "Wallet page")
    tab = open_tab(page, "Open the payer's page")
    expect(tab.get_by_role("heading")).to_have_text("25.00 EUR")
    press(tab, "Pay")
    expect_paid(page, sandbox)


def test_hosted_wallet_consent(page: Page, sandbox: Sandbox) -> None:
    choose(page, "method", "Wallet code")
    tab = open_tab(page, "Consent page")
    with tab.expect_request(re.compile(r"[?&]code=")) as back:
        press(tab, "Allow")
    assert parse_qs(urlsplit(back.value.url).query)["code"]
    expect(tab.locator("#announcement")).to_contain_text("The wallet is connected")


def test_wallet_consent_denied(page: Page) -> None:
    choose(page, "method", "Wallet code")
    tab = open_tab(page, "Consent page")
    press(tab, "Deny")
    expect(tab.locator("#announcement p")).to_contain_text("access_denied")


def test_payer_declines(page: Page, sandbox: Sandbox) -> None:
    create(page, "SMS")
    expect_status(page, "Waiting for payer")
    press(page, "Decline")
    expect_status(page, "Failed")
    assert sandbox.movements() == []


def test_a_hold_is_captured_in_the_console(page: Page, sandbox: Sandbox) -> None:
    page.get_by_label("Hold now").check()
    create(page, "Card")
    expect_status(page, "On hold")
    tab = open_tab(page, "Open it in the console")
    press(tab, "Capture…")
    press(tab, "Capture €25.00")
    expect_paid(page, sandbox)


def test_the_page_follows_changes_made_elsewhere(page: Page, sandbox: Sandbox) -> None:
    create(page, "Cash barcode")
    expect_status(page, "Waiting for payer")
    [payment] = sandbox.control("api/ListPayments", {})["payments"]
    sandbox.act(payment)
    expect_paid(page, sandbox)


def test_the_shown_commands_do_what_the_page_did(page: Page, sandbox: Sandbox) -> None:
    def run_latest() -> Any:  # noqa: ANN401
        command = page.locator("#requests pre").first.inner_text()
        return json.loads(subprocess.check_output(command, shell=True, env={"PATH": os.defpath}))

    reference = 'it\'s "$HOME" `id` \\ größer'
    page.get_by_label("Reference").fill(reference)
    create(page, "Card")
    expect_paid(page, sandbox)
    payment = run_latest()["payment"]
    assert payment["reference"] == reference
    expect(page.locator("#payment")).to_contain_text(payment["id"])
    assert sandbox.movements() == [PAID]
    press(page, "Inject fault")
    expect(page.locator("#faults")).to_contain_text("Waiting")
    assert [fault["kind"] for fault in run_latest()] == ["lose_reply", "lose_reply"]


def test_lost_reply_and_retry_charge_once(page: Page, sandbox: Sandbox) -> None:
    choose(page, "kind", "Lose the provider's reply")
    press(page, "Inject fault")
    expect(page.locator("#faults")).to_have_text("Waiting: lose reply")
    create(page, "Card")
    expect(page.locator("#faults")).to_have_text("No fault is waiting.")
    with page.expect_response("**/CreatePayment") as retried:
        press(page, "Retry with the same key")
    expect(page.locator("#payment")).to_contain_text(retried.value.json()["payment"]["id"])
    expect_paid(page, sandbox)
    expect(page.locator("#payments button")).to_have_count(1)


def test_faults_can_be_cleared(page: Page) -> None:
    press(page, "Inject fault")
    expect(page.locator("#faults")).to_contain_text("Waiting")
    press(page, "Clear")
    expect(page.locator("#faults")).to_have_text("No fault is waiting.")


def test_clock_expires_a_payment(page: Page) -> None:
    create(page, "Wallet page")
    expect_status(page, "Waiting for payer")
    clock = page.locator("#now time")
    before = datetime.fromisoformat(clock.get_attribute("datetime"))
    for _ in range(2):
        press(page, "+1 day")
    expect_status(page, "Expired")
    expect(clock).to_have_attribute("datetime", re.compile(f"{day(before, 2)}|{day(before, 3)}"))


def day(start: datetime, days_later: int) -> str:
    return (start + timedelta(days=days_later)).date().isoformat()


def test_markup_stays_text(page: Page) -> None:
    page.get_by_label("Reference").fill(MARKUP)
    create(page, "Wallet page")
    expect(page.locator("#payment")).to_contain_text(MARKUP)
    expect(page.locator("img")).to_have_count(0)
    expect(page).to_have_title("Tillway sandbox")
    tab = open_tab(page, "Open the payer's page")
    expect(tab.locator("main")).to_contain_text(MARKUP)
    expect(tab.locator("img")).to_have_count(0)


def test_bad_input_is_explained(page: Page, errors: list[str]) -> None:
    page.get_by_label("Amount").fill("ten")
    press(page, "Create payment")
    expect(page.locator("#announcement p")).to_have_text("Write the amount like 12.50.")
    page.get_by_label("Amount").fill("0")
    press(page, "Create payment")
    expect(page.locator("#announcement p")).to_contain_text("amount.minor_units")
    assert "status of 400" in errors.pop()


def test_fits_a_phone(page: Page) -> None:
    page.set_viewport_size(PHONE)
    page.get_by_label("Reference").fill("x" * 100)
    create(page, "Cash barcode")
    expect(page.locator("#payment img")).to_be_in_viewport()
    assert_accessible(page)
    page.emulate_media(color_scheme="dark")
    assert_accessible(page)
