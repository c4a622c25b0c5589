"""Finding payments in the console, moving money there, and deciding on reviews."""

import re
from datetime import datetime, timedelta

import pytest
from playwright.sync_api import Route, expect

from accessibility import assert_accessible
from console import PAYER, Console
from sandbox import Sandbox, wait_until

PAID = ("payment", 2500)
HOLD = {"capture_mode": "CAPTURE_MODE_MANUAL"}
MARKUP = "<img src=x onerror=document.title=1>"


def begin_refund(console: Console, amount: str) -> None:
    console.press("Refund…")
    console.dialog.get_by_label("Amount").fill(amount)


def test_one_box_finds_any_id_address_reference_or_amount(console: Console) -> None:
    card = console.charge_card("order-1", 123_450)
    other = PAYER | {"email": "other@example.com"}
    console.create("25", 999, cash_barcode={"country": "AT"}, customer=other)
    console.create("order-3", 2500, cash_link={}, customer=other)
    console.open()
    texts = [card["id"], card["provider_payment_id"], " Payer@Example.com ", "order-1"]
    for text in [*texts, "1234.5", "1.234,50", "€1,234.50", "1 234,50 eur"]:
        console.search(text)
        console.expect_rows("order-1")
    console.search("25")
    console.expect_rows("25", "order-3")
    console.search("1234.50 USD")
    expect(console.main).to_contain_text("No payment matches your search.")


def test_filters_are_in_the_link_and_the_list_is_live(console: Console) -> None:
    console.charge_card("paid")
    console.charge_card("declined", cvc="116")
    console.open("payments")
    console.expect_rows("declined", "paid")
    console.page.get_by_label("Status").select_option(label="Failed")
    console.expect_rows("declined")

    colleague = Console(console.page.context.new_page(), console.sandbox)
    # No timer refreshes this tab, so only the event stream can bring the new payment.
    colleague.page.add_init_script("window.setInterval = () => 0")
    colleague.page.goto(console.page.url)
    expect(colleague.page.locator("#live")).to_have_text("Live")
    colleague.main.get_by_role("link", name="declined").focus()
    console.charge_card("also declined", cvc="101")
    colleague.expect_rows("also declined", "declined")
    expect(colleague.main.get_by_role("link", name="declined", exact=True)).to_be_focused()

    until = colleague.page.get_by_label("Created until")
    until.press_sequentially("01012020")
    until.press("Enter")
    expect(colleague.main).to_contain_text("No payment matches these filters.")
    assert "to=2020-01-01" in colleague.page.url


def test_a_long_list_shows_more(console: Console) -> None:
    for number in range(51):
        console.create(f"order-{number}", cash_link={})
    console.open("payments")
    expect(console.main.locator("tbody tr")).to_have_count(50)
    console.press("Show more")
    expect(console.main.locator("tbody tr")).to_have_count(51)
    expect(console.button("Show more")).to_have_count(0)


def test_double_clicks_refund_once(console: Console, sandbox: Sandbox) -> None:
    console.open_payment(console.charge_card("order-1"))
    console.button("Refund…").dblclick()
    console.dialog.get_by_label("Amount").fill("5")
    console.dialog.get_by_label("Reason").fill("One cup was broken")
    assert_accessible(console.page)
    console.button("Refund €5.00").dblclick()
    expect(console.card("Timeline").locator("li p")).to_have_text(
        [
            "The payment of €25.00 was created.",
            "The payer paid €25.00.",
            "The payment succeeded.",
            "anonymous asked for a refund of €5.00.",
            "€5.00 was refunded to the payer.",
        ]
    )
    expect(console.card("Timeline")).to_contain_text("One cup was broken")
    expect(console.card("Movements")).to_contain_text("-€5.00")
    assert sandbox.movements() == [PAID, ("refund", 500)]


