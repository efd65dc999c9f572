"""One airliner and its pilot. It has its own speeds and rates, whatever a planner predicts for it."""

import math
from collections import deque
from datetime import UTC, datetime
from random import Random
from typing import Final, NamedTuple

from cdstream.airspace.ground import Ground
from cdstream.traffic.simulation.lines import turn_deg
from cdstream.traffic.simulation.orders import Filed, Orders, Stretch
from cdstream.wire.events import FlightPlan
from cdstream.wire.reports import PositionReport, Unable
from cdstream.wire.route_clearances import RouteClearance
from cdstream.wire.values import position_at

# The range of speeds that is usual in the literature on speed control.
SLOWEST, FASTEST = -0.06, 0.03
# 25° of bank at 450 kt.
TURN_DEG_S: Final = 1.1
# It closes on its line at no more than this angle, and near it aims this far ahead.
INTERCEPT_DEG, AIM_NMI = 60.0, 1.5
# Recorded over Switzerland, 4% covers 95% of the errors of ground speed. Half the variance is the flight's
# own, and half is wind, which changes in about this long.
SPEED_SIGMA, WIND_MEMORY_S = 0.02, 900.0
# The remaining figures are judgements.
CLIMB_SIGMA, DESCENT_SIGMA = 0.25, 0.15
ROOM_ABOVE_FT: Final = 0, 1000, 2000, 4000
REACTION_S: Final = 8.0, 30.0
START_SIGMA_S: Final = 10.0
# With this much notice, or at an aerodrome, a flight can take any delay. Otherwise it can lose a tenth of it.
ANY_DELAY_NOTICE_S, LOST_SHARE, AERODROME_FT = 780.0, 0.1, 5500.0
# Those of ADS-B.
POSITION_SIGMA_NMI, ALTITUDE_STEP_FT = 0.02, 25


class _Heard(NamedTuple):
    acted_on_s: float
    clearance: RouteClearance


