"""Runs the commands of a Markdown page against a sandbox, and compares their output with the page.

The words after a code block's opening fence say what to do with it:

    sh               Run it. It sees the variables of the blocks before it.
    sh repeat        The same, but run it again until its output matches, as a reader would.
    sh stream        The same, but stop it once its output matches, as Ctrl-C would.
    sh background    Run it as in another terminal, until the page ends.
    json, text       The output of the block before it. A block without one must print nothing.
    text background  All that the latest background block has printed by now.
    LANG file=NAME   Save it under this name.

A documented object may leave out keys. In any text, `...` stands for one or more characters, and
an id, a time or a cursor stands for any other. Only ports are replaced in the commands.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from harness import running
from sandbox import BINARY, WAIT_SECONDS, Sandbox, reserve_address, wait_until

BASH = ["bash", "-aeuo", "pipefail", "-c"]
TIME = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?Z"
CURSOR = r"[0-9a-f]{8}-[0-9a-f]{16}"
ID = r"_[0-9a-z]{20}"
# What the page shows, and the output that it stands for.
WILDCARDS = {r"\.\.\.": ".+", " +": " +", TIME: TIME, CURSOR: CURSOR, ID: ID}


@dataclass
class Block:
    line: int
    kind: str
    text: str


def text_matches(documented: str, actual: str) -> bool:
    pattern = ""
    for index, part in enumerate(re.split(f"({'|'.join(WILDCARDS)})", documented)):
        if index % 2 == 0:
            pattern += re.escape(part)
        else:
            pattern += next(to for of, to in WILDCARDS.items() if re.fullmatch(of, part))
    return re.fullmatch(pattern, actual, re.DOTALL) is not None


def json_matches(documented: object, actual: object) -> bool:
    match documented, actual:
        case dict(), dict():
            return all(k in actual and json_matches(v, actual[k]) for k, v in documented.items())
        case list(), list():
            return len(documented) == len(actual) and all(map(json_matches, documented, actual))
        case str(), str():
            return text_matches(documented, actual)
    return type(documented) is type(actual) and documented == actual


def matches(reply: Block, output: str) -> bool:
    if reply.kind != "json":
        return text_matches(reply.text.strip(), output.strip())
    documented = json.loads(reply.text)
    try:
        return json_matches(documented, json.loads(output))
    except json.JSONDecodeError:
        return False


def parse(page: str) -> list[Block]:
    fences = list(re.finditer(r"^```(.*)\n((?s:.*?))^```$", page, re.MULTILINE))
    assert page.count("```") == 2 * len(fences), "a code block is indented or not closed"
    return [Block(page.count("\n", 0, it.start()) + 1, it[1], it[2]) for it in fences]


class Reader:
    """Follows one page in an empty directory."""

    def __init__(self, directory: Path, stack: ExitStack) -> None:
        self.directory = directory
        self.stack = stack
        self.sandbox = Sandbox(directory / "sandbox")
        self.background_log: Path | None = None
        # The `tillway` of this reader has other default ports.
        flags = shlex.join(self.sandbox.listen_flags)
        launcher = directory / "bin/tillway"
        launcher.parent.mkdir()
        launcher.write_text(
            f'#!/bin/sh\n[ "$1" != sandbox ] || set -- "$@" {flags}\n'
            f'exec {shlex.quote(str(BINARY))} "$@"\n'
        )
        launcher.chmod(0o755)
        self.new_terminal = {
            "PATH": f"{launcher.parent}:{Path(sys.executable).parent}:{os.environ['PATH']}",
            "TILLWAY_URL": self.sandbox.grpc_url,
            "TMPDIR": str(directory),
        }
        self.variables = self.new_terminal

    def follow(self, page: str) -> None:
        addresses = {
            "50051": self.sandbox.listen["grpc"],
            "8099": self.sandbox.listen["sandbox"],
            "8080": self.sandbox.listen["http"],
            "8000": reserve_address(),
        }
        page = re.sub(
            r'(127\.0\.0\.1(?::|", ))(\d+)',
            lambda it: it[1] + addresses[it[2]].partition(":")[2],
            page,
        )
        blocks = parse(page)
        assert any(block.kind in ("json", "text") for block in blocks), "the page shows no reply"
        if not blocks[0].text.startswith("tillway sandbox"):
            assert "`tillway sandbox`" in page, "the page does not say to start the sandbox"
            blocks.insert(0, Block(0, "sh background", "tillway sandbox"))
        while blocks:
            block = blocks.pop(0)
            has_reply = (
                block.kind.startswith("sh") and blocks and blocks[0].kind in ("json", "text")
            )
            self.step(block, blocks.pop(0) if has_reply else Block(block.line, "text", ""))

    def step(self, block: Block, reply: Block) -> None:
        log = self.directory / f"line-{block.line}.log"
        match block.kind.split():
            case ["sh"]:
                output = self.run(block)
                assert matches(reply, output), difference(reply, output)
            case ["sh", "repeat"]:
                expect(reply, lambda: self.run(block))
            case ["sh", "stream"]:
                with running([*BASH, block.text], log, self.directory, self.variables):
                    expect(reply, log.read_text)
            case ["sh", "background"]:
                self.background_log = log
                process = self.stack.enter_context(
                    running([*BASH, block.text], log, self.directory, self.new_terminal)
                )
                if block.text.startswith("tillway sandbox"):
                    self.sandbox.wait_until_ready(process)
                else:
                    expect(reply, log.read_text)
            case ["text", "background"] if self.background_log:
                expect(block, self.background_log.read_text)
            case [_, file] if file.startswith("file="):
                (self.directory / file.removeprefix("file=")).write_text(block.text)
            case _:
                raise AssertionError(f"line {block.line}: nothing checks this `{block.kind}` block")

    def run(self, block: Block) -> str:
        saved = self.directory / "variables"
        done = subprocess.run(
            [*BASH, f"{block.text}\nenv -0 >{shlex.quote(str(saved))}"],
            cwd=self.directory,
            env=os.environ | self.variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=WAIT_SECONDS,
        )
        assert done.returncode == 0, f"line {block.line} failed:\n{done.stdout}{done.stderr}"
        self.variables = dict(it.split("=", 1) for it in saved.read_text().split("\0") if it)
        return done.stdout + done.stderr


def difference(reply: Block, output: str) -> str:
    return f"line {reply.line} shows:\n{reply.text}\nbut the output is:\n{output}"


def expect(reply: Block, read: Callable[[], str]) -> None:
    wait_until(lambda: matches(reply, read()), lambda: difference(reply, read()))


def follow(page: str, directory: Path) -> None:
    with ExitStack() as stack:
        Reader(directory, stack).follow(page)
