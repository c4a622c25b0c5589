"""The console shows where a payment was tried first, and which accounts routes skip."""

from playwright.sync_api import expect

from accessibility import assert_accessible
from console import CARD, Console
from sandbox import reserve_address, wait_until


def add_unreachable_account(console: Console) -> None:
    """Puts it first on a route to the sandbox's own card gateway."""
    tables = f"""
[accounts.down]
provider = "payneteasy"
base_url = "http://{reserve_address()}/paynet"
login = "merchant"
control_key = "00000000-0000-4000-8000-000000000000"
endpoints = {{ EUR = 1 }}

[[routes]]
accounts = ["down", "payneteasy"]
"""
    with (console.sandbox.directory / "tillway.toml").open("a") as config:
        config.write(tables)

    def is_taken() -> bool:
        accounts = console.sandbox.control("api/ListAccounts", {})["accounts"]
        return any(account["name"] == "down" for account in accounts)

    wait_until(is_taken, lambda: "the route was not taken")


def test_a_failover_shows_on_its_payment_and_a_pause_in_the_overview(console: Console) -> None:
    add_unreachable_account(console)
    console.open_payment(console.charge_card("moved"))
    tries = console.card("Accounts tried first")
    expect(tries.get_by_role("row").last).to_contain_text("downCould not be reached")
    assert_accessible(console.page)

    console.open()

    def shows_pause() -> bool:
        # Each payment also keeps the account paused, however slowly this test runs.
        console.create("more", card=CARD | {"cvc": "123"})
        console.page.reload()
        console.wait_until_loaded()
        return "PausedRoutes skip it until" in (console.card("Providers").text_content() or "")

    wait_until(shows_pause, lambda: "the overview shows no pause")
    assert_accessible(console.page)