def test_a_refund_whose_reply_is_lost_is_made_once(console: Console, sandbox: Sandbox) -> None:
    def lose_reply(route: Route) -> None:
        route.fetch()
        route.abort()

    console.open_payment(console.charge_card("order-1"))
    console.page.route("**/Refund", lose_reply, times=1)
    begin_refund(console, "5")
    console.press("Refund €5.00")
    expect(console.dialog).to_contain_text("may have gone through")
    expect(console.card("Movements")).to_contain_text("-€5.00")
    console.press("Refund €5.00")
    expect(console.announcement).to_contain_text("The refund of €5.00 is done.")
    assert sandbox.movements() == [PAID, ("refund", 500)]

    console.page.reload()
    console.press("Refund…")
    expect(console.dialog).to_contain_text("A refund of €5.00 was already made")


def test_no_message_invites_a_second_refund(console: Console, sandbox: Sandbox) -> None:
    payment = console.charge_card("order-1")
    path = f"payneteasy/payments/{payment['provider_payment_id']}/refund"
    sandbox.control(path, {"minor_units": 300})
    console.open_payment(payment)
    expect(console.card("Movements")).to_contain_text("-€3.00")
    held = []
    console.page.route("**/Refund", lambda route: held.append(route), times=1)
    begin_refund(console, "5")
    expect(console.dialog).to_contain_text("€3.00 was already refunded outside Tillway")
    console.press("Refund €5.00")
    expect(console.button("Go back")).to_be_disabled()
    held[0].fetch()
    held[0].abort()
    expect(console.dialog).to_contain_text("may have gone through")
    console.dialog.get_by_label("Reason").fill("Added afterwards")
    console.press("Refund €5.00")
    expect(console.dialog).to_contain_text("Your first request has probably gone through")
    expect(console.card("Movements")).to_contain_text("-€5.00")
    assert sandbox.movements() == [PAID, ("refund", 300), ("refund", 500)]


def test_many_windows_leave_room_for_a_refund(console: Console, sandbox: Sandbox) -> None:
    payment = console.charge_card("order-1")
    others = [Console(console.page.context.new_page(), sandbox) for _ in range(6)]
    for window in [console, *others]:
        window.open_payment(payment)
        expect(window.page.locator("#live")).to_have_text("Live")
    begin_refund(console, "5")
    console.press("Refund €5.00")
    expect(others[-1].card("Movements")).to_contain_text("-€5.00")


def test_counting_money_as_unpaid_warns_that_it_stays(console: Console) -> None:
    link = console.create("order-1", cash_link={})
    console.pay_link(link, 4000)
    console.open_payment(link)
    console.press("Count it as unpaid…")
    expect(console.dialog).to_contain_text("You still have €40.00 of the payer's")


def test_a_reload_before_the_request_arrives_refunds_once(
    console: Console, sandbox: Sandbox
) -> None:
    delayed = []

    def delay(route: Route) -> None:
        delayed.append(route.request.post_data_json)
        route.abort()

    console.open_payment(console.charge_card("order-1"))
    console.page.route("**/Refund", delay, times=1)
    begin_refund(console, "5")
    console.press("Refund €5.00")
    expect(console.dialog).to_contain_text("did not answer")
    console.page.reload()
    begin_refund(console, "5")
    console.press("Refund €5.00")
    expect(console.card("Movements")).to_contain_text("-€5.00")
    late = sandbox.control("api/Refund", delayed[0])
    assert late["operation"]["state"] == "OPERATION_STATE_SUCCEEDED"
    assert sandbox.movements() == [PAID, ("refund", 500)]


def test_a_refund_is_refused_if_a_colleague_was_quicker(console: Console, sandbox: Sandbox) -> None:
    payment = console.charge_card("order-1")
    console.open_payment(payment)
    begin_refund(console, "5")
    amount = {"minor_units": 500, "currency": "EUR"}
    refund = {"idempotency_key": "other", "payment_id": payment["id"], "amount": amount}
    sandbox.control("api/Refund", refund)
    expect(console.card("Movements")).to_contain_text("-€5.00")
    console.press("Refund €5.00")
    expect(console.dialog).to_contain_text("has changed since you opened this")
    expect(console.button("Refund €5.00")).to_be_hidden()
    assert sandbox.movements() == [PAID, ("refund", 500)]


