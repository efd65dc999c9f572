from datetime import datetime, timedelta, timezone

import pytest

from cdstream import Planner, Release
from cdstream.wire.arrivals import Arrival
from tests.support.messages import arrivals, at, cancel, place, release, square_sector

DAY_S = 86400
BAD = {
    "other sector": (release("X", sector="T"), "unknown_sector", "sector"),
    "unknown flight": (cancel("X", -500), "unknown_flight", "flight_id"),
    "stale": (release("A", issued_s=-700), "stale", "issued_at"),
    "years ahead": (release("X", entry_s=900 * DAY_S, issued_s=900 * DAY_S), "too_early", "issued_at"),
    "issued years back": (release("X", issued_s=-900 * DAY_S), "too_early", "entry_time"),
    "years back": (release("X", entry_s=-900 * DAY_S, issued_s=-900 * DAY_S), "too_late", "entry_time"),
    "far away": (release("X", exit=(143, 0), issued_s=0), "impossible", "exit"),
    "nowhere to go": (release("X", exit=(-30, 0)), "impossible", "exit"),
    "lat/lon": (release("X", origin=(8, 47)), "impossible", "entry"),
    "no level": (release("X", allowed_levels=[400]), "impossible", "allowed_levels"),
    "change from what": (release("X", max_level_change_ft=1000), "invalid", "previous_level"),
}


@pytest.mark.parametrize(("event", "cause", "field"), BAD.values(), ids=BAD)
def test_a_bad_event_is_rejected_by_name_and_leaves_no_trace(event, cause, field):
    planner = Planner(square_sector())
    held = planner.step([release("A")]).clearances
    plan = planner.step([event])
    assert [(each.cause, each.field) for each in plan.rejections] == [(cause, field)]
    assert (plan.clearances, plan.flight_states, plan.sector_state) == ([], {}, None)
    assert (planner.clock, planner.clearances()) == (at(-600), held)


def test_the_far_side_of_the_globe_is_not_taken_for_the_sector():
    far = release("X", origin=(-172, -47))
    assert Planner(square_sector((8, 47))).step([far]).rejections[0].cause == "impossible"


def test_an_event_after_the_callers_horizon_is_rejected():
    (plan,) = Planner(square_sector()).feed(arrivals(release("A")), not_after=at(-601))
    assert plan.rejections[0].cause == "too_early"


def test_a_full_sector_takes_flights_again_once_it_can_forget_some():
    planner = Planner(square_sector(max_flights=1))
    planner.step([release("A")])
    assert planner.step([release("B")]).rejections[0].cause == "sector_full"
    assert planner.step([release("A", speed_kt=400)]).clearances[0].revision == 2
    plan = planner.step([release("B", entry_s=DAY_S, issued_s=DAY_S - 600)])
    assert (plan.flight_states["A"], plan.clearances[0].flight_id) == (None, "B")


def test_an_id_comes_back_the_next_day_as_a_new_flight():
    planner = Planner(square_sector())
    planner.step([release("A")])
    plan = planner.step([release("A", entry_s=DAY_S, issued_s=DAY_S - 600)])
    assert (plan.clearances[0].revision, plan.flight_states["A"].request.entry_time) == (1, at(DAY_S))


def test_an_undated_release_counts_as_a_repeat_only_straight_after_itself():
    planner, undated = Planner(square_sector()), release("A", issued_at=None)
    events = [undated, undated, cancel("A", -598), undated]
    plans = [planner.step([Arrival(event, at(-600 + n))]) for n, event in enumerate(events)]
    assert [plan.repeats for plan in plans] == [0, 1, 0, 0]
    assert [each.status for plan in plans for each in plan.clearances] == ["cleared", "cancelled", "cleared"]


@pytest.mark.parametrize("entry_time", ["1970-01-01T00:00:00Z", "2999-12-31T23:59:59Z"])
def test_the_first_and_last_moments_can_be_planned(entry_time):
    flights = [
        Release(
            sector="S",
            flight_id=str(x),
            entry_time=entry_time,
            entry=place(x, 0),
            exit=place(-x, 0),
            speed_kt=360,
        )
        for x in (-30, 30)
    ]
    assert [each.leg.kind for each in Planner(square_sector(levels=[300])).step(flights).clearances] == [
        "RF"
    ] * 2


def test_the_clock_is_kept_in_utc_and_never_guessed():
    planner = Planner(square_sector())
    planner.step(now=at(0).astimezone(timezone(timedelta(hours=2))))
    assert planner.clock.isoformat() == "2026-01-01T12:00:00+00:00"
    with pytest.raises(ValueError, match="needs a zone"):
        planner.step(now=datetime.fromisoformat("2026-01-01T13:00"))


def test_changes_issued_at_one_instant_share_a_cycle_and_new_flights_do_not():
    planner = Planner(square_sector())
    planner.step([release("A")])
    events = [release(name, entry_s=100 * number, issued_s=-500) for number, name in enumerate("BACD", 1)]
    assert [plan.events for plan in planner.feed(arrivals(*events))] == [2, 1, 1]
