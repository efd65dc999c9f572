"""Each check of how aircraft are followed can fail. All fly a mile every ten seconds."""

import pytest

from cdstream.verify.stream import verify
from cdstream.wire.arrivals import Arrival
from cdstream.wire.rejections import EventError
from cdstream.wire.reports import Unable
from tests.support.messages import arrivals, at, flight_plan, flying, position, square_sector
from tests.support.route_answers import route_answer
from tests.support.verifying import failed, faults_of

START, END = (-30, 0, 0, 30_000), (30, 0, 600, 30_000)
PLAN = flight_plan("A", START, END)
FIRST = route_answer(PLAN)
LEVELS = {"levels": [290, 300, 310, 320, 330, 340]}


def because(kind):
    return {"reason": {"kind": kind, "text": "Made up."}}


def from_report(*way, filed=None, plan=2, revision=2, name="A", issued_s=None, **fields):
    rest = flight_plan(name, *way, issued_s=way[0][2] if issued_s is None else issued_s)
    if filed:
        fields |= {"filed": flight_plan(name, *filed).route, "expected": rest.route}
    return route_answer(rest, plan, revision, **because("position") | fields)


def details(*messages, **arguments):
    return " ".join(fault.detail for fault in faults_of(*messages, **arguments))


def rejected(event, cause):
    return [arrivals(event)[0].rejected(EventError(cause, "Made up."))]


def test_an_aircraft_that_flies_past_its_last_point_inside_the_sector_is_covered():
    short = flight_plan("A", START, (0, 0, 300, 30_000))
    events = [short, *flying("A", (-2, 0, 280, 30_000), (6, 0, 360, 30_000))]
    assert failed(route_answer(short), events=events) == ["position"]
    onward = from_report((1, 0, 310, 30_000), END, filed=[START, (0, 0, 300, 30_000)])
    assert failed(route_answer(short), onward, events=events) == []


@pytest.mark.parametrize("name", ["U", "U*"])
def test_an_aircraft_without_a_flight_plan_is_covered_until_it_falls_silent(name):
    events = flying("U", (-20, 0, 100, 30_000), (-10, 0, 200, 30_000))
    seen = from_report((-19, 0, 110, 30_000), END, name=name, plan=1, revision=1, unplanned=True)

    def silent(time_s):
        update = {"plan": 2, "revision": 2, "status": "cancelled", "issued_at": at(time_s)}
        return route_answer(flight_plan(name, START, END), unplanned=True, **because("silent") | update)

    other = flight_plan("B", (-30, 20, 0, 30_000), (30, 20, 600, 30_000))
    assert failed(route_answer(other), events=[other, *events], unplanned="avoid") == ["position"]
    assert failed(seen, silent(320), events=events, unplanned="avoid") == []
    assert failed(seen, silent(150), events=events, unplanned="avoid") == ["position"]
    assert failed(seen) == ["message"]


def test_only_an_aircraft_without_a_flight_plan_is_cancelled_for_silence():
    gone = route_answer(PLAN, 2, 2, status="cancelled", issued_at=at(300), **because("silent"))
    assert failed(FIRST, gone, events=[PLAN]) == ["answer"]


@pytest.mark.parametrize("wild", [(-20, 0, 100, 34_000), (-20, 9, 100, 30_000)])
def test_one_wild_report_is_not_believed_but_three_are(wild):
    x, y, time_s, feet = wild
    good = flying("A", (-26, 0, 40, 30_000), (-21, 0, 90, 30_000))
    end = (30, 0, time_s + 10 * abs(complex(50, y)), 30_000)
    answer = from_report(wild, end, filed=[(x, y, time_s, 30_000), end], instruction="Descend direct.")
    assert "yet that is believed" in details(
        FIRST, answer, events=[PLAN, *good, position("A", x, y, feet, time_s)], **LEVELS
    )
    confirmed = flying("A", (x - 2, y, 80, feet), wild)
    assert failed(FIRST, answer, events=[PLAN, *good[:-2], *confirmed], **LEVELS) == []


def test_no_climb_is_assumed_in_silence():
    here, filed = (-20, 0, 100, 29_000), [(-20, 0, 100, 30_000), END]
    events = [PLAN, *flying("A", (-25, 0, 50, 29_000), here, every_s=25)]

    def judged(*way, words):
        return failed(FIRST, from_report(here, *way, filed=filed, instruction=words), events=events, **LEVELS)

    assert judged((-14, 0, 160, 30_000), END, words="A, recleared as filed.") == ["position"]
    assert judged((-14, 0, 160, 30_000), END, words="A, recleared. Climb to flight level 300.") == []
    assert judged((30, 0, 600, 29_000), words="A, recleared as filed.") == []


