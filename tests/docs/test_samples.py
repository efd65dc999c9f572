"""The manual's commands and code, run as written: page by page, in order, in an empty folder.

A block opened with a file's name after its language is saved under that name, and not run. The lines of an
`output` block must be among those that the block of commands before it printed, in that order.
"""

import re
import shlex
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.support.commands import cdstream
from tests.support.pages import Page
from tests.support.service import PATIENT_S

BROKER = re.compile(r"(127\.0\.0\.1|localhost):9092")
UNTIL_STOPPED = ("demo", "live", "serve", "tail")
DEADLINE_S = 300


@pytest.mark.parametrize(
    "name", ["README.md", "docs/tutorial.md", "docs/python.md", "docs/algorithm.md", "docs/commands.md"]
)
def test_the_samples_run(name, tmp_path, monkeypatch, request):
    blocks, namespace, ran = Page(name).blocks(), {"__name__": "__main__"}, 0
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CDSTREAM_HTTP", "127.0.0.1:0")
    if any(
        re.search("kafka|cdstream (serve|tail|record)", text)
        for words, text in blocks
        if words[0] in ("sh", "python")
    ):
        address = request.getfixturevalue("kafka_address")
        monkeypatch.setenv("CDSTREAM_KAFKA", address)
        monkeypatch.setenv("CDSTREAM_BROKER_TIMEOUT_S", str(PATIENT_S))
        blocks = [(words, BROKER.sub(address, text)) for words, text in blocks]

    printed = []
    with ExitStack() as background:
        for (language, *file), text in blocks:
            if file:
                Path(file[0]).write_text(text, "utf-8")
            elif language == "python":
                exec(compile(text, name, "exec"), namespace)
                ran += 1
            elif language == "sh":
                outputs = [_run(command, background) for command in _commands(text)]
                printed, ran = "".join(outputs).splitlines(), ran + len(outputs)
            elif language == "output":
                assert [line for line in printed if line in text.splitlines()] == text.splitlines(), printed
    assert ran


def _commands(text):
    for line in text.replace("\\\n", " ").splitlines():
        if command := re.match(r"(?:\.venv/bin/)?((?:cdstream|python) .*)", line):
            yield [word for word in shlex.split(command[1], comments=True) if word != "&"]


def _run(command, background):
    """What it printed, unless it goes on in the background."""
    program, *arguments = command
    if program == "python":
        # A consumer that hears nothing would wait for ever.
        return subprocess.check_output([sys.executable, *arguments], text=True, timeout=DEADLINE_S)
    if arguments[0] in UNTIL_STOPPED:
        background.enter_context(_running(arguments))
        return ""
    done = cdstream(*arguments)
    assert done.status == 0, (arguments, done)
    return done.out


@contextmanager
def _running(arguments):
    """It must have something to say before the page is over, and then stop cleanly."""
    log = Path(f"{arguments[0]}-{time.monotonic_ns()}.log")
    with log.open("w") as output:
        process = subprocess.Popen(
            [sys.executable, "-m", "cdstream", *arguments], stdout=output, stderr=output
        )

    def wait_for(words):
        deadline_s = time.monotonic() + DEADLINE_S
        while not re.search(words, log.read_text()):
            assert process.poll() is None, log.read_text()
            assert time.monotonic() < deadline_s, log.read_text()
            time.sleep(0.1)

    try:
        if arguments[0] in ("live", "serve"):
            wait_for("partition restored")
        yield
        if arguments[0] == "demo" or "--from-start" in arguments:
            wait_for(r"FL\d|cleared")
        assert process.poll() is None, log.read_text()
        process.send_signal(signal.SIGINT)
        assert process.wait(DEADLINE_S) == 0, log.read_text()
    finally:
        process.kill()
        process.wait()
