"""`replay`, `plan` and `verify` as users run them."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.commands import cdstream
from tests.support.messages import answer, release

RUN = ("events.jsonl", "--config", "sectors.toml")
both = pytest.mark.parametrize("command", ["replay", "plan"])


@pytest.fixture(autouse=True)
def _scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cdstream("generate", ".", "--flights", 40, "--levels", 3, "--hours", 0.2).status == 0


def append(path, text):
    Path(path).write_text(Path(path).read_text() + text)


@pytest.mark.parametrize(
    "command", [["replay"], ["replay", "--budget-ms", 20], ["plan"], ["plan", "--preset", "paper"]], ids=str
)
def test_a_run_writes_clearances_that_pass_verify(command):
    ran = cdstream(*command, *RUN, "--output", "out.jsonl", "--summary", "s.json", "--report", "r.html")
    summary = json.loads(Path("s.json").read_text())
    assert (ran.status, ran.err) == (0, "")
    assert (summary["cleared"] + summary["unresolved"], summary["rejected"]) == (40, 0)
    assert summary["latency_ms"].keys() == {"p50", "p99", "max"}
    assert "Conflicts now" in ran.out
    assert "Conflicts now" in Path("r.html").read_text()
    checked = cdstream("verify", "out.jsonl", "--config", "sectors.toml", "--events", "events.jsonl")
    assert (checked.status, checked.out.splitlines()[-1]) == (0, "No faults.")


def test_another_process_writes_the_same_bytes():
    cdstream("replay", *RUN, "--output", "one.jsonl")
    command = [sys.executable, "-m", "cdstream", "replay", *RUN, "--output", "two.jsonl"]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | {"PYTHONHASHSEED": "1"})
    assert Path("one.jsonl").read_bytes() == Path("two.jsonl").read_bytes()
    assert b'"RF"' in Path("one.jsonl").read_bytes()


@both
def test_rejected_lines_are_shown_and_kept_and_the_rest_is_planned(command):
    cdstream(command, *RUN, "--output", "clean.jsonl")
    stranger = json.loads(Path("events.jsonl").read_text().splitlines()[0]) | {"sector": "elsewhere"}
    append("events.jsonl", json.dumps({"type": "cancel", "flight_id": "\x1b[2J"}) + "\n" + "{\n" * 12)
    append("events.jsonl", json.dumps(stranger) + "\n")
    ran = cdstream(command, *RUN, "--output", "out.jsonl", "--rejections", "bad.jsonl")
    assert ran.status == 1
    assert Path("out.jsonl").read_bytes() == Path("clean.jsonl").read_bytes()
    assert [json.loads(line)["source"]["line"] for line in Path("bad.jsonl").read_text().splitlines()] == [
        *range(41, 55)
    ]
    assert ran.err.startswith("events.jsonl:41: rejected")
    assert "\x1b" not in ran.err
    assert ran.err.splitlines()[10:] == [
        "rejected 14 events in all (malformed 12, invalid 1, unknown_sector 1); all are in bad.jsonl"
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.jsonl", *RUN[1:], "--output", "kept"], "missing.jsonl"),
        (["empty.jsonl", *RUN[1:], "--output", "kept"], "empty"),
        ([*RUN[:2], "missing.toml", "--output", "kept"], "missing.toml"),
        ([*RUN, "--output", "events.jsonl"], "named twice"),
        ([*RUN, "--output", "kept", "--summary", "./kept"], "named twice"),
        ([*RUN, "--output", "kept", "--report", "no/such/folder.html"], "cannot write"),
        ([*RUN, "--budget-ms", "0"], "positive"),
        ([*RUN, "--budget-ms", "nan"], "positive"),
    ],
)
@both
def test_a_run_that_cannot_start_says_why_and_overwrites_nothing(command, arguments, words):
    Path("kept").write_text("precious")
    Path("empty.jsonl").touch()
    before = {path: path.read_bytes() for path in Path().iterdir()}
    ran = cdstream(command, *arguments)
    assert ran.status == 2
    assert ran.err.splitlines()[-1].startswith("cdstream: ")
    assert words in ran.err.splitlines()[-1]
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_verify_lists_faults_and_exits_with_1():
    cdstream("replay", *RUN, "--output", "out.jsonl")
    append("sectors.toml", "separation_nmi = 30.0\n")
    brief, full = (cdstream("verify", "out.jsonl", *RUN[1:], *more) for more in ([], ["--all"]))
    count = full.out.count("separation: ")
    assert (brief.status, brief.out.count("separation: ")) == (1, 20)
    assert brief.out.endswith(f"Faults: separation {count}.\n")


def test_verify_counts_a_rejection_as_an_answer():
    append("events.jsonl", '{"type": "cancel", "sector": "paper", "flight_id": "unheard of"}\n')
    cdstream("replay", *RUN, "--output", "out.jsonl", "--rejections", "bad.jsonl")
    checking = "verify", "out.jsonl", *RUN[1:], "--events", "events.jsonl"
    assert cdstream(*checking).out.startswith("answer: unheard of in paper: the cancel of")
    assert cdstream(*checking, "--rejections", "bad.jsonl").status == 0


@pytest.mark.parametrize(
    ("file", "words"), [("events.jsonl", "line 1 is not a clearance"), ("empty", "nothing")]
)
def test_verify_never_passes_a_file_that_it_could_not_read(file, words):
    Path("empty").touch()
    ran = cdstream("verify", file, *RUN[1:])
    assert ran.status == 2
    assert words in ran.err


def test_a_fault_is_printed_even_where_the_terminal_lacks_its_letters():
    Path("out.jsonl").write_text(answer(release("Zürich", sector="paper"), level=990).to_json(), "utf-8")
    command = [sys.executable, "-m", "cdstream", "verify", "out.jsonl", *RUN[1:]]
    ran = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (ran.returncode, ran.stderr) == (1, b"")
    assert ran.stdout.startswith(rb"level: Z\xfcrich")
