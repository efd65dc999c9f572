import json
import os
import pty
import sys
from datetime import UTC, datetime

import pytest

from cdstream.cli.progress import progress_bar
from cdstream.traffic.reading import read_traffic
from cdstream.traffic.scenarios import paper_releases, paper_sector
from cdstream.wire.config import load_config
from tests.support import recordings as made
from tests.support.commands import cdstream
from tests.support.recordings import BOX_TOML, FLIGHTS, events


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "box.toml").write_text(BOX_TOML)

    def run(command):
        ran = cdstream(*command.split())
        return ran.status, ran.err

    return run


def test_generate_writes_what_the_other_commands_read(run, tmp_path):
    assert run("generate out --flights 7 --levels 3 --seed 2")[0] == 0
    assert (
        load_config(tmp_path / "out/sectors.toml").sectors["paper"].model_dump()
        == paper_sector(3).model_dump()
    )
    assert events(read_traffic([tmp_path / "out/events.jsonl"], None)) == paper_releases(7, 2)


def test_generate_keeps_a_configuration_that_differs(run, tmp_path):
    assert [run(f"generate . {flags}")[0] for flags in ("", "--seed 1", "--levels 3")] == [0, 0, 2]
    assert len(load_config("sectors.toml").sectors["paper"].levels) == 12
    assert run("generate . --levels 3 --force --start now")[0] == 0
    assert events(read_traffic([tmp_path / "events.jsonl"], None))[0].entry_time > datetime.now(UTC)


def test_convert_writes_dated_releases_and_says_what_it_did(run, tmp_path):
    made.opensky(tmp_path / "day.csv", FLIGHTS)
    status, said = run("convert day.csv --config box.toml --output out.jsonl --lead-s 90")
    assert status == 0
    assert said.splitlines()[-2:] == ["sector BOX: flights: 3; releases: 3", "Wrote 3 events to out.jsonl"]
    assert "\x1b" not in said
    for flight, release in zip(FLIGHTS, events(read_traffic([tmp_path / "out.jsonl"], None)), strict=True):
        flight.assert_is(release)
        assert (release.entry_time - release.issued_at).total_seconds() == 90


def test_convert_writes_flight_plans_when_asked(run, tmp_path):
    made.opensky(tmp_path / "day.csv", FLIGHTS)
    assert run("convert day.csv --config box.toml --output out.jsonl --flight-plans --day 2026-03-14")[0] == 0
    plans = events(read_traffic([tmp_path / "out.jsonl"], None))
    assert [(plan.type, plan.flight_id) for plan in plans] == [("flight_plan", f.callsign) for f in FLIGHTS]


def test_convert_names_rejected_rows_and_keeps_the_rest(run, tmp_path):
    made.flight_list(tmp_path / "list.tsv", FLIGHTS)
    text = (tmp_path / "list.tsv").read_text().replace("FL380", "\x1b[2J").replace("flight_id", "Flug")
    (tmp_path / "list.tsv").write_text(text)
    status, said = run("convert list.tsv --config box.toml --output out.jsonl --column flight_id=Flug")
    assert status == 1
    assert "list.tsv:3: rejected DLH4AB: requested_level: '\\x1b[2J' is not a number" in said
    assert len((tmp_path / "out.jsonl").read_text().splitlines()) == 2


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ("generate out --start 12:00", "--start is `now` or a time"),
        ("convert none.csv --config box.toml --output out", "none.csv: No such file"),
        ("convert /dev/null --config box.toml --output out", "it is empty"),
        ("convert day.csv --config box.toml --output day.csv", "would be written over"),
        ("convert . --config box.toml --output out", "would be written over, or into"),
        ("convert day.csv --config box.toml --output out --column lat", "NAME=HEADING"),
        (
            "convert day.csv --config box.toml --output a --output=b",
            "--output takes one value, but is given 'a'",
        ),
        ("plan day.csv --config box.toml --sector A --sector B", "--sector takes one value"),
        ("generate out --seed 1 --seed 2", "--seed takes one value"),
        (
            "convert day.csv --config box.toml --output out --column lat=a --column lat=b",
            "lat is given twice",
        ),
        ("record --config box.toml --output box.toml", "named twice"),
        ("export day.csv --output out", "--format"),
        ("export day.csv --output day.csv", "would be written over"),
        ("export day.csv --output out.csv", "line 1 is not a clearance"),
        ("export day.csv --output out.scn --origin 95,0", "--origin takes LAT,LON"),
    ],
)
def test_what_cannot_run_is_one_line_and_writes_nothing(run, tmp_path, command, reason):
    made.opensky(tmp_path / "day.csv", FLIGHTS)
    status, said = run(command)
    assert (status, said.count("\n")) == (2, 1)
    assert reason in said
    assert {path.name for path in tmp_path.iterdir()} == {"box.toml", "day.csv"}


