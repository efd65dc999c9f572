"""Aircraft that fly by themselves, and do all that real ones do, in both modes and across restarts."""

import cmath
import math
from itertools import count

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from tests.planner import test_stateful as plain
from tests.planner.test_stateful import ANYONE, one_of
from tests.support.aircraft import Aircraft
from tests.support.examples import RIGID, example, report, seconds
from tests.support.messages import at, box, flight_plan

REACH_NMI, REPORT_S = 60, 15
# An aircraft must be known once it has sent this many good reports in a row.
KNOWN_AFTER = 5
BEARINGS = st.integers(0, 11)
has_aircraft = precondition(lambda self: self.flying())


class RealAircraft(RuleBasedStateMachine):
    @initialize(
        mode=one_of(["tactical", "strategic"]),
        unplanned=one_of(["avoid", "advise"]),
        traffic=st.lists(
            st.tuples(BEARINGS, one_of([0, 2000, -2000]), st.booleans()), min_size=3, max_size=4
        ),
    )
    def start(self, mode, unplanned, traffic):
        boundary = box(-REACH_NMI, -REACH_NMI, REACH_NMI, REACH_NMI)
        keys = {"mode": mode, "unplanned": unplanned, "time_uncertainty_s": 10, "max_delay_s": 0}
        self.run = example(boundary=boundary, levels=list(range(270, 340, 10)), **keys)
        self.now_s, self.aircraft, self.good_reports, self.silent_until_s = 0, [], {}, {}
        self.numbers = count()
        for bearing, climb_ft, has_plan in traffic:
            self.new_aircraft(bearing, climb_ft, 0.97, has_plan)
        self.fly(10)

    def flying(self):
        return [each for each in self.aircraft if each.has_entered and _is_inside(each, 0)]

    def pick(self, who):
        return self.flying()[who % len(self.flying())]

    def send(self, *events):
        plan = self.run.step(*events)
        for message in plan.clearances:
            assert len(message.to_json()) < 20_000
            for each in self.aircraft:
                if each.name == message.flight_id:
                    each.hear(message)
        return plan

    @rule(
        bearing=BEARINGS,
        climb_ft=one_of([0, 2000, -2000]),
        pace=one_of([1, 0.95, 1.04]),
        has_plan=st.booleans(),
    )
    def new_aircraft(self, bearing, climb_ft, pace, has_plan):
        start, entry_s = cmath.rect(45, math.tau * bearing / 12), self.now_s + 60
        bend, end = start * (0.1 + 0.1j), -start
        route = [(start, 0, 30_000), (bend, 410, 30_000 + climb_ft), (end, 910, 30_000 + climb_ft)]
        points = [(z.real, z.imag, entry_s + time_s, feet) for z, time_s, feet in route]
        plan = flight_plan(f"F{next(self.numbers)}", *points, issued_s=self.now_s)
        self.aircraft.append(aircraft := Aircraft(plan, pace))
        self.good_reports[aircraft], self.silent_until_s[aircraft] = 0, 0
        if has_plan:
            assert self.send(plan).rejections == []

    @rule(periods=one_of([6, 1, 15]))
    def fly(self, periods):
        for _ in range(periods):
            self.now_s += REPORT_S
            for each in self.aircraft:
                each.fly_until(self.now_s)
                is_heard = (
                    each.has_entered and _is_inside(each, -20) and self.silent_until_s[each] <= self.now_s
                )
                self.good_reports[each] = self.good_reports[each] + 1 if is_heard else 0
                if is_heard:
                    causes = [rejection.cause for rejection in self.send(each.report()).rejections]
                    assert causes == [] or (causes == ["impossible"] and self.good_reports[each] < 3)
            self.send_time()
            for each in self.known():
                message = self.run[each.name]
                assert message.status != "cancelled"
                assert seconds(message.exit_time) > self.now_s - 150

    def send_time(self):
        for message in self.run.step(now=at(self.now_s)).clearances:
            for each in self.aircraft:
                if each.name == message.flight_id:
                    each.hear(message)

    def known(self):
        return [
            each for each in self.aircraft if self.good_reports[each] >= KNOWN_AFTER and _is_inside(each, 3)
        ]

    @precondition(lambda self: self.known())
    @rule(who=ANYONE)
    def file_a_flight_right_through_one(self, who):
        """So the plan has it where it is, and not just somewhere."""
        aircraft = self.known()[who % len(self.known())]
        name, ahead = f"probe{next(self.numbers)}", aircraft.place + cmath.rect(2, aircraft.track)
        points = (aircraft.place, self.now_s), (ahead, self.now_s + 20)
        route = [(z.real, z.imag, time_s, round(aircraft.feet)) for z, time_s in points]
        self.send(flight_plan(name, *route, issued_s=self.now_s, **RIGID))
        assert (self.run[name].status, aircraft.name in self.run[name].blockers) == ("unresolved", True)

    @has_aircraft
    @rule(who=ANYONE, angle_deg=one_of([180, 3600, -40, 15]))
    def turn(self, who, angle_deg):
        """Back, into a hold, or off on a heading."""
        self.pick(who).turn(angle_deg)

    @has_aircraft
    @rule(who=ANYONE, feet=one_of([None, 28_000, 31_000]))
    def disobey(self, who, feet):
        self.pick(who).obeys, self.pick(who).held_ft = False, feet

    @has_aircraft
    @rule(who=ANYONE, for_s=one_of([60, 400]))
    def fall_silent(self, who, for_s):
        self.silent_until_s[self.pick(who)] = self.now_s + for_s

    @precondition(lambda self: self.known())
    @rule(who=ANYONE, error=one_of([(20, 0), (0, 5000), (500j, 0)]))
    def send_a_wild_report(self, who, error):
        aircraft = self.known()[who % len(self.known())]
        place, self.now_s = aircraft.place + error[0], self.now_s + 1
        plan = self.send(report(aircraft.name, place.real, place.imag, self.now_s, aircraft.feet + error[1]))
        assert (plan.clearances, plan.doubted + len(plan.rejections)) == ([], 1)
        self.fly(1)

    @precondition(lambda self: self.known())
    @rule(who=ANYONE, off_s=one_of([-40, -7200, 86_400]))
    def send_a_misdated_report(self, who, off_s):
        aircraft = self.known()[who % len(self.known())]
        self.send(aircraft.report().model_copy(update={"issued_at": at(self.now_s + off_s)}))
        self.fly(1)

    @has_aircraft
    @rule(who=ANYONE, later_s=one_of([0, 30, 86_400]))
    def file_again(self, who, later_s):
        """By a producer that has heard none of its reports."""
        plan = self.pick(who).plan
        route = [each.model_copy(update={"time": at(seconds(each.time) + later_s)}) for each in plan.route]
        self.now_s += 1
        if later_s < 3600 or self.good_reports[self.pick(who)] >= KNOWN_AFTER:
            again = plan.model_copy(update={"route": tuple(route), "issued_at": at(self.now_s)})
            assert [each.cause for each in self.send(again).rejections] == ["too_early"] * (later_s > 3600)

    @rule()
    def restart(self):
        """Most reports are not stored, so each must be heard again."""
        self.run.restart()
        self.good_reports = {
            each: min(reports, KNOWN_AFTER - 3) for each, reports in self.good_reports.items()
        }


def _is_inside(aircraft, by_nmi):
    return max(abs(aircraft.place.real), abs(aircraft.place.imag)) < REACH_NMI - by_nmi


TestRealAircraft = RealAircraft.TestCase
TestRealAircraft.settings = settings(plain.TestOperations.settings, max_examples=40, stateful_step_count=25)
