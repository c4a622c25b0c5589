"""The guides are true: their commands print the replies that they show."""

from pathlib import Path

import pytest

from guide import Block, follow, matches
from harness import needs
from sandbox import ROOT

FIRST_PAYMENT = ROOT / "docs/first-payment.md"
PAGES = [FIRST_PAYMENT, *sorted((ROOT / "docs/guides").glob("*.md"))]
needs_tools = needs("bash", "curl", "jq")


@needs_tools
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_page_is_true(page: Path, tmp_path: Path) -> None:
    follow(page.read_text(), tmp_path)


@needs_tools
@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [
        ('"SYMBOLOGY_QR"', '"SYMBOLOGY_CODE_128"', "(?s)shows.*CODE_128.*output.*SYMBOLOGY_QR"),
        ('"cash_barcode":', '"cash_code":', "(?s)output is.*invalid_argument"),
        ('```text\n"SUCCESS"\n```', "", '(?s)output is.*"SUCCESS"'),
        ("payments show", "payments display", r"line \d+ failed"),
        ("```sh\nID=", "```shell\nID=", "nothing checks"),
    ],
    ids=["wrong reply", "wrong request", "missing reply", "wrong command", "unknown block"],
)
def test_a_mistake_in_a_page_is_caught(
    right: str, wrong: str, complaint: str, tmp_path: Path
) -> None:
    page = FIRST_PAYMENT.read_text()
    assert page.count(right) == 1
    with pytest.raises(AssertionError, match=complaint):
        follow(page.replace(right, wrong), tmp_path)


@pytest.mark.parametrize(
    ("documented", "actual", "is_match"),
    [
        ('{"a": {"b": 1}}', '{"a": {"b": 1, "c": 2}, "d": 3}', True),
        ('{"a": {"b": 1}}', '{"a": {"c": 1}}', False),
        ('{"a": {}}', '{"a": null}', False),
        ("2500", '"2500"', False),
        ("1", "true", False),
        ("[1]", "[1, 2]", False),
        ("{}", "not JSON", False),
        ('"pmt_1macrthw70j9vedjmkbw"', '"pmt_1mb2xqnrw05we9exz54y"', True),
        ('"pmt_1macrthw70j9vedjmkbw"', '"op_1mb2xqnrw05we9exz54y"', False),
        ('"pmt_1macrthw70j9vedjmkbw"', '"pmt_1"', False),
        ('"2026-12-21T17:01:43.120Z"', '"2031-01-01T00:00:00Z"', True),
        ('"2026-12-21T17:01:43.120Z"', '"1798615303"', False),
        ('"<svg ..."', '"<svg width=1>"', True),
        ('"..."', '""', False),
        ('"SUCCEEDED"', '"NOT SUCCEEDED"', False),
    ],
)
def test_a_shortened_reply_matches_only_what_it_stands_for(
    documented: str, actual: str, is_match: bool
) -> None:
    assert matches(Block(1, "json", documented), actual) == is_match
