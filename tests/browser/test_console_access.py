"""Signing in to the console, what each token is offered, and what happens when calls fail."""

import pytest
from playwright.sync_api import Error, expect

from accessibility import assert_accessible
from console import Console
from sandbox import Sandbox

SECTIONS = ["Overview", "Payments", "Review", "Reconciliation", "Exports", "Webhooks"]


def test_the_token_stays_out_of_urls_and_ends_with_its_caller(console: Console) -> None:
    payment = console.charge_card("order-1")
    console.add_caller("other", ["read"])
    token = console.add_caller("support", ["read", "refund", "audit"])
    urls = []
    console.page.context.on("request", lambda request: urls.append(request.url))
    console.page.on("framenavigated", lambda frame: urls.append(frame.url))

    console.open(f"payments/{payment['id']}")
    console.sign_in("tw_wrong")
    expect(console.page.get_by_role("alert")).to_contain_text("does not know this token")
    assert_accessible(console.page)
    console.sign_in(f" Bearer {token} ")
    console.press("Refund…")
    console.press("Half (€12.50)")
    console.press("Refund €12.50")
    expect(console.dialog).to_have_count(0)
    console.page.reload()
    console.follow("Open the audit log")
    expect(console.main.locator("tbody tr")).to_have_count(1)
    expect(console.main.locator("tbody tr")).to_contain_text("supportAsked for a refund")

    console.page.get_by_role("searchbox").fill(token)
    console.press("Search")
    expect(console.announcement).to_contain_text("That is your token")
    assert urls
    assert not [url for url in urls if token in url]
    assert console.page.evaluate("[localStorage.length, document.cookie]") == [0, ""]

    console.remove_caller("support")
    expect(console.main).to_contain_text("Your token is no longer valid")
    expect(console.main).not_to_contain_text(payment["id"])
    assert console.page.evaluate("sessionStorage.length") == 0


def test_a_new_tab_shares_the_token_and_the_sign_out(console: Console, sandbox: Sandbox) -> None:
    token = console.add_caller("support", ["read"])
    console.open()
    console.sign_in(token)
    expect(console.button("Sign out")).to_be_visible()
    second = Console(console.page.context.new_page(), sandbox)
    second.open("review")
    second.press("Sign out")
    expect(console.page.get_by_label("Your token")).to_be_visible()
    expect(console.page.get_by_role("navigation")).to_have_count(0)
    expect(console.page.get_by_role("searchbox")).to_have_count(0)
    console.page.reload()
    expect(console.page.get_by_label("Your token")).to_be_visible()


def test_a_new_tab_takes_a_token_that_comes_late(console: Console, sandbox: Sandbox) -> None:
    token = console.add_caller("support", ["read"])
    console.open()
    console.sign_in(token)
    expect(console.button("Sign out")).to_be_visible()
    console.page.evaluate(
        """() => {
            const post = BroadcastChannel.prototype.postMessage;
            BroadcastChannel.prototype.postMessage = function (message) {
                window.answer = () => post.call(this, message);
            };
        }"""
    )
    second = Console(console.page.context.new_page(), sandbox)
    second.open("review")
    expect(second.page.get_by_label("Your token")).to_be_visible()
    console.page.evaluate("answer()")
    expect(second.main).to_contain_text("Nothing needs review.")