class Aircraft:
    """It is at its first point until `start_s`, and goes on to its last."""

    def __init__(self, ground: Ground, plan: FlightPlan, random: Random, errors: float = 1.0) -> None:
        """`errors` scales those of speed, rate, time and position, but no limit."""
        self.id, self.sector_id = plan.flight_id, plan.sector
        self._ground, self._errors, self._filed = ground, errors, Filed(ground, plan)
        # Each has numbers of its own, so that the same wind blows whatever the aircraft is told.
        self._wind, self._pilot, self._noise = (Random(random.random()) for _ in range(3))
        self._speed_sigma = errors * SPEED_SIGMA / math.sqrt(2)
        self._own_error, self._wind_error = (random.gauss(0, self._speed_sigma) for _ in range(2))
        self._climb_pace = random.lognormvariate(0, errors * CLIMB_SIGMA)
        self._descent_pace = random.lognormvariate(0, errors * DESCENT_SIGMA)
        self.ceiling_ft = max(self._filed.altitudes_ft) + random.choice(ROOM_ABOVE_FT)
        self._late_s = random.gauss(0, errors * START_SIGMA_S)
        self._heard: deque[_Heard] = deque()
        self._advised, self._advised_until_s = 0.0, -math.inf
        self.refile(plan)

    def refile(self, plan: FlightPlan) -> None:
        """Before it has started. Its clearance is void."""
        self._filed = Filed(self._ground, plan)
        self._heard.clear()
        self._orders, self._leg = self._filed.orders(), 0
        self.place, self.track_deg = self._filed.line.corners[0], self._filed.line.first_deg[0]
        self.altitude_ft, self.climb_ft_s = self._filed.altitudes_ft[0], 0.0
        self.along_nmi = self.flown_nmi = self.speed_nmi_s = self.delay_s = 0.0

    @property
    def start_s(self) -> float:
        return self._filed.start_s + self._late_s + self.delay_s

    @property
    def has_started(self) -> bool:
        return self.flown_nmi > 0

    @property
    def to_go_nmi(self) -> float:
        return self._orders.line.length_nmi - self.along_nmi

    @property
    def extra_nmi(self) -> float:
        """Once it has finished: how much further than filed it has flown."""
        return self.flown_nmi + self.to_go_nmi - self._filed.line.length_nmi

    @property
    def manoeuvring(self) -> list[Stretch]:
        return [each for each in self._orders.stretches if each.from_nmi <= self.along_nmi < each.to_nmi]

    def hear(self, clearance: RouteClearance) -> None:
        """One without legs tells it nothing, so it goes on as before."""
        if clearance.legs:
            acted_on_s = clearance.issued_at.timestamp() + self._pilot.uniform(*REACTION_S)
            self._heard.append(_Heard(acted_on_s, clearance))

    def react(self, now_s: float) -> list[Unable]:
        """Takes up what it has heard long enough ago, in order, and returns its refusals."""
        refusals = []
        while self._heard and self._heard[0].acted_on_s <= now_s:
            clearance = self._heard.popleft().clearance
            highest = max((each.level or 0 for each in clearance.manoeuvres or ()), default=0)
            if 100 * highest <= self.ceiling_ft:
                self._take_up(clearance)
                continue
            refusals.append(
                Unable(
                    sector=self.sector_id,
                    flight_id=self.id,
                    issued_at=datetime.fromtimestamp(now_s, UTC),
                    revision=clearance.revision,
                    level=highest,
                )
            )
        return refusals

    def fly(self, from_s: float, to_s: float) -> None:
        """In one step, of a few seconds."""
        if self.has_started or self.start_s < to_s:
            self._move(from_s, to_s - (from_s if self.has_started else self.start_s))
        self._climb(from_s, to_s - from_s)

    def report(self, now_s: float) -> PositionReport:
        off_nmi = self._noise.gauss(0, self._errors * POSITION_SIGMA_NMI)
        place = self._ground.step(self.place, self._noise.uniform(0, 180), off_nmi)
        return PositionReport(
            sector=self.sector_id,
            flight_id=self.id,
            issued_at=datetime.fromtimestamp(now_s, UTC),
            altitude_ft=ALTITUDE_STEP_FT * round(self.altitude_ft / ALTITUDE_STEP_FT),
            ground_speed_kt=round(3600 * self.speed_nmi_s),
            track_deg=round(self.track_deg % 360, 1),
            vertical_rate_fpm=round(60 * self.climb_ft_s),
            **position_at(place, self._ground.geographic).model_dump(),
        )

    def _take_up(self, clearance: RouteClearance) -> None:
        self._orders = self._filed.cleared(clearance, self.place)
        advice = clearance.speed_advice
        self._advised = advice.change_pct / 100 if advice else 0.0
        self._advised_until_s = advice.until.timestamp() if advice else -math.inf
        if self.has_started:
            self.along_nmi = self._orders.line.nearest_nmi(self.place)
            self._leg = self._orders.line.leg_at(self.along_nmi)
            return
        notice_s = max(self._filed.start_s + self.delay_s - clearance.issued_at.timestamp(), 0.0)
        asked_s = clearance.delay_s - self.delay_s
        if notice_s >= ANY_DELAY_NOTICE_S or self._filed.altitudes_ft[0] < AERODROME_FT:
            self.delay_s += max(asked_s, min(REACTION_S[1] - notice_s, 0.0))
        else:
            self.delay_s += min(max(asked_s, -FASTEST * notice_s), LOST_SHARE * notice_s)
        self.track_deg = self._orders.line.first_deg[0]

    def _move(self, now_s: float, taken_s: float) -> None:
        kept = math.exp(-taken_s / WIND_MEMORY_S)
        gust = self._wind.gauss(0, self._speed_sigma * math.sqrt(1 - kept**2))
        self._wind_error = kept * self._wind_error + gust
        asked = sum(each.speed_change for each in self.manoeuvring)
        asked += self._advised if now_s < self._advised_until_s else 0.0
        share = (1 + self._own_error + self._wind_error) * (1 + min(max(asked, SLOWEST), FASTEST))
        self.speed_nmi_s = share * self._filed.speed_nmi_s(self.to_go_nmi)

        most_deg, step_nmi = TURN_DEG_S * taken_s, self.speed_nmi_s * taken_s
        turned_deg = min(max(turn_deg(self.track_deg, self._steer(step_nmi)), -most_deg), most_deg)
        self.place = self._ground.step(self.place, self.track_deg + turned_deg / 2, step_nmi)
        self.track_deg += turned_deg
        self.flown_nmi += step_nmi
        self.along_nmi += step_nmi

    def _steer(self, step_nmi: float) -> float:
        """Notes how far it has got, and returns the track to fly. It turns ahead of a corner, to cut it."""
        line, radius_nmi = self._orders.line, self.speed_nmi_s / math.radians(TURN_DEG_S)
        while True:
            leg = self._leg
            bearing_deg, range_nmi = self._ground.course(line.corners[leg + 1], self.place)
            aside = math.radians(bearing_deg - line.last_deg[leg])
            to_corner_nmi, right_nmi = -range_nmi * math.cos(aside), range_nmi * math.sin(aside)
            if leg + 1 == len(line.lengths_nmi):
                break
            corner_deg = min(abs(turn_deg(line.last_deg[leg], line.first_deg[leg + 1])), 90.0)
            if to_corner_nmi > radius_nmi * math.tan(math.radians(corner_deg) / 2) + step_nmi / 2:
                break
            self._leg += 1
        self.along_nmi = line.along_nmi[leg + 1] - to_corner_nmi
        # A geodesic's track changes along it.
        share_left = min(max(to_corner_nmi / line.lengths_nmi[leg], 0.0), 1.0)
        leg_deg = line.last_deg[leg] + share_left * turn_deg(line.last_deg[leg], line.first_deg[leg])
        # No steeper than it can roll out of.
        closing = min(math.atan(abs(right_nmi) / AIM_NMI), math.acos(max(1 - abs(right_nmi) / radius_nmi, 0)))
        return leg_deg - math.copysign(min(math.degrees(closing), INTERCEPT_DEG), right_nmi)

    def _climb(self, now_s: float, taken_s: float) -> None:
        target_ft, rate_ft_s = self._target(self._orders, now_s)
        change_ft = target_ft - self.altitude_ft
        if change_ft and not rate_ft_s:
            sign, pace = (1, self._climb_pace) if change_ft > 0 else (-1, self._descent_pace)
            rate_ft_s = pace * self._filed.rate_ft_s(self.altitude_ft, sign, self.to_go_nmi)
        is_there = abs(change_ft) <= rate_ft_s * taken_s
        self.climb_ft_s = 0.0 if is_there else math.copysign(rate_ft_s, change_ft)
        self.altitude_ft = target_ft if is_there else self.altitude_ft + self.climb_ft_s * taken_s

    def _target(self, orders: Orders, now_s: float) -> tuple[float, float]:
        """The altitude to make for, and the rate if one is assigned."""
        early = orders.before_entry
        if early and self.along_nmi <= orders.entry_nmi and early.start_s <= now_s:
            return early.target_ft, early.rate_ft_s
        if not self.has_started:
            return self._filed.altitudes_ft[0], 0.0
        step = orders.step_at(self.along_nmi)
        return step.target_ft, step.assigned_ft_s