def test_a_recording_is_replayed_directly_and_exported_in_each_format(run, tmp_path):
    made.readsb(tmp_path / "traces", FLIGHTS)
    assert run("replay traces --config box.toml --output plan.jsonl")[0] == 0
    last = json.loads((tmp_path / "plan.jsonl").read_text().splitlines()[-1])
    with (tmp_path / "plan.jsonl").open("a") as stream:
        print(json.dumps(last | {"status": "cancelled", "revision": 2, "plan": 99}), file=stream)

    assert run("export plan.jsonl --output plan.csv") == (0, "Wrote 3 flights to plan.csv\n")
    assert run("export plan.jsonl --output plan.scn") == (
        0,
        "Wrote 2 flights to plan.scn; left out 1 cancelled\n",
    )
    assert run("export plan.jsonl --output map --format geojson --sector BOX")[0] == 0
    assert run("export plan.jsonl --output other.csv --sector OTHER")[0] == 2
    features = json.loads((tmp_path / "map").read_text())["features"]
    assert [(f["properties"]["flight_id"], f["properties"]["level"]) for f in features] == [
        ("SWR12", 350),
        ("DLH4AB", 380),
    ]
    assert (tmp_path / "plan.scn").read_text().count(">CRE ") == 2


def test_the_progress_bar_shows_on_a_terminal(monkeypatch):
    controller, terminal = pty.openpty()
    monkeypatch.setenv("TERM", "xterm")
    with os.fdopen(terminal, "w") as stream, os.fdopen(controller, "rb", buffering=0) as screen:
        monkeypatch.setattr(sys, "stderr", stream)
        with progress_bar("Reading") as progress:
            progress(1, 4)
        print("the end", file=stream, flush=True)
        shown = b""
        while b"the end" not in shown:
            shown += screen.read(4096)
    assert b"Reading" in shown
    assert b"25%" in shown


@pytest.mark.parametrize("command", ["convert", "replay", "plan"])
@pytest.mark.parametrize("flag", ["--navdata", "--wind"])
def test_no_command_writes_over_its_navigation_data_or_wind(run, tmp_path, command, flag):
    made.opensky(tmp_path / "day.csv", FLIGHTS)
    (tmp_path / "data").write_text("kept")
    assert run(f"{command} day.csv --config box.toml {flag} data --output data")[0] == 2
    assert (tmp_path / "data").read_text() == "kept"


def test_an_option_may_be_repeated_with_the_same_value(run):
    assert run("generate out --flights 3 --flights 3")[0] == 0


@pytest.mark.parametrize("command", ["replay", "plan", "convert"])
@pytest.mark.parametrize("output", ["days/march/day.csv", "linked.csv", "outline.json"])
def test_no_output_replaces_a_file_that_is_read(run, tmp_path, command, output):
    (tmp_path / "days/march").mkdir(parents=True)
    made.opensky(tmp_path / "days/march/day.csv", FLIGHTS)
    (tmp_path / "linked.csv").hardlink_to(tmp_path / "days/march/day.csv")
    outline = {"type": "Polygon", "coordinates": [[[7, 46], [9, 46], [9, 48], [7, 46]]]}
    (tmp_path / "outline.json").write_text(json.dumps(outline))
    (tmp_path / "box.toml").write_text(
        '[[sectors]]\nid = "A"\nboundary_file = "outline.json"\nlevels = [350]'
    )
    before = (tmp_path / output).read_bytes()
    status, said = run(f"{command} days --config box.toml --output {output}")
    assert (status, (tmp_path / output).read_bytes()) == (2, before)
    assert "would be written over" in said