def test_only_what_the_token_may_do_is_offered(console: Console) -> None:
    paid = console.charge_card("paid")
    held = console.charge_card("held", capture_mode="CAPTURE_MODE_MANUAL")
    link = console.create("link", cash_link={})
    console.pay_link(link, 100)
    reader = console.add_caller("reader", ["read"])
    cards = console.add_caller("cards", ["read", "write"], ["payneteasy"])
    auditor = console.add_caller("auditor", ["audit"])
    sections = console.page.get_by_role("navigation").get_by_role("link")
    buttons = console.main.get_by_role("button")

    console.open()
    console.sign_in(reader)
    expect(sections).to_have_text(SECTIONS)
    for payment in (paid, held, link):
        console.open_payment(payment)
        expect(buttons).to_have_text(["Ask the provider"])
    for address in ("audit", "reconciliation/upload"):
        console.open(address)
        expect(console.main).to_contain_text("Your token may not see this page.")

    console.press("Sign out")
    console.sign_in(cards)
    console.follow("Payments")
    console.expect_rows("held", "paid")
    console.open_payment(held)
    expect(buttons).to_have_text(["Capture…", "Cancel…", "Ask the provider"])
    console.open(f"payments/{link['id']}")
    expect(console.main).to_contain_text("There is no such payment.")

    console.press("Sign out")
    console.open()
    console.sign_in(auditor)
    expect(sections).to_have_text(["Audit log"])
    expect(console.main).to_contain_text("The log is empty.")


def test_empty_loading_and_error_states(console: Console) -> None:
    console.open()
    for section, text in [
        ("Overview", "Nothing needs attention."),
        ("Payments", "There are no payments yet."),
        ("Review", "Nothing needs review."),
        ("Exports", "Nothing was booked on these days."),
        ("Webhooks", "No endpoint is configured."),
    ]:
        console.follow(section)
        expect(console.main).to_contain_text(text)

    held = []
    console.page.route("**/ListPayments", lambda route: held.append(route))
    console.follow("Payments")
    expect(console.main.locator(".card .loading")).to_be_visible()
    console.page.route("**/ListPayments", lambda route: route.fulfill(status=502, body="<h1>"))
    held.pop().abort()
    expect(console.main.get_by_role("alert")).to_contain_text("Tillway did not answer.")
    assert_accessible(console.page)
    console.page.unroute("**/ListPayments")
    expect(console.main).to_contain_text("There are no payments yet.")
    expect(console.main.get_by_role("alert")).to_have_count(0)

    console.open("payments?status=nonsense&from=2030-02-31")
    expect(console.main.get_by_role("alert")).to_contain_text("tatus")
    console.open("nowhere")
    expect(console.main).to_contain_text("The console has no such page.")


def test_a_page_that_failed_to_load_comes_back_by_itself(console: Console) -> None:
    console.open()
    console.wait_until_loaded()
    console.page.route("**/GetCaller", lambda route: route.abort(), times=1)
    console.follow("Review")
    expect(console.main).to_contain_text("This could not be loaded.")
    expect(console.main).to_contain_text("Nothing needs review.")


def test_filters_leave_typing_alone(console: Console) -> None:
    payment = console.charge_card("order-1")
    console.open("audit")
    console.page.get_by_label("Caller").press_sequentially("anonymous")
    console.page.get_by_label("Payment id").click()
    console.page.keyboard.type(payment["id"], delay=30)
    console.page.keyboard.press("Enter")
    expect(console.page).to_have_url(
        f"{console.url}#/audit?caller=anonymous&payment={payment['id']}"
    )
    expect(console.main).to_contain_text("No entry matches")
    expect(console.page.get_by_label("Payment id")).to_be_focused()


def test_the_policy_refuses_markup_and_other_origins(
    console: Console, sandbox: Sandbox, errors: list[str]
) -> None:
    console.open()
    console.wait_until_loaded()
    with pytest.raises(Error, match="TrustedHTML"):
        console.page.evaluate("document.body.innerHTML = '<b>'")
    with pytest.raises(Error, match="Failed to fetch"):
        console.page.evaluate("url => fetch(url, {mode: 'no-cors'})", f"{sandbox.url}/control")
    assert any("connect-src" in error for error in errors)
    errors.clear()


def test_another_origin_cannot_call_the_api(console: Console, sandbox: Sandbox) -> None:
    console.page.goto(f"{sandbox.url}/control/clock")
    url = f"{sandbox.grpc_url}/tillway.v1.PaymentService/ListAccounts"
    with console.page.expect_response(url) as reply:
        console.page.evaluate("url => fetch(url, {method: 'POST', mode: 'no-cors'})", url)
    assert reply.value.status == 403
