"""Each check of position reports, and of the revisions that start from them, can fail."""

import pytest

from cdstream.wire.rejections import EventError
from tests.support.messages import answer, at, cancel, flight_plan, position, release
from tests.support.route_answers import route_answer
from tests.support.verifying import failed, faults_of

# A mile every ten seconds.
POINTS = (-30, 0, 0, 30_000), (0, 0, 300, 30_000), (18, 24, 600, 30_000)
PLAN = flight_plan("A", *POINTS)
FIRST = route_answer(PLAN)
LATE = position("A", -20, 0, 30_000, 120)
REST = (-20, 0, 120, 30_000), (0, 0, 320, 30_000), (18, 24, 620, 30_000)
BECAUSE = {"kind": "position", "text": "Made up."}


def resumed(*points, plan=2, issued_s=120, filed=None, **fields):
    """With `filed`, the points are what is expected."""
    rest = flight_plan("A", *points, issued_s=issued_s)
    if filed:
        fields |= {"filed": flight_plan("A", *filed).route, "expected": rest.route}
    return route_answer(rest, plan, plan, **{"reason": BECAUSE} | fields)


def rejection_of(event):
    return EventError("impossible", "Made up.").rejection(event.to_json().encode(), None)


def both_ways(*messages, events, **settings):
    """What fails, which must not depend on the events being known."""
    checks = failed(*messages, events=events, **settings)
    assert failed(*messages, **settings) == checks
    return checks


def test_a_right_answer_passes_whether_cleared_or_not():
    assert both_ways(FIRST, resumed(*REST), events=[PLAN, LATE]) == []
    assert both_ways(FIRST, resumed(*REST, status="unresolved"), events=[PLAN, LATE]) == []


def thrice(x, y, feet, time_s, name="A", east_nmi=1, up_ft=0, **fields):
    """Reports ten seconds apart, up to that one."""
    return [
        position(name, x - n * east_nmi, y, feet - n * up_ft, time_s - 10 * n, **fields) for n in (2, 1, 0)
    ]


@pytest.mark.parametrize(
    ("settings", "fitting", "deviating"),
    [
        ({}, (-20, 0.09, 30_000), (-20, 0.11, 30_000)),
        ({}, (-20.09, 0, 30_000), (-20.11, 0, 30_000)),
        ({}, (-20, 0, 30_190), (-20, 0, 30_210)),
        ({"position_tolerance_nmi": 1}, (-20, 0.9, 30_000), (-20, 1.1, 30_000)),
        ({"time_uncertainty_s": 20}, (-22.09, 0, 30_000), (-22.11, 0, 30_000)),
    ],
)
def test_reports_that_agree_are_answered_if_and_only_if_they_do_not_fit(settings, fitting, deviating):
    for (x, y, feet), fits in (fitting, True), (deviating, False):
        events, late_s = [PLAN, *thrice(x, y, feet, 100)], -10 * (x + 20)
        ahead = [(a, b, time_s + late_s, level) for a, b, time_s, level in POINTS[1:]]
        revision = resumed((x, y, 100, feet), *ahead, issued_s=100, filed=[(x, y, 100, 30_000), *ahead])
        assert failed(FIRST, events=events, **settings) == ([] if fits else ["position"])
        assert failed(FIRST, revision, events=events, **settings) == (["position"] if fits else [])


def test_one_or_two_reports_may_be_doubted_and_so_may_any_that_disagree():
    assert failed(FIRST, events=[PLAN, *thrice(-20, 3, 30_000, 100)[1:]]) == []
    assert failed(FIRST, events=[PLAN, *thrice(-10, 3, 30_000, 100, east_nmi=5)]) == []


def test_a_report_is_held_against_manoeuvres_and_the_climb_uncertainty():
    stepped = route_answer(PLAN, level_changes=[(100, (160, 31_000), (400, 31_000), 440)])
    for x, feet, faults in (
        (-10, 31_000, []),
        (-10, 30_000, ["position"]),
        (-17, 31_000, []),
        (-17, 31_100, ["position"]),
    ):
        assert failed(stepped, events=[PLAN, *thrice(x, 0, feet, 10 * (x + 30))]) == faults


