"""The staff's jobs on the demo's data, and every page of the console at both widths.

Filling the demo takes a while, so one test does it all. With SCREENSHOTS set to a
directory, the tour leaves a picture of each page there.
"""

import csv
import os
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import pytest
from playwright.sync_api import expect

from accessibility import DESKTOP, PHONE, assert_accessible
from console import Console
from sandbox import Sandbox


@pytest.fixture
def sandbox(tmp_path: Path) -> Iterator[Sandbox]:
    sandbox = Sandbox(tmp_path)
    with sandbox.run_demo():
        yield sandbox


def tour(console: Console) -> None:
    [review, *_] = console.sandbox.control("api/ListPayments", {"needs_review": True})["payments"]
    pages = ["overview", "payments", f"payments/{review['id']}", "review", "reconciliation"]
    for address in [*pages, "reconciliation/upload", "exports", "webhooks", "audit"]:
        console.page.goto("about:blank")
        console.open(address)
        console.wait_until_loaded()
        expect(console.main.get_by_role("alert")).to_have_count(0)
        for size, scheme in [(DESKTOP, "light"), (PHONE, "dark")]:
            console.page.set_viewport_size(size)
            console.page.emulate_media(color_scheme=scheme)
            assert_accessible(console.page)
            if directory := os.environ.get("SCREENSHOTS"):
                name = f"{address.replace(review['id'], 'one').replace('/', '-')}-{scheme}.png"
                console.page.screenshot(path=Path(directory, name), full_page=True)
    console.page.set_viewport_size(DESKTOP)


def check_the_overview(console: Console) -> None:
    since = (datetime.now(UTC) - timedelta(days=6)).strftime("%Y-%m-%dT00:00:00Z")
    request = {"created_after": since, "page_size": 500, "account": "payneteasy"}
    payments = console.sandbox.control("api/ListPayments", request)["payments"]
    euros = [it["captured_amount"] for it in payments if it["amount"]["currency"] == "EUR"]
    volume = Decimal(sum(int(it["minor_units"]) for it in euros)) / 100
    console.open("overview?days=7&account=payneteasy")
    tiles = console.main.locator(".tile .figure")
    expect(tiles).to_have_text([f"€{volume:,.2f}", str(len(payments)), re.compile(r"\d%")])
    expect(console.card("Providers").locator("tbody tr")).to_have_count(1)
    expect(console.main.get_by_role("img", name="by day")).to_have_count(3)


def refund_half(console: Console) -> None:
    before = console.sandbox.movements()
    console.open()
    console.search("payer7@example.com")
    console.main.locator("tbody a").click()
    console.press("Refund…")
    console.press("Half (€40.00)")
    console.press("Refund €40.00")
    expect(console.card("Timeline")).to_contain_text("€40.00 was refunded to the payer.")
    assert console.sandbox.movements() == [*before, ("refund", 4000)]
    expect(console.card("Webhook deliveries")).to_contain_text(
        re.compile(r"refund\.succeeded.*Delivered")
    )


def settle_the_mismatch(console: Console) -> None:
    console.open()
    console.follow("in review")
    console.follow("Amount mismatch")
    console.press("Accept €20.00 as paid…")
    console.dialog.get_by_label("What did you check?").fill("The back office has 20.00")
    console.press("Record the decision")
    expect(console.card("Timeline")).to_contain_text("The payment succeeded.")
    payment = console.read({"id": console.page.url.rsplit("/", 1)[1]})
    assert (payment["captured_amount"]["minor_units"], payment["review_reasons"]) == ("2000", [])


def explain_yesterday(console: Console) -> None:
    console.follow("Reconciliation")
    expect(console.main).to_contain_text(re.compile("paysafecash: Yesterday.* does not agree"))
    found = console.card("Open discrepancies")
    expect(found).to_contain_text(re.compile("report has a payment of €.* that Tillway does not"))
    found.get_by_role("button", name="Link to a payment…").first.click()
    console.dialog.get_by_role("radio").first.check()
    console.dialog.get_by_label("How do you know").fill("The payer sent the receipt")
    assert_accessible(console.page)
    console.press("Link them")
    expect(found).to_contain_text("There are none.")
    expect(console.main).not_to_contain_text("does not agree")
    expect(console.card("Notifications without a payment")).to_have_count(0)


def export_last_month(console: Console) -> None:
    console.follow("Exports")
    with console.page.expect_download() as download:
        console.press("Download CSV")
    last = datetime.now(UTC).date().replace(day=1) - timedelta(days=1)
    assert download.value.suggested_filename == f"tillway_{last.replace(day=1)}_{last}.csv"
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["date"][:7] for row in rows} == {f"{last:%Y-%m}"}
    total = sum(Decimal(row["amount"] or row["fee"]) for row in rows if row["currency"] == "EUR")
    euros = console.main.get_by_role("table").filter(has_text="EUR")
    expect(euros.locator(".amount").last).to_have_text(f"€{total:,.2f}")


def replay_the_failed_webhooks(console: Console) -> None:
    console.follow("Overview")
    console.follow("failed webhook")
    rows = console.card("Undelivered webhooks").locator("tbody tr")
    expect(rows.nth(1)).to_be_visible()
    count = rows.count()
    rows.first.get_by_role("button").click()
    expect(rows).to_have_count(count - 1)
    console.press("Replay all undelivered")
    expect(console.main).to_contain_text("No webhook is undelivered.")


def test_the_staffs_jobs(console: Console) -> None:
    tour(console)
    check_the_overview(console)
    refund_half(console)
    settle_the_mismatch(console)
    explain_yesterday(console)
    export_last_month(console)
    replay_the_failed_webhooks(console)
    console.follow("Audit log")
    latest = ["Replayed", "Replayed", "export", "Linked", "Linked", "decision", "refund"]
    expect(console.main.locator("tbody tr:nth-child(-n + 7)")).to_contain_text(latest)
