"""Reports and exports in the console."""

import re

import pytest
from playwright.sync_api import FilePayload, expect

from accessibility import assert_accessible
from console import Console
from sandbox import Sandbox


def report(*rows: str, encoding: str = "utf-8") -> FilePayload:
    text = "\r\n".join(["TransactionID;GrossAmount;Currency", *rows, ""])
    return {"name": "report.csv", "mimeType": "text/csv", "buffer": text.encode(encoding)}


def preview(console: Console, file: FilePayload) -> None:
    console.page.get_by_label("Account").select_option("paysafecash")
    console.page.get_by_label("Report", exact=True).set_input_files(file)
    console.press("Preview")


def test_a_report_changes_nothing_until_its_preview_is_applied(
    console: Console, sandbox: Sandbox
) -> None:
    payment = console.create("order-1", cash_barcode={"country": "AT"})
    sandbox.act(payment)
    own = payment["provider_payment_id"]
    stray = own.replace(payment["id"].removeprefix("pmt_"), "edited")
    console.open("reconciliation")
    console.follow("Upload a report")

    preview(console, report(f"{own};25,00;EUR", "1.23457E+11;5,00;EUR"))
    expect(console.main.get_by_role("alert")).to_contain_text(re.compile("line 3", re.IGNORECASE))
    # The blank lines make the file large enough to be compressed on its way.
    preview(
        console, report(f"{own};25,00;EUR", *[""] * 300_000, f"{stray};7,00;EUR", encoding="utf-16")
    )
    expect(console.card("Preview")).to_contain_text("a payment of €7.00 that Tillway does not")
    assert_accessible(console.page)
    assert sandbox.control("api/ListDiscrepancies", {})["discrepancies"] == []
    console.press("Apply this report")
    console.follow("Back to reconciliation")

    console.press("Dismiss…")
    console.dialog.get_by_label("Why").fill("A sale of the old shop")
    console.press("Dismiss it")
    expect(console.card("Open discrepancies")).to_contain_text("There are none.")
    console.page.get_by_role("combobox", name="Discrepancies").select_option("closed")
    expect(console.card("Closed discrepancies")).to_contain_text("A sale of the old shop")


def test_a_changed_field_voids_the_preview(console: Console) -> None:
    console.open("reconciliation/upload")
    preview(console, report())
    expect(console.button("Apply this report")).to_be_visible()
    console.page.get_by_label("Account").select_option("paysera")
    expect(console.button("Apply this report")).to_have_count(0)


def test_a_notification_without_a_payment_can_be_linked(console: Console) -> None:
    link = console.create("order-1", cash_link={})
    console.pay_link(link, 2500, reference="edited")
    console.open()
    console.follow("1 notification without a payment")
    console.press("Link to a payment…")
    console.dialog.get_by_label("Reference").fill("order-1")
    console.dialog.get_by_label("Reference").press("Enter")
    console.dialog.get_by_role("radio").check()
    console.dialog.get_by_label("How do you know").fill("The payer's receipt")
    console.press("Link them")
    expect(console.card("Notifications without a payment")).to_have_count(0)
    [notification] = console.sandbox.control("api/ListUnmatchedNotifications", {})["notifications"]
    assert notification["closure"]["payment_id"] == link["id"]


def test_the_focus_stays_with_its_notification(console: Console) -> None:
    link = console.create("order-1", cash_link={})
    for reference in ("first", "second"):
        console.pay_link(link, 2500, reference=reference)
    console.open("reconciliation")
    entries = console.card("Notifications without a payment").get_by_role("listitem")
    entries.filter(has_text="first").get_by_role("button", name="Dismiss…").focus()
    console.pay_link(link, 2500, reference="third")
    expect(entries).to_have_count(3)
    console.page.keyboard.press("Enter")
    expect(console.dialog).to_contain_text("_first_")


def test_a_refused_report_names_the_pages_own_fields(console: Console) -> None:
    console.open("reconciliation/upload")
    preview(console, report("pay_1000000001_edited_EUR;1.250;EUR"))
    expect(console.main.get_by_role("alert")).to_contain_text("set “Amounts” under")


def test_an_export_has_the_day_that_was_just_typed(console: Console) -> None:
    console.open("exports?from=2026-03-01&to=2026-03-31")
    console.page.get_by_label("Decimal commas").check()
    console.page.get_by_label("First day").press_sequentially("0315")
    with console.page.expect_download() as download:
        console.button("Download CSV").click(delay=150)
    assert download.value.suggested_filename == "tillway_2026-03-15_2026-03-31.csv"
    expect(console.main).to_contain_text("Totals from Mar 15, 2026")
    expect(console.page.get_by_label("Decimal commas")).to_be_checked()


@pytest.mark.parametrize("user_settings", [{"locale": "fr-FR"}])
def test_an_export_is_saved_whole_or_not_at_all(console: Console) -> None:
    console.charge_card("größe-1")
    downloads = []
    console.page.on("download", lambda download: downloads.append(download))
    console.open("exports")
    console.follow("This month")
    expect(console.main).to_contain_text("These days are not over")
    part = '{"data": "YQ==", "row_count": "1", "complete": false}\n'
    console.page.route("**/ExportMovements", lambda route: route.fulfill(body=part), times=1)
    console.press("Download CSV")
    expect(console.announcement).to_contain_text("nothing was saved")
    with console.page.expect_download() as download:
        console.press("Download CSV")
    assert len(downloads) == 1
    assert re.search('"\'?größe-1";.*;PAYMENT;25,00;', download.value.path().read_text())


def test_a_failing_provider_shows_on_the_overview(console: Console, sandbox: Sandbox) -> None:
    sandbox.control("faults", {"kind": "server_error", "account": "paysafecash", "count": 1000})
    for number in range(3):
        console.create(f"order-{number}", cash_barcode={"country": "AT"})
    console.charge_card("card")
    console.open()
    rows = console.card("Providers").locator("tbody tr")
    expect(rows.filter(has_text="paysafecash")).to_contain_text("Failing")
    expect(rows.filter(has_text="payneteasy")).to_contain_text("Healthy")