def test_a_doubtful_amount_is_never_sent(console: Console) -> None:
    payment = console.charge_card("order-1", 250_000)
    console.open_payment(payment)
    console.press("Refund…")
    for text in ["", "0", "1,250", "1.005", "-5", "5 USD", "1e3", "12,50,0", "2500.01"]:
        console.dialog.get_by_label("Amount").fill(text)
        console.dialog.get_by_label("Amount").press("Enter")
        expect(console.dialog.get_by_role("alert")).to_contain_text("Enter a")
    assert len(console.read(payment)["operations"]) == 1


def test_holds_are_captured_and_canceled_after_confirmation(
    console: Console, sandbox: Sandbox
) -> None:
    console.open_payment(console.charge_card("order-1", **HOLD))
    expect(console.button("Refund…")).to_have_count(0)
    console.press("Cancel…")
    console.press("Go back")
    console.press("Capture…")
    console.dialog.get_by_label("Amount").fill("20")
    console.button("Capture €20.00").dblclick()
    expect(console.card("Timeline")).to_contain_text("The payer paid €20.00.")
    assert [move for move in sandbox.movements() if move[0] == "payment"] == [("payment", 2000)]

    console.open_payment(console.charge_card("order-2", 700, **HOLD))
    console.press("Cancel…")
    console.button("Cancel the payment").dblclick()
    expect(console.card("Timeline")).to_contain_text("The payment was canceled.")
    assert sandbox.movements().count(("release", 700)) == 1


def test_a_refund_needs_only_the_keyboard(console: Console, sandbox: Sandbox) -> None:
    def tab_to(name: str) -> None:
        for _ in range(20):
            keyboard.press("Tab")
            if console.page.evaluate("document.activeElement.textContent") == name:
                return keyboard.press("Enter")
        pytest.fail(f"Tab does not reach {name}")

    console.charge_card("order-1")
    console.open()
    console.wait_until_loaded()
    keyboard = console.page.keyboard
    keyboard.type("/payer@example.com\n")
    console.expect_rows("order-1")
    tab_to("order-1")
    expect(console.button("Refund…")).to_be_visible()
    tab_to("Refund…")
    keyboard.press("Escape")
    expect(console.button("Refund…")).to_be_focused()
    keyboard.type("\n12,50\n")
    expect(console.card("Movements")).to_contain_text("-€12.50")
    assert sandbox.movements() == [PAID, ("refund", 1250)]


def test_a_decision_covers_only_what_was_shown(console: Console) -> None:
    link = console.create("order-1", cash_link={})
    console.pay_link(link, 100)
    console.open("review")
    console.follow("Amount mismatch")
    review = console.card("Needs review")
    expect(review).to_contain_text("What to check")
    expect(review.get_by_role("button")).to_have_text(
        ["Accept €1.00 as paid…", "Count it as unpaid…"]
    )
    console.press("Count it as unpaid…")
    console.press("Record the decision")
    expect(console.dialog).to_contain_text("Write a short note first.")
    console.dialog.get_by_label("What did you check?").fill("Handed back")
    console.pay_link(link, 2400)
    console.press("Record the decision")
    expect(console.dialog).to_contain_text("has changed since you opened this")
    assert console.read(link)["resolutions"] == []


def test_overruling_the_provider_takes_a_further_step(console: Console) -> None:
    link = console.create("order-1", cash_link={})
    console.pay_link(link, 2000)
    console.open_payment(link)
    console.press("Accept €20.00 as paid…")
    console.dialog.get_by_label("Amount that arrived").fill("21")
    console.dialog.get_by_label("What did you check?").fill("The receipt")
    expect(console.dialog.get_by_label("Overrule the provider")).to_be_hidden()
    console.press("Record the decision")
    expect(console.dialog.get_by_role("alert")).to_contain_text(re.compile(r"20\.00.*21\.00"))
    assert console.read(link)["resolutions"] == []
    console.dialog.get_by_label("Overrule the provider").check()
    console.press("Record the decision")
    expect(console.card("Needs review")).to_have_count(0)
    assert console.read(link)["captured_amount"]["minor_units"] == "2100"


