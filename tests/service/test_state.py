"""Each state-format-N.jsonl was written when its format was new. Never regenerate one: add a file."""

import json
from pathlib import Path

import pytest

from cdstream.errors import ConfigError
from cdstream.planner.planner import Planner
from cdstream.wire.state import read_state, read_state_record, state_key, state_records
from tests.support.examples import kinds, report, seconds, stored_records, straight
from tests.support.messages import cancel, square_sector

GOLDEN, SECOND, THIRD = (
    stored_records(Path(__file__).with_name(f"state-format-{n}.jsonl")) for n in (1, 2, 3)
)


def test_the_first_format_still_restores():
    stored, planner = read_state(GOLDEN)["S"], Planner(square_sector(levels=[300]))
    assert planner.restore(stored.sector, stored.flights.values()) == []
    legs = {c.flight_id: c.leg.kind if c.leg else c.status for c in planner.clearances()}
    assert legs == {"east": "direct", "west": "RF", "gone": "cancelled", "entered": "unresolved"}
    assert planner.step([cancel("gone", -570)]).repeats == 1
    cancelled = planner.step([cancel("west", -500)]).clearances[0]
    assert (cancelled.flight_id, cancelled.revision, cancelled.plan) == ("west", 2, stored.sector.plan + 1)
    assert read_state_record(b"", GOLDEN[state_key("partition")]).next_offset == 5


def test_the_first_format_is_migrated_with_nothing_lost():
    stored = read_state(GOLDEN)["S"]
    written = state_records("S", stored.sector, stored.flights)
    assert written.keys() == GOLDEN.keys() - {state_key("partition")}
    assert json.loads(written[state_key("sector", "S")]) == json.loads(GOLDEN[state_key("sector", "S")])
    for name, angle_deg in {"east": 0, "west": 19.1, "entered": 0, "gone": None}.items():
        old, new = (json.loads(records[state_key("flight", "S", name)]) for records in (GOLDEN, written))
        assert (new["format"], new["request"], new["unguarded"]) == (2, old["release"], True)
        assert all(new[key] == old[key] for key in ("event_time", "digests", "clearance"))
        course = None if angle_deg is None else {"kind": "leg", "level": 300, "angle_deg": angle_deg}
        assert new.get("course") == course
    assert read_state(written)["S"] == stored


def restored_from_the_second_format():
    """Its clock is at 100 s. Each flight is named for what it shows, and has a lane of its own."""
    stored, planner = read_state(SECOND)["S"], Planner(square_sector())
    assert planner.restore(stored.sector, stored.flights.values(), stored.areas.values()) == []
    assert planner.step().clearances == []
    return planner


def test_the_second_format_still_restores():
    planner = restored_from_the_second_format()
    latest = {each.flight_id: each for each in planner.clearances()}
    shown = {name: kinds(latest[name]) for name in ("delay", "detour", "level_change", "reported")}
    assert shown == {
        "delay": ["delay"],
        "detour": ["detour"],
        "level_change": ["level_change"],
        "reported": [],
    }
    assert (latest["unresolved"].blockers, latest["cancelled"].status) == (("reported",), "cancelled")
    assert (seconds(latest["reported"].exit_time), planner.census().areas) == (630, 1)
    assert planner.step([cancel("cancelled", -400)]).repeats == 1


def test_flights_and_areas_of_the_second_format_are_where_they_were():
    planner = restored_from_the_second_format()
    on_their_way = [
        report("reported", -3, -26, 300),
        report("level_change", 0, -16, 300, 31_000),
        report("delay", -5.1, -6, 300),
        report("detour", 0, 20.05, 300),
    ]
    plan = planner.step(on_their_way)
    assert (plan.positions, plan.deviations) == (4, 0)
    (through,) = planner.step([straight("new", ((-30, 28), (30, 28)), 900, issued_s=300)]).clearances
    assert through.reason.avoided[0].area_id == "CB"


def test_flights_of_the_second_format_go_on_in_tactical_mode_with_their_manoeuvres():
    stored, planner = read_state(SECOND)["S"], Planner(square_sector(mode="tactical"))
    planner.restore(stored.sector, stored.flights.values(), stored.areas.values())
    answers = {each.flight_id: each for each in planner.step().clearances}
    for name in "delay", "detour", "level_change":
        assert (answers[name].reason.kind, name in kinds(answers[name])) == ("reconfigured", True)


def test_the_third_format_still_restores():
    """It is tactical, and its clock is at 25 s.

    A has refused FL310, B turns for it, and U has no flight plan.
    """
    stored, planner = read_state(THIRD)["S"], Planner(square_sector(mode="tactical"))
    assert planner.restore(stored.sector, stored.flights.values()) == []
    assert planner.step().clearances == []
    latest = {each.flight_id: each for each in planner.clearances()}
    assert (kinds(latest["A"]), kinds(latest["B"]), latest["U"].unplanned) == ([], ["detour"], True)
    assert stored.flights["A"].refusals.levels == (310,)
    plan = planner.step([report("A", -26, 0, 40), report("U", 26, 20, 40)])
    assert (plan.positions, plan.doubted, plan.clearances) == (2, 0, [])


@pytest.mark.parametrize("records", [SECOND, THIRD], ids=["second", "third"])
def test_records_are_still_written_under_the_same_keys_and_fields(records):
    stored = read_state(records)["S"]
    written = state_records("S", stored.sector, stored.flights, stored.areas)
    assert {key: json.loads(value) for key, value in written.items()} == {
        key: json.loads(value) for key, value in records.items()
    }


def test_a_later_format_asks_for_the_cdstream_that_wrote_it():
    key = state_key("flight", "S", "delay")
    later = json.dumps(json.loads(SECOND[key]) | {"format": 4}).encode()
    with pytest.raises(ConfigError, match="has format 4, but this cdstream reads up to format 3"):
        read_state(SECOND | {key: later})


def test_no_ids_give_the_same_key():
    pairs = [("a/b", "c"), ("a", "b/c"), ('a", "b', "c"), ("a", 'b", "c'), ("a\\", "c"), ("a", "\\c")]
    assert len({state_key("flight", *pair) for pair in pairs}) == len(pairs)


@pytest.mark.parametrize(
    "value", [b"", b"\xff", b"[]", b'{"format": "x"}', b'{"format": 1, "kind": "sector"}']
)
def test_a_record_that_cannot_be_read_is_never_skipped(value):
    with pytest.raises(ConfigError, match="state record 'stray' cannot be read"):
        read_state(GOLDEN | {b"stray": value})