def test_a_report_that_needs_no_answer():
    past_the_exit, repeat = (
        position("A", 21, 28, 30_000, 500),
        position("A", -15, 3, 30_000, 101, time=at(100)),
    )
    assert failed(FIRST, events=[PLAN, past_the_exit]) == []
    assert failed(FIRST, events=[PLAN, position("A", -20, 0, 30_000, 100), repeat]) == []
    assert failed(FIRST, events=[PLAN, LATE], rejections=[rejection_of(LATE)]) == []


def test_a_report_for_no_flight_plan_must_be_rejected():
    gone, fitting = (
        route_answer(PLAN, 2, 2, status="cancelled", issued_at=at(50)),
        position("A", -20, 0, 30_000, 100),
    )
    for messages, events in [
        ([FIRST], [PLAN, position("B", -20, 0, 30_000, 100)]),
        ([FIRST], [PLAN, position("A", -20, 0, 30_000, 100, origin=(8.0, 47.0))]),
        ([FIRST, gone], [PLAN, cancel("A", 50), fitting]),
        ([answer(release("A"))], [release("A"), fitting]),
    ]:
        assert failed(*messages, events=events) == ["position"]
        assert failed(*messages, events=events, rejections=[rejection_of(events[-1])]) == []


@pytest.mark.parametrize("start", [(-20.5, 0, 120, 30_000), (-20, 0, 119, 30_000), (-20, 0, 120, 30_300)])
def test_the_answer_starts_from_there_and_then(start):
    [first, *_] = faults_of(FIRST, resumed(start, *REST[1:]), events=[PLAN, LATE])
    assert (first.check, first.detail) == ("position", "no report says that it is where this starts")


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([REST[0], *POINTS[1:]], "goes on at 400 kt"),
        ([REST[0], (0, 0, 310, 30_000), REST[2]], "turns at a point that was not filed"),
        ([*REST[:2], (12, 10, 470, 30_000), REST[2]], "has a point that was not filed"),
        ([*REST[:2], (18, 24, 620, 31_000)], "where 30,000 was filed"),
        ([(-20, 0, 120, 30_150), *REST[1:]], "has 30,150 ft"),
        ([REST[0], (0, 1, 320, 30_000)], "has no point of its flight plan"),
        (
            [REST[0], *((x, 0, 320 + 10 * x, 30_000) for x in (-15, -10, -5)), *REST[1:]],
            "has 4 points before",
        ),
    ],
)
def test_filed_is_what_was_filed(points, words):
    [*_, fault] = faults_of(FIRST, resumed(*points), events=[PLAN, LATE])
    assert (fault.check, words in fault.detail) == ("route", True)
    assert "route" not in failed(FIRST, resumed(*points, filed=REST), events=[PLAN, LATE])


def test_no_delay_and_no_manoeuvre_at_once():
    events, step = [PLAN, LATE], lambda start_s: [(start_s, (start_s + 60, 31_000), (500, 31_000), 540)]
    assert both_ways(FIRST, resumed(*REST, level_changes=step(240)), events=events) == []
    assert both_ways(FIRST, resumed(*REST, level_changes=step(230)), events=events) == ["stability"]
    assert "delay" in failed(FIRST, resumed(*REST, delay_s=5), events=events, max_delay_s=60)


def test_a_manoeuvre_that_is_due_may_be_kept():
    first = route_answer(PLAN, level_changes=[(190, (250, 31_000), (480, 31_000), 520)])
    kept = resumed(*REST, level_changes=[(210, (270, 31_000), (500, 31_000), 540)])
    assert both_ways(first, kept, events=[PLAN, LATE]) == []


@pytest.mark.parametrize("reports_again", [False, True])
def test_a_manoeuvre_may_be_kept_through_reports_that_left_the_flight_unresolved(reports_again):
    first = route_answer(PLAN, detours=[(150, 280, 5)])
    messages, events, rest = [first, resumed(*REST, status="unresolved")], [PLAN, LATE], REST
    if reports_again:
        events.append(position("A", -20, 0, 30_000, 130))
        rest = [(x, y, time_s + 10, feet) for x, y, time_s, feet in REST]

    def checks(start_s, end_s):
        late_s, reason = rest[0][2] - 100, BECAUSE if reports_again else None
        detours = [(start_s + late_s, end_s + late_s, 5)]
        last = resumed(*rest, plan=3, issued_s=130, detours=detours, reason=reason)
        return both_ways(*messages, last, events=events)

    assert checks(150, 280) == []
    assert checks(150, 250) == ["stability"]


