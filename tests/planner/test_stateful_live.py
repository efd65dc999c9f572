"""The operations of test_stateful.py, with position reports and areas, in a sector or a region."""

from hypothesis import strategies as st
from hypothesis.stateful import initialize, precondition, rule

from cdstream import Budget, Region
from tests.planner import test_stateful as plain
from tests.planner.test_stateful import ANYONE, ENDS, SETTINGS, one_of
from tests.support.live_sky import LiveSky, is_because_of
from tests.support.messages import area, at, box, position, square_sector
from tests.support.real_sky import seconds
from tests.support.streams import Run

PROFILES = one_of([(1, 1, 1), (1, 1, 1), (0, 1, 1), (2, 2, 0)])
AREA_IDS = one_of(["CB1", "CB2"])
# Members' edges: a border, a seam, an overlap and a gap.
BORDERS = one_of([None, None, (0, 0), (3, 3.3), (8, -5), (-4, 4)])


def region(origin, levels, border, level_rule, **keys):
    """The eastern member lacks the lowest level, if there is another, and only it has a level rule."""
    west = {"id": "W", "boundary": box(-30, -30, border[0], 30, origin), "levels": levels}
    east = {"id": "E", "boundary": box(border[1], -30, 30, 30, origin), "levels": levels[1:] or levels}
    return Region(id="S", members=[west, east | {"level_rule": level_rule}], **keys)