@pytest.mark.parametrize(("words", "faults"), [("as filed", ["position"]), ("Proceed direct to TOP", [])])
def test_no_turn_is_assumed_in_silence(words, faults):
    bent = flight_plan("A", START, (0, 22.5, 375, 30_000), (30, 0, 750, 30_000))
    here = (-12, 0, 180, 30_000)
    answer = from_report(here, (0, 22.5, 435, 30_000), (30, 0, 810, 30_000), instruction=words)
    events = [bent, *flying("A", (-17, 0, 130, 30_000), here, every_s=25)]
    assert failed(route_answer(bent), answer, events=events) == faults


def test_lateness_does_not_rewrite_a_climb():
    points = START, (-20, 0, 100, 32_000), (10, 0, 400, 33_000), (30, 0, 600, 33_000)
    climbing, here = flight_plan("A", *points), (-25, 0, 53, 31_000)
    later = [(x, y, time_s + 3, feet) for x, y, time_s, feet in points[1:]]
    start, events = route_answer(climbing), [climbing, position("A", -25, 0, 31_000, 53)]
    assert failed(start, from_report(here, *later), events=events, **LEVELS) == []
    assert failed(start, from_report(here, *later[1:]), events=events, **LEVELS) == ["route"]
    flattened = from_report(here, (-20, 0, 103, 31_286), *later[1:])
    assert "where 32,000 was filed" in details(start, flattened, events=events, **LEVELS)


@pytest.mark.parametrize(("later_s", "faults"), [(60, ["position"]), (360, [])])
def test_a_parked_aircraft_is_not_planned_as_under_way(later_s, faults):
    parked = flying("A", START, (-30, 0, 60, 30_000), every_s=30)
    put_off = from_report((-30, 0, later_s, 30_000), (30, 0, 600 + later_s, 30_000), issued_s=60)
    assert failed(FIRST, put_off, events=[PLAN, *parked]) == faults


def test_a_way_is_of_bounded_size():
    here, events = (-20, 0, 120, 30_000), [PLAN, position("A", -20, 0, 30_000, 120)]
    for count, faults in (14, []), (15, ["message"]):
        way = [(x, 0, 320 + 10 * x, 30_000) for x in range(-20, count - 21)]
        answer = from_report(*way, (30, 0, 620, 30_000), filed=[here, (30, 0, 620, 30_000)])
        assert failed(FIRST, answer, events=events) == faults


@pytest.mark.parametrize(("feet", "faults"), [(32_000, []), (33_000, ["profile"] * 2)])
def test_the_ceiling_is_that_of_the_flight_plan_after_a_deviation(feet, faults):
    change = (240, (360, feet), (480, feet), 560)
    way, filed = [(-20, 0, 100, 31_000), (30, 0, 600, 31_000)], [(-20, 0, 100, 30_000), END]
    answer = from_report(*way, filed=filed, level_changes=[change])
    assert failed(FIRST, answer, events=[PLAN, position("A", -20, 0, 31_000, 100)], **LEVELS) == faults


@pytest.mark.parametrize(("status", "faults"), [("cleared", ["separation"]), ("unresolved", [])])
def test_a_loss_that_reports_show_is_announced(status, faults):
    """W is answered at each report, and each time is taken to climb away at once."""
    other = flight_plan("W", (30, 0, 0, 31_000), (-30, 0, 600, 31_000))
    messages = [FIRST, route_answer(other, 2)]
    reports = flying("W", (6, 0, 240, 30_000), (-6, 0, 360, 30_000), every_s=20)
    for revision, each in enumerate(reports, 2):
        time_s, end = 300 - 10 * each.x, (-30, 0, 600, 31_000)
        way = (each.x, 0, time_s, 30_000), (each.x - 0.1, 0, time_s + 1, 31_000), end
        own = {"name": "W", "plan": revision + 1, "revision": revision, "instruction": "Climb."}
        messages.append(from_report(*way, filed=[(each.x, 0, time_s, 31_000), end], status=status, **own))
    events = [PLAN, other, *reports, *flying("A", (-6, 0, 240, 30_000), (6, 0, 360, 30_000))]
    found = faults_of(*messages, events=events, climb_uncertainty_s=0)
    assert [fault.check for fault in found if "both stayed cleared" in fault.detail] == faults


