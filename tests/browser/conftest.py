"""Gives each test a new sandbox and its page, and fails it on an error or an outside request."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path

import pytest
from playwright.sync_api import Browser, ConsoleMessage, Page, Request, expect, sync_playwright

from sandbox import Sandbox

expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def browser() -> Iterator[Browser]:
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
    assert chromium, "install Chromium, or give its path in CHROMIUM"
    # Chromium's own background requests stay on this machine too.
    flags = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def sandbox(tmp_path: Path) -> Iterator[Sandbox]:
    sandbox = Sandbox(tmp_path)
    with sandbox.run():
        yield sandbox


@pytest.fixture
def errors() -> list[str]:
    """What went wrong in any tab. A test that provokes an error takes it out of this list."""
    return []


@pytest.fixture
def page(browser: Browser, sandbox: Sandbox, errors: list[str]) -> Iterator[Page]:
    return_url = f"http://{sandbox.listen['http']}/return"

    def on_console(message: ConsoleMessage) -> None:
        if message.type == "error":
            errors.append(f"{message.text} at {message.location['url']}")

    def on_request(request: Request) -> None:
        # A provider's page ends by sending the payer to the service's own return page.
        if request.is_navigation_request() and request.url == return_url:
            return
        if not request.url.removeprefix("blob:").startswith((f"{sandbox.url}/", "data:")):
            errors.append(f"a request left the sandbox: {request.url}")

    with browser.new_context(viewport={"width": 1400, "height": 900}) as context:
        context.on("request", on_request)
        context.on("console", on_console)
        context.on("weberror", lambda error: errors.append(str(error.error)))
        page = context.new_page()
        page.goto(sandbox.url)
        expect(page.locator("#live")).to_have_text("Live")
        yield page
        assert errors == []
