import json
from datetime import date, timedelta

import pytest

from cdstream.errors import InputError
from tests.traffic.plans.support import at, fpl, read

FIXES = [
    ("TOC", 47.0, 3.0, 35000, 1200),
    ("ALPHA", 47.0, 6.0, 35000, 2160),
    ("BRAVO", 47.0, 10.0, 35000, 3480),
    ("TOD", 47.0, 11.0, 35000, 3810),
    ("LOXX", 47.0, 13.5, 2600, 4980),
]


def briefing(take_off="21 12:00", made="21 09:00", fixes=FIXES, second_version=False):
    def time(text):
        return f"{at(text):%Y-%m-%dT%H:%M:%SZ}" if second_version else f"{at(text).timestamp():.0f}"

    keys = "ident", "pos_lat", "pos_long", "altitude_feet", "time_total"
    log = [
        dict(
            zip(
                keys,
                map(str, [*fix, f"0{timedelta(seconds=total_s)}" if second_version else total_s]),
                strict=True,
            )
        )
        for *fix, total_s in fixes
    ]
    return {
        "params": {"time_generated": time(made), "ofp_layout": "LIDO"},
        "general": {"icao_airline": {}, "flight_number": "123"},
        "origin": {"icao_code": "LFXX", "elevation": "300", "pos_lat": "47.000000", "pos_long": "0.000000"},
        "navlog": log if second_version else {"fix": log},
        "atc": {"callsign": "ABC123", "flightplan_text": fpl()},
        "times": {"sched_off": time(take_off), "est_off": time(take_off)},
    }


def xml(tag, value):
    if isinstance(value, list):
        return "".join(xml(tag, item) for item in value)
    inner = "".join(xml(*item) for item in value.items()) if isinstance(value, dict) else value
    return f"<{tag}>{inner}</{tag}>\n"


AS_XML = '<?xml version="1.0" encoding="UTF-8"?>\n' + xml("OFP", briefing())


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(briefing()),
        json.dumps(briefing(second_version=True), indent=2).encode("utf-8-sig"),
        json.dumps({"OFP": briefing()}),
        AS_XML,
        ("\n" + AS_XML).encode("utf-16"),
    ],
    ids=["json", "json-2", "json-under-its-root", "xml", "xml-utf-16"],
)
def test_every_form_gives_the_same_plan(tmp_path, content):
    plan = read(tmp_path, content).plan
    assert (plan.flight_id, plan.issued_at) == ("ABC123", at("21 11:50"))
    assert [
        (point.name, point.lat, point.lon, point.altitude_ft, (point.time - at("21 12:00")).total_seconds())
        for point in plan.route
    ] == [("LFXX", 47, 0, 300, 0), (None, *FIXES[0][1:]), *FIXES[1:3], (None, *FIXES[3][1:]), FIXES[4]]


def test_an_approach_that_the_log_does_not_draw_is_left_off(tmp_path):
    fixes = [*FIXES[:4], ("FINAL", 47.0, 13.45, 8000, 4900), ("LOXX", 47.0, 13.5, 2600, 5700)]
    assert read(tmp_path, json.dumps(briefing(fixes=fixes))).plan.route[-1].name == "FINAL"


def test_the_later_briefing_of_a_departure_stands_and_another_day_is_another_flight(tmp_path):
    files = [json.dumps(briefing(*times)) for times in [("22 12:00",), ("21 12:30", "21 10:00"), ()]]
    got = read(tmp_path, *files)
    starts = [(plan.flight_id, plan.route[0].time) for plan in got.events]
    assert starts == [("ABC123", at("21 12:30")), ("ABC123-2", at("22 12:00"))]
    assert "1 briefings that a later one replaces" in got.notes
    assert read(tmp_path, *files, day=date(2026, 6, 22)).plan.route[0].time == at("22 12:00")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (json.dumps(briefing() | {"navlog": {}}), "no navigation log"),
        (json.dumps(briefing() | {"times": {"est_off": "1200"}}), "est_off is '1200'"),
        (json.dumps(briefing()).replace('"6.0"', '"east"'), r"fix 2 \('ALPHA'\): pos_long is 'east'"),
        (json.dumps(briefing())[:-20], "not JSON"),
        ('{"fetch": {"userid": "1", "status": "Error: Unknown UserID"}}', "Unknown UserID"),
        ("// saved on Sunday\n" + json.dumps(briefing()), "not JSON: .* line 1"),
        (json.dumps([briefing()]), "inside other JSON"),
        (AS_XML[:-20], "not XML"),
        ('<!DOCTYPE OFP [<!ENTITY a "b">]><OFP></OFP>', "entities"),
    ],
    ids=lambda value: value[:20],
)
def test_a_refusal_names_its_cause(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content)


def test_other_json_is_left_alone(tmp_path):
    assert read(tmp_path, '{"time": 1, "pos_long": 2}\n{"time": 2, "pos_long": 3}\n') is None
    assert read(tmp_path, json.dumps({"remark": fpl()})) is None


@pytest.mark.parametrize("feet", [37000, 33000])
@pytest.mark.parametrize("top", ["TOC", "EARLY"])
def test_a_step_is_flown_at_its_fix_and_not_spread_over_the_leg(tmp_path, feet, top):
    after = [(name, lat, lon, feet, total_s) for name, lat, lon, _, total_s in FIXES[2:4]]
    fixes = [(top, *FIXES[0][1:]), FIXES[1], *after, FIXES[4]]
    route = read(tmp_path, json.dumps(briefing(fixes=fixes))).plan.route
    start, level_off = route[2:4]
    assert (len(route), start.altitude_ft, level_off.altitude_ft) == (7, 35000, feet)
    assert level_off.time - start.time == timedelta(minutes=2)
    assert level_off.lon == pytest.approx(6 + 4 * 120 / 1320, abs=0.001)


def test_a_cruise_just_off_its_level_is_put_on_it(tmp_path):
    got = read(tmp_path, json.dumps(briefing()).replace("35000", "34900"))
    assert [point.altitude_ft for point in got.plan.route] == [300, *[35000] * 4, 2600]
    assert "put on it, for 1 flight: ABC123 (by up to 100 ft)" in got.notes