class LiveOperations(plain.Operations):
    @initialize(
        origin=one_of([None, None, (180.0, 50.0)]),
        levels=one_of([[300, 310], [300], [300, 310, 320], [400, 410, 430]]),
        keys=st.fixed_dictionaries({key: one_of(values) for key, values in SETTINGS.items()}),
        border=BORDERS,
        advice_pct=one_of([0, 5]),
        traffic=st.lists(
            st.tuples(ENDS, one_of([0, 6j]), one_of([1, 1.6]), one_of([5, 30, 200]), PROFILES),
            min_size=3,
            max_size=4,
        ),
    )
    def start(self, origin, levels, keys, border, advice_pct, traffic):
        keys = keys | {"speed_advice_pct": advice_pct}
        self.origin, self.levels, self.may_reconfigure = origin, levels, False
        sector = (
            region(origin, levels, border, **keys) if border else square_sector(origin, levels=levels, **keys)
        )
        self.run, self.sky = Run(sector), LiveSky(sector, origin)
        self.now_s, self.requests, self.reconfigured = 0.0, {}, False
        for ends, via, reach, lead_s, profile in traffic:
            self.new_flight_plan(ends, via, reach, lead_s, 450, profile, {})

    @precondition(lambda self: self.live())
    @rule(
        wait_s=one_of([60, 0, 30, 200]),
        errors=st.lists(
            st.tuples(one_of([4, 0, 0, -8, 45]), one_of([0, 0, 0.5, -2j]), one_of([0, 0, 150, -350])),
            min_size=1,
            max_size=4,
        ),
    )
    def report_positions(self, wait_s, errors):
        """Of all that are under way. An error is how late a flight is, how far aside, and how high."""
        for error in errors:
            self.now_s += wait_s
            for number, name in enumerate(self.live()):
                self.report(self.sky.aircraft[name], *(errors[0] if number % 2 else error))

    def report(self, aircraft, late_s, aside, high_ft):
        if aircraft.is_release:
            return
        name, due_s, path = aircraft.request.flight_id, self.now_s - late_s, aircraft.path
        planned = bool(path and path.spans(due_s))
        if not planned:
            path = self.sky.chart.filed(aircraft.request.route).later(aircraft.message.delay_s)
        if not path.spans(due_s):
            return
        here, feet = path.at(due_s) + aside, float(path.feet(due_s)) + high_ft
        event = position(name, here.real, here.imag, feet, self.now_s, self.origin)
        plan = self.run.step(event)
        assert (plan.positions, plan.rejections) == (1, [])
        if planned and aircraft.cleared and not (late_s or aside) and abs(high_ft) < 200:
            assert not any([plan.deviations, plan.clearances, plan.flight_states, plan.sector_state])
        # One that has left its route is given more room.
        is_on_route = planned and not aircraft.message.expected
        if is_on_route and late_s == 45 and not high_ft and path.spans(due_s + 120):
            assert plan.deviations + plan.doubted == 1
        answers = [each for each in plan.clearances if is_because_of("position", each)]
        assert [each.flight_id for each in answers] == [name] * plan.deviations
        if answers and planned:
            start = (answers[0].expected or answers[0].filed)[0]
            assert (start.time, start.coordinates) == (event.issued_at, event.coordinates)
            assert abs(start.altitude_ft - feet) <= 200
        self.check(plan, [event])

    @precondition(lambda self: self.live())
    @rule(who=ANYONE)
    def file_again(self, who):
        """As it was filed, by a producer that has heard none of the reports."""
        self.send(
            self.requests[self.pick(who).request.flight_id].model_copy(update={"issued_at": at(self.now_s)})
        )

    @rule(
        name=AREA_IDS,
        corners=one_of([(-3, -3, 3, 3), (5, -9, 12, 1), (-16, 2, -10, 12)]),
        one_level=st.booleans(),
        period_s=one_of([(None, None), (None, 500), (400, None)]),
        hurried=st.booleans(),
    )
    def close_area(self, name, corners, one_level, period_s, hurried):
        """If `hurried`, the first cycle has little time, and the planner is restarted with its backlog."""
        start, end = (offset_s and at(self.now_s + offset_s) for offset_s in period_s)
        levels = self.levels[:1] if one_level else None
        self.announce(
            area(name, corners, self.now_s, self.origin, levels=levels, start=start, end=end),
            corners,
            hurried,
        )

    @precondition(lambda self: self.sky.areas)
    @rule(who=ANYONE)
    def open_area(self, who):
        notice, _ = list(self.sky.areas.values())[who % len(self.sky.areas)]
        if not notice.end or seconds(notice.end) > self.now_s:
            self.announce(area(notice.area_id, None, self.now_s), None, hurried=False)

    def announce(self, event, corners, hurried):
        self.sky.notice(event, corners)
        if hurried:
            self.run.settings = {"budget": Budget(ms=0.5)}
            self.restart()
        plan = self.run.step(event)
        assert not plan.rejections
        self.check(plan, [event])
        if hurried:
            self.run.settings = {}
            self.restart()
        while self.run.planner.has_backlog:
            self.check(self.run.step())
        self.sky.check_areas(self.now_s)

    @rule(who=ANYONE, fault=st.integers(0, 5))
    def bad_event(self, who, fault):
        """It is rejected with its cause, and changes nothing."""
        aircraft = self.pick(who, lambda each: not each.is_release)
        name, other_kind = (
            aircraft.request.flight_id if aircraft else "nobody",
            None if self.origin else (8.0, 47.0),
        )
        unless_unknown = lambda cause: cause if aircraft else "unknown_flight"  # noqa: E731
        event, cause = [
            (position("nobody", 0, 0, 30_000, self.now_s, self.origin), "unknown_flight"),
            (position(name, 0, 0, 30_000, self.now_s, other_kind), unless_unknown("impossible")),
            (position(name, 0, 900, 30_000, self.now_s, self.origin), unless_unknown("impossible")),
            (area("CB1", (0, 0, 0, 0), self.now_s, self.origin), "invalid"),
            (area("CB1", (0, 0, 5, 5), self.now_s, self.origin, levels=[100]), "impossible"),
            (area("none", None, self.now_s), "invalid"),
        ][fault]
        clock, plan = self.run.planner.clock, self.run.step(event)
        assert [each.cause for each in plan.rejections] == [cause]
        assert not any([plan.clearances, plan.flight_states, plan.area_states, plan.sector_state])
        assert self.run.planner.clock == clock
        self.now_s += 0.25

    @precondition(lambda self: self.run.events)
    @rule(who=ANYONE)
    def repeat(self, who):
        if self.run.events[-1 - who % min(len(self.run.events), 8)].type not in ("position", "area"):
            super().repeat(who)

    def teardown(self):
        if hasattr(self, "run"):
            self.sky.check_areas(self.now_s)
            assert self.run.faults() == []
            assert self.run.faults(with_events=False) == []


TestLiveOperations = LiveOperations.TestCase
TestLiveOperations.settings = plain.TestOperations.settings
