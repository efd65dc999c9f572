"""state-format-1.jsonl was written by the first release. Never regenerate it: add a file per format."""

import json
from pathlib import Path

import pytest

from cdstream.errors import ConfigError
from cdstream.planner.planner import Planner
from cdstream.wire.state import read_state, read_state_record, state_key, state_records
from tests.support.messages import cancel, square_sector

LINES = (Path(__file__).parent / "state-format-1.jsonl").read_text().splitlines()
GOLDEN = {line["key"].encode(): json.dumps(line["value"]).encode() for line in map(json.loads, LINES)}


def test_the_first_format_still_restores():
    stored, planner = read_state(GOLDEN)["S"], Planner(square_sector(levels=[300]))
    assert planner.restore(stored.sector, stored.flights.values()) == []
    kinds = {c.flight_id: c.leg.kind if c.leg else c.status for c in planner.clearances()}
    assert kinds == {"east": "direct", "west": "RF", "gone": "cancelled", "entered": "unresolved"}
    assert planner.step([cancel("gone", -570)]).repeats == 1
    cancelled = planner.step([cancel("west", -500)]).clearances[0]
    assert (cancelled.flight_id, cancelled.revision, cancelled.plan) == ("west", 2, stored.sector.plan + 1)
    assert read_state_record(b"", GOLDEN[state_key("partition")]).next_offset == 5


def test_records_are_still_written_under_the_same_keys_and_fields():
    stored = read_state(GOLDEN)["S"]
    written = state_records("S", stored.sector, stored.flights)
    assert written.keys() == GOLDEN.keys() - {state_key("partition")}
    assert all(json.loads(value) == json.loads(GOLDEN[key]) for key, value in written.items())


def test_no_ids_give_the_same_key():
    pairs = [("a/b", "c"), ("a", "b/c"), ('a", "b', "c"), ("a", 'b", "c'), ("a\\", "c"), ("a", "\\c")]
    assert len({state_key("flight", *pair) for pair in pairs}) == len(pairs)


@pytest.mark.parametrize(
    "value", [b"", b"\xff", b"[]", b'{"format": "x"}', b'{"format": 1, "kind": "sector"}']
)
def test_a_record_that_cannot_be_read_is_never_skipped(value):
    with pytest.raises(ConfigError, match="state record 'stray' cannot be read"):
        read_state(GOLDEN | {b"stray": value})
