"""Checks a page with axe-core, and names the screens that pages must fit."""

import os
from pathlib import Path

from playwright.sync_api import Page, ViewportSize

from sandbox import ROOT

DESKTOP: ViewportSize = {"width": 1400, "height": 900}
PHONE: ViewportSize = {"width": 360, "height": 740}
AXE = Path(os.environ.get("AXE_CORE", ROOT / "target/tools/node_modules/axe-core/axe.min.js"))


def assert_accessible(page: Page) -> None:
    """Fails on any fault that axe-core rates as serious or critical, and on sideways scrolling."""
    assert AXE.exists(), "run `npm install --prefix target/tools axe-core`, or set AXE_CORE"
    # The pages' security policy would refuse a script element.
    if not page.evaluate("'axe' in window"):
        page.evaluate(AXE.read_text() + "; null")
    options = "{ resultTypes: ['violations'], iframes: false, preload: false }"
    faults = [
        f"{fault['id']} at {node['target']}: {node['failureSummary']}"
        for fault in page.evaluate(f"axe.run({options}).then((result) => result.violations)")
        if fault["impact"] in ("serious", "critical")
        for node in fault["nodes"]
    ]
    assert faults == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), "the page overflows"
