"""Recordings read with `flight_plans`."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cdstream.wire.events import MAX_WAYPOINTS
from cdstream.wire.routes import timed_route
from cdstream.wire.sector import Sector
from tests.support import recordings as made
from tests.support.recordings import (
    BOX,
    GEOD,
    NOON_S,
    Flight,
    changed,
    events,
    read,
    report,
    said,
    sector_of,
    table,
)

FLIGHT = Flight()


def flown(duration_s, track_deg, speed_kt, feet, start=(6.5, 46.6), every_s=5):
    """`track_deg`, `speed_kt` and `feet` each give values at some times, and are linear between them."""
    rows, place = [], start
    for elapsed_s in range(0, duration_s, every_s):
        bearing, knots, altitude = (
            np.interp(elapsed_s, list(f), list(f.values())) for f in (track_deg, speed_kt, feet)
        )
        rows.append(report(NOON_S + elapsed_s, *place, float(altitude)))
        place = GEOD.fwd(*place, bearing, knots * every_s / 3600 * 1852)[:2]
    return rows


def plans(tmp_path, rows, sector=BOX):
    return events(read(table(tmp_path / "day.csv", rows), sector, flight_plans=True))


def greatest_errors(plan, rows):
    """In nmi and in ft, at the time of each report."""
    route, errors = timed_route(plan), []
    for row in rows:
        if (
            0
            <= (leg := np.searchsorted(route.times_s, time_s := row["timestamp"] / 1000) - 1)
            < len(route.lengths_nmi)
        ):
            share = (time_s - route.times_s[leg]) / (route.times_s[leg + 1] - route.times_s[leg])
            place = GEOD.fwd(
                *route.coordinates[leg], route.tracks_deg[leg], share * route.lengths_nmi[leg] * 1852
            )
            off_ft = abs(np.interp(time_s, route.times_s, route.altitudes_ft) - row["altitude"])
            errors.append((GEOD.inv(*place[:2], row["longitude"], row["latitude"])[2] / 1852, off_ft))
    return np.max(errors, axis=0)


def speeds_kt(plan):
    route = timed_route(plan)
    return route.lengths_nmi / np.diff(route.times_s) * 3600


@pytest.mark.parametrize("write", [made.opensky, made.readsb, made.flightradar24, made.so6])
def test_a_straight_flight_is_one_leg_that_reaches_beyond_the_guard(tmp_path, write):
    write(tmp_path / "recording", [FLIGHT])
    traffic = read(tmp_path / "recording", flight_plans=True, lead_s=60)
    [plan] = events(traffic)
    first, last = plan.route
    assert (plan.flight_id, first.altitude_ft, last.altitude_ft) == ("SWR12", 35_000, 35_000)
    assert (first.time - plan.issued_at).total_seconds() == 60
    for outside_s in (NOON_S - first.time.timestamp(), last.time.timestamp() - NOON_S - FLIGHT.duration_s):
        assert 5 < outside_s / 3600 * FLIGHT.speed_kt < 30
    assert greatest_errors(plan, FLIGHT.reports())[0] < 0.01
    assert "within 0.5 nmi and 150 ft" in said(traffic)


def test_turns_climbs_and_speeds_are_kept(tmp_path):
    rows = flown(
        1200, {300: 90, 360: 40, 700: 40, 760: 100}, {400: 480, 520: 400}, {500: 33_000, 740: 37_000}
    )
    [plan] = plans(tmp_path, rows)
    off_nmi, off_ft = greatest_errors(plan, rows)
    assert (off_nmi <= 0.5, off_ft <= 200, len(plan.route) < 15) == (True, True, True)
    assert speeds_kt(plan)[[0, -1]] == pytest.approx([480, 400], rel=0.02)
    assert [point.altitude_ft for point in (*plan.route[:2], *plan.route[-2:])] == [33_000] * 2 + [37_000] * 2


@pytest.mark.parametrize(
    ("altitude", "levels", "expected_ft"),
    [
        (lambda place: 35_000 + 25 * (place % 9 - 4), BOX.levels, 35_000),
        (lambda place: 35_400 if place == 50 else 34_925, BOX.levels, 35_000),
        (lambda place: 35_125, (341, 351, 361), 35_100),
        (lambda place: 35_500, BOX.levels, 35_500),
    ],
    ids=["noise", "a blip", "metric levels", "between levels"],
)
def test_level_flight_is_put_on_its_level(tmp_path, altitude, levels, expected_ft):
    [plan] = plans(
        tmp_path, changed(FLIGHT.reports(), altitude=altitude), BOX.model_copy(update={"levels": levels})
    )
    assert [point.altitude_ft for point in plan.route] == [expected_ft] * 2


def test_a_stale_first_report_does_not_make_a_slow_leg(tmp_path):
    first, *rest = FLIGHT.reports(every_s=1)[300:]
    [plan] = plans(tmp_path, [first | {"timestamp": first["timestamp"] - 8000}, *rest[1::10]])
    assert speeds_kt(plan) == pytest.approx(450, rel=0.01)


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.sampled_from([1, 5, 10, 30]), st.floats(0, 4))
def test_noise_never_becomes_an_impossible_speed_or_climb(tmp_path_factory, seed, every_s, jitter_s):
    random = np.random.default_rng(seed)
    rows = flown(1000, {400: 80, 460: 50}, {0: 450}, {300: 34_000, 420: 36_000}, every_s=every_s)
    for row in rows:
        row["timestamp"] += round(1000 * random.uniform(-jitter_s, jitter_s))
        row["altitude"] += 25 * random.integers(-2, 3) + random.choice([0, 400, 9000], p=[0.96, 0.02, 0.02])
    [plan] = plans(tmp_path_factory.mktemp("day"), rows)
    route = timed_route(plan)
    assert speeds_kt(plan) == pytest.approx(450, rel=0.35)
    assert max(abs(np.diff(route.altitudes_ft)) / np.diff(route.times_s)) * 60 <= 7000


@pytest.mark.parametrize(("speed_kt", "turn_s", "every_s"), [(230, 60, 1), (230, 60, 10), (400, 150, 5)])
def test_a_holding_pattern_is_kept(tmp_path, speed_kt, turn_s, every_s):
    track_deg = {n * (60 + turn_s) + s: 180 * (n + (s > 60)) for n in range(8) for s in (60, 60 + turn_s)}
    rows = flown(max(track_deg), track_deg, {0: speed_kt}, {0: 31_000}, (8, 47), every_s)
    [plan] = plans(tmp_path, rows)
    assert greatest_errors(plan, rows)[0] <= 0.5
    assert (plan.route[-1].time - plan.route[0].time).total_seconds() >= max(track_deg) - 30


def test_a_flight_that_circles_for_hours_gets_a_plan_of_no_more_points_than_the_limit(tmp_path):
    hours = 7
    rows = flown(
        hours * 3600, {0: 0, hours * 3600: hours * 12 * 360}, {0: 280}, {0: 31_000}, (8, 47), every_s=10
    )
    traffic = read(table(tmp_path / "day.csv", rows), flight_plans=True)
    [plan] = events(traffic)
    assert MAX_WAYPOINTS / 3 < len(timed_route(plan).times_s) <= MAX_WAYPOINTS
    assert "1 with noise smoothed beyond the tolerance" in said(traffic)


def test_a_flight_that_grazes_the_sector_gets_no_plan_that_would_miss_it(tmp_path):
    grazing = changed(
        FLIGHT.reports(), icao24="aaaaaa", callsign="EDGE", latitude=lambda place: 46.5 + place / 50
    )
    grazing = changed(grazing, longitude=lambda place: 6.995 + 0.006 * math.exp(-(((place - 30) / 20) ** 2)))
    traffic = read(table(tmp_path / "day.csv", grazing + FLIGHT.reports()), flight_plans=True)
    assert [plan.flight_id for plan in events(traffic)] == ["SWR12"]
    assert "1 inside for less than 1 nmi" in said(traffic)


def test_two_crossings_of_one_flight_do_not_overlap(tmp_path):
    rows = flown(3300, {1500: 90, 1620: -90}, {0: 450}, {0: 35_000})
    first, second = plans(tmp_path, rows, BOX.model_copy(update={"guard_nmi": 100}))
    assert (first.flight_id, second.flight_id) == ("SWR12", "SWR12-2")
    assert first.route[-1].time < second.route[0].time


def test_longitudes_to_360_across_the_date_line(tmp_path):
    flight = replace(FLIGHT, entry=(179.0, -17.5), exit=(-179.0, -16.5))
    rows = [row | {"longitude": row["longitude"] % 360} for row in flight.reports()]
    [plan] = plans(tmp_path, rows, sector_of([(179, -18), (-179, -18), (-179, -16), (179, -16)]))
    assert [round(point.lon) for point in plan.route] == [179, -179]


@pytest.mark.parametrize("flight_plans", [False, True])
def test_holes_and_separate_parts_count(tmp_path, flight_plans):
    def ring(west, east, south, north):
        return [
            {"lon": lon, "lat": lat}
            for lon, lat in [(west, south), (east, south), (east, north), (west, north)]
        ]

    sector = Sector(
        id="BOX",
        boundary=ring(0, 20, 40, 50),
        holes=[ring(5, 11, 44, 49)],
        parts=[{"boundary": ring(25, 27, 46, 48)}],
        levels=[350],
    )
    beyond = Flight("PART", "aaaaaa", (25.0, 46.5), (27.0, 47.5))
    traffic = read(
        table(tmp_path / "day.csv", FLIGHT.reports() + beyond.reports()), sector, flight_plans=flight_plans
    )
    assert [event.flight_id for event in events(traffic)] == ["PART"]