def test_an_unknown_refund_gets_decisions_of_its_own(console: Console, sandbox: Sandbox) -> None:
    payment = console.create("order-1", cash_barcode={"country": "AT"})
    sandbox.act(payment)
    console.open_payment(payment)
    sandbox.control("faults", {"kind": "lose_request", "method": "POST", "path": "refund"})
    begin_refund(console, "5")
    console.press("Refund €5.00")
    expect(console.announcement).to_contain_text("Do not repeat it")
    decisions = console.card("Needs review").get_by_role("button")
    expect(decisions).to_have_text([re.compile("€5.00.* happened"), re.compile("did not happen")])


def test_a_dispute_shows_and_can_be_recorded_as_lost(console: Console, sandbox: Sandbox) -> None:
    payment = console.charge_card("order-1")
    console.open_payment(payment)
    sandbox.act(payment, "chargeback")
    expect(console.card("Disputes")).to_contain_text("Open")
    expect(console.card("Timeline")).to_contain_text("The payer's bank took back €25.00.")
    console.page.get_by_text("Show the possible corrections").click()
    console.press("The dispute was lost…")
    console.dialog.get_by_label("What did you check?").fill("The bank's letter")
    console.press("Record the decision")
    expect(console.card("Disputes")).to_contain_text("Lost")


def test_markup_stays_text(console: Console, sandbox: Sandbox) -> None:
    payment = console.charge_card(MARKUP, description=MARKUP, metadata={MARKUP: MARKUP})
    console.open("payments")
    console.search(MARKUP)
    console.follow(MARKUP)
    expect(console.card("Details").get_by_text(MARKUP)).to_have_count(4)
    begin_refund(console, "5")
    console.dialog.get_by_label("Reason").fill(MARKUP)
    console.press("Refund €5.00")
    expect(console.card("Timeline")).to_contain_text(MARKUP)
    wait_until(lambda: len(sandbox.movements()) == 2, lambda: str(console.read(payment)))
    expect(console.page.locator("img")).to_have_count(0)
    expect(console.page).to_have_title(f"{MARKUP} · Tillway")


@pytest.mark.parametrize("user_settings", [{"locale": "de-DE", "timezone_id": "Asia/Kathmandu"}])
def test_amounts_and_times_follow_the_locale(console: Console) -> None:
    payment = console.charge_card("order-1", 123_450)
    console.create("yen", amount={"minor_units": 1500, "currency": "JPY"}, wallet_redirect={})
    console.open("payments")
    expect(console.main.locator(".amount")).to_have_text(["1.500 ¥", "1.234,50 €"])
    created = datetime.fromisoformat(payment["create_time"]) + timedelta(hours=5, minutes=45)
    expect(console.main.locator("time").last).to_have_text(f"{created:%d.%m.%Y, %H:%M}")
    console.follow("order-1")
    console.press("Refund…")
    console.press("Half (617,25 €)")
    expect(console.dialog.get_by_label("Amount")).to_have_value("617,25")

    # Browsers give the Iraqi dinar no decimals, and ISO 4217 gives it three.
    script = """async ([money, texts]) => {
        const { formatMoney, parseMoney } = await import("./ui/money.js");
        return [formatMoney(money), ...texts.map((it) => parseMoney(...it)?.minor_units)];
    }"""
    largest = {"minor_units": "999999999999999", "currency": "IQD"}
    texts = [["1,250", "IQD"], ["1.250", "IQD"], ["1.250", "JPY"], ["1,5", "JPY"]]
    expected = ["999.999.999.999,999\xa0IQD", "1250", None, "1250", None]
    assert console.page.evaluate(script, [largest, texts]) == expected


@pytest.mark.parametrize(
    ("user_settings", "text", "currency"),
    [
        ({"locale": "ar-EG"}, "\u200f١٬٢٣٤٫٥٠\xa0€", "EUR"),  # noqa: RUF001
        ({"locale": "bn-BD"}, "১,২৩৪.৫০€", "EUR"),
        ({"locale": "ja-JP"}, "123450円", "JPY"),
    ],
)
def test_amounts_are_read_in_the_locales_own_signs(
    console: Console, text: str, currency: str
) -> None:
    console.open()
    console.wait_until_loaded()
    script = 'async (it) => (await import("./ui/money.js")).parseMoney(...it)?.minor_units'
    assert console.page.evaluate(script, [text, currency]) == "123450"
