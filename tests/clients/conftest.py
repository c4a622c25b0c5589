"""Tests that use Tillway from outside: the guides, the examples, and other people's libraries.

They need the tools of .ci/install.sh, the examples' generated code, and a build of Tillway, which
is target/debug/tillway unless TILLWAY_BINARY names another.
"""

import os
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
sys.path += [str(ROOT / "tests/browser"), str(ROOT / "examples/python")]
pytest.register_assert_rewrite("guide", "harness")

# No test may reach a developer's own service, or go through their proxy.
for name in list(os.environ):
    is_setting = name.startswith("TILLWAY_") and name != "TILLWAY_BINARY"
    if is_setting or name.lower().endswith("_proxy"):
        del os.environ[name]