def test_a_manoeuvre_may_be_kept_by_an_unresolved_flight_that_ignored_its_delay():
    first = route_answer(PLAN, delay_s=40, detours=[(50, 240, 5)])
    unresolved = resumed(*POINTS, issued_s=0, status="unresolved")
    cleared = resumed(*POINTS, plan=3, issued_s=10, detours=[(50, 240, 5)], reason=None)
    events = [PLAN, position("A", *POINTS[0][:2], 30_000, 0)]
    assert both_ways(first, unresolved, cleared, events=events, max_delay_s=60) == []


def test_a_report_from_a_filed_waypoint_on_time_still_starts_a_route_of_its_own():
    first = route_answer(PLAN, level_changes=[(100, (160, 31_000), (480, 31_000), 520)])
    events = [PLAN, position("A", *POINTS[1][:2], 30_000, 300)]
    unresolved = resumed(*POINTS[1:], issued_s=300, status="unresolved")
    cleared = resumed(*POINTS[1:], plan=3, issued_s=310, reason=None)
    assert both_ways(first, unresolved, cleared, events=events) == []


def test_a_level_under_way_is_kept():
    first = route_answer(PLAN, level_changes=[(10, (70, 31_000), (480, 31_000), 520)])
    events = [PLAN, position("A", -20, 0, 31_000, 120)]
    rest = (-20, 0, 120, 31_000), (-16, 0, 160, 30_000), *REST[1:]
    kept = resumed(*rest, filed=REST, level_changes=[(120, (121, 31_000), (500, 31_000), 540)])
    assert both_ways(first, kept, events=events) == []
    assert both_ways(first, resumed(*rest, filed=REST), events=events) == ["jump"]


def test_a_detour_under_way_is_kept():
    straight = flight_plan("A", (-30, 0, 0, 30_000), (30, 0, 600, 30_000))
    first = route_answer(straight, detours=[(0, 600, 20)])
    # The top of the arc, 20 s late.
    rest = (0, 5.29, 320, 30_000), (30, 0, 620, 30_000)
    events = [straight, position("A", 0, 5.29, 30_000, 320)]
    then = {"issued_s": 320, "filed": [rest[0], (30, 0, 624.6, 30_000)]}
    assert both_ways(first, resumed(*rest, detours=[(320, 620, 10)], **then), events=events) == []
    assert both_ways(first, resumed(*rest, **then), events=events) == ["jump"]


def test_a_report_holds_until_another_route_is_filed():
    again, start = PLAN.model_copy(update={"issued_at": at(130)}), [FIRST, resumed(*REST)]
    on_the_new_times, on_the_old = thrice(-12, 0, 30_000, 200), thrice(-10, 0, 30_000, 200)
    same = resumed(*REST, plan=3, issued_s=130, reason=None)
    assert both_ways(*start, same, events=[PLAN, LATE, again, *on_the_new_times]) == []
    assert failed(*start, same, events=[PLAN, LATE, again, *on_the_old]) == ["position"]
    back = route_answer(again, 3, 3, amended=True)
    assert both_ways(*start, back, events=[PLAN, LATE]) == ["answer"]


def test_a_report_from_before_the_sector_moves_the_entry():
    points = (-90, 0, 0, 30_000), (-40, 0, 500, 30_000), (30, 0, 1200, 30_000)
    plan = flight_plan("A", *points)
    messages, events = [route_answer(plan, span_s=(600, 1200))], [plan, *thrice(-80, 0, 30_000, 130)]

    def moved(late_s):
        ahead = [(x, y, time_s + late_s, feet) for x, y, time_s, feet in points[1:]]
        return resumed(*ahead, issued_s=130, span_s=(600 + late_s, 1200 + late_s))

    assert failed(*messages, events=events) == ["position"]
    assert both_ways(*messages, moved(30), events=events) == []


def test_one_revision_may_answer_a_flight_plan_and_its_report():
    assert failed(resumed(*REST, plan=1), events=[PLAN, LATE], in_advance=True) == []
    assert failed(resumed(*REST, plan=1), events=[LATE]) == ["answer"]
