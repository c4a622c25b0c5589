"""Gives each test a new sandbox and browser, and fails it on an error or an outside request."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest
from playwright.sync_api import (
    Browser,
    BrowserContext,
    ConsoleMessage,
    Page,
    Request,
    expect,
    sync_playwright,
)

from accessibility import DESKTOP
from console import Console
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
def user_settings() -> dict[str, Any]:
    """A test for another kind of user replaces these by parametrising this name."""
    return {}


@pytest.fixture
def context(
    browser: Browser, sandbox: Sandbox, errors: list[str], user_settings: dict[str, Any]
) -> Iterator[BrowserContext]:
    own = tuple(f"http://{sandbox.listen[name]}/" for name in ("sandbox", "grpc", "http"))

    def on_console(message: ConsoleMessage) -> None:
        # The console shows the API's errors itself, and its tests look for them there.
        url = message.location["url"]
        if message.type == "error" and "/tillway.v1." not in url and "favicon" not in url:
            errors.append(f"{message.text} at {url}")

    def on_request(request: Request) -> None:
        if not request.url.removeprefix("blob:").startswith((*own, "data:")):
            errors.append(f"a request left the sandbox: {request.url}")

    settings = {"viewport": DESKTOP, "locale": "en-US", "timezone_id": "UTC"} | user_settings
    with browser.new_context(**settings) as context:
        context.on("request", on_request)
        context.on("console", on_console)
        context.on("weberror", lambda error: errors.append(str(error.error)))
        yield context
        assert errors == []


@pytest.fixture
def page(context: BrowserContext, sandbox: Sandbox) -> Page:
    """The sandbox's own page."""
    page = context.new_page()
    page.goto(sandbox.url)
    expect(page.locator("#live")).to_have_text("Live")
    return page


@pytest.fixture
def console(context: BrowserContext, sandbox: Sandbox) -> Console:
    return Console(context.new_page(), sandbox)