@pytest.mark.parametrize(("issued_s", "faults"), [(-100, []), (100, ["answer"]), (700, [])])
def test_an_aircraft_in_the_air_is_not_replaced_by_its_next_flight(issued_s, faults):
    tomorrow = flight_plan("A", (-30, 0, 86_400, 30_000), (30, 0, 87_000, 30_000), issued_s=issued_s)
    assert failed(FIRST, route_answer(tomorrow, 2, 2), events=[PLAN, tomorrow]) == faults


def test_a_report_makes_no_flight_plan_stale():
    again = flight_plan("A", START, END, issued_s=99, priority=1)
    events = [PLAN, position("A", -20, 0, 30_000, 100), again]
    assert failed(FIRST, events=events, rejections=rejected(again, "stale")) == ["answer"]


@pytest.mark.parametrize("issued_at", [None, at(-600)], ids=["undated", "late"])
def test_plans_that_come_after_the_clock_has_passed_them_are_still_held_apart(issued_at):
    plans = [
        flight_plan("C", (0, -30, 2400, 31_000), (0, 30, 3000, 31_000), issued_s=1800),
        flight_plan("A", START, END, issued_at=issued_at),
        flight_plan("W", (30, 0, 0, 30_000), (-30, 0, 600, 30_000), issued_at=issued_at),
    ]

    def judged(**manoeuvres):
        messages = [route_answer(each, n, issued_at=at(1800)) for n, each in enumerate(plans[:2], 1)]
        messages.append(route_answer(plans[2], 3, issued_at=at(1800), **manoeuvres))
        return [each.check for each in verify({"S": square_sector()}, messages, map(Arrival, plans)).faults]

    assert judged() == ["separation"]
    assert judged(status="unresolved") == []
    # Only a clock that rests on guesses leaves the past open.
    assert judged(detours=[(0, 600, 20)]) == ["stability"] * bool(issued_at)


def test_one_event_from_far_ahead_neither_empties_the_sector_nor_holds_the_clock():
    ahead = flight_plan("C", (0, -30, 86_400, 30_000), (0, 30, 87_000, 30_000), issued_s=85_800)
    other = flight_plan("W", (30, 0, 0, 30_000), (-30, 0, 600, 30_000), issued_s=-500)
    messages, events = [FIRST, route_answer(ahead, 2)], [PLAN, ahead, other]
    assert failed(*messages, events=events, rejections=rejected(other, "too_late")) == ["answer"]
    assert failed(*messages, route_answer(other, 3), events=events) == ["separation"]
    assert failed(*messages, route_answer(other, 3, detours=[(0, 600, 20)]), events=events) == []


def test_a_refusal_is_answered_and_its_level_is_not_given_again():
    def step(feet):
        return [(100, (220, feet), (400, feet), 480)]

    unable = Unable(sector="S", flight_id="A", issued_at=at(-300), revision=1, level=310)
    first, events = route_answer(PLAN, level_changes=step(31_000)), [PLAN, unable]

    def answer(**manoeuvres):
        return route_answer(PLAN, 2, 2, issued_at=at(-300), **because("unable") | manoeuvres)

    assert failed(first, events=events, **LEVELS) == ["answer"]
    assert failed(first, answer(), events=[PLAN], **LEVELS) == ["answer"]
    assert failed(first, answer(), events=events, **LEVELS) == []
    for feet, faults in (29_000, []), (31_000, ["level"]), (32_000, ["level"]):
        assert failed(first, answer(level_changes=step(feet)), events=events, **LEVELS) == faults


def test_a_refusal_may_bring_back_a_manoeuvre_that_an_unresolved_message_hides():
    turn, unable = (
        {"detours": [(100, 400, 10)]},
        Unable(sector="S", flight_id="A", issued_at=at(-90), revision=2),
    )
    messages = (
        route_answer(PLAN, **turn),
        route_answer(PLAN, 2, 2, issued_at=at(-100), amended=True),
        route_answer(PLAN, 3, 3, issued_at=at(-90), status="unresolved", **because("unable")),
        route_answer(PLAN, 4, 4, issued_at=at(50), **turn),
    )
    assert failed(*messages, events=[PLAN, unable]) == []
