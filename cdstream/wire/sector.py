"""A sector and its rules, as written in the configuration."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from itertools import groupby, pairwise
from typing import Annotated, ClassVar, Final, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from cdstream.airspace.ground import Floats, Ground
from cdstream.wire.events import Delay, Headroom, SpeedChange, TimeUncertainty, VerticalRate
from cdstream.wire.repairs import SLIVER_WIDTH_NMI
from cdstream.wire.shapes import Shape, ground_around, refuse_beyond_reach
from cdstream.wire.values import Level, Number, Time

# Above it, flights need 2,000 ft between them (ICAO Doc 4444, 5.3.2).
HIGHEST_RVSM_LEVEL: Final = 410
# A sector or an area reaches this far below its lowest level and above its highest.
LEVEL_REACH_FT: Final = 500.0
# What tactical mode brings for the keys that are not set. None of these bears on a release.
TACTICAL_DEFAULTS: Final = {
    "unplanned": "avoid",
    "max_delay_s": 300.0,
    # Loaded airliners climb at 400 to 1,000 ft a minute in upper airspace.
    "climb_fpm": 700.0,
    # RNAV 1 keeps an aircraft within this of its route.
    "position_tolerance_nmi": 1.0,
}
# A pilot may take this long to hear an instruction, read it back and begin.
TACTICAL_NOTICE_S: Final = 30.0
# How early or late a flight may enter in tactical mode, until it has reported.
TACTICAL_ENTRY_UNCERTAINTY_S: Final = 25.0


def _vertically_separated(levels: tuple[int, ...]) -> tuple[int, ...]:
    ladder = tuple(sorted(levels))
    for lower, upper in pairwise(ladder):
        # Where levels are metric, the highest of RVSM is 12,500 m, flown as FL411.
        needed_ft = 2000 if upper > HIGHEST_RVSM_LEVEL + 1 else 1000
        if (upper - lower) * 100 < needed_ft:
            where = f" above FL{HIGHEST_RVSM_LEVEL}" if needed_ft > 1000 else ""
            raise ValueError(f"FL{lower} and FL{upper} are too close: levels{where} need {needed_ft:,} ft")
    return ladder


def _none_or_noticeable(change_pct: float) -> float:
    if 0 < change_pct < 0.5:
        raise ValueError("must be 0, or at least 0.5")
    return change_pct


def refuse_repeats(ids: Iterable[str], plural: str) -> None:
    for repeated, count in Counter(ids).items():
        if count > 1:
            raise ValueError(f"{count} {plural} have the id {repeated!r}")


class RestrictedArea(Shape):
    """Airspace that no cleared leg enters."""

    _NOUN: ClassVar = "restricted area"
    # Dropping a thin part would open that airspace, so only slivers under 2 m are dropped.
    _THINNEST_PART_NMI: ClassVar = 0.001

    levels: Annotated[tuple[Level, ...], Field(min_length=1)] | None = None
    """All levels if absent."""
    start: Time | None = None
    end: Time | None = None

    @model_validator(mode="after")
    def _ends_after_start(self) -> Self:
        if self.start and self.end and self.end <= self.start:
            raise ValueError("end must be after start")
        return self


class Sector(Shape):
    """A piece of airspace that is planned as one."""

    _NOUN: ClassVar = "sector"
    _THINNEST_PART_NMI: ClassVar = SLIVER_WIDTH_NMI

    levels: Annotated[tuple[Level, ...], Field(min_length=1), AfterValidator(_vertically_separated)]
    mode: Literal["strategic", "tactical"] = "strategic"
    """Strategic mode separates whole flights as filed. Tactical mode keeps apart aircraft that report."""
    unplanned: Literal["reject", "avoid", "advise"] = "reject"
    """What becomes of an aircraft that reports without a flight plan."""
    silence_s: Annotated[Number, Field(ge=10, le=3600)] = 120.0
    """An aircraft without a flight plan is carried on this long after its last report, and then cancelled."""
    lookahead_s: Annotated[Number, Field(ge=60, le=1200)] = 240.0
    """In tactical mode, cleared flights are kept apart for at least this much longer."""
    min_hold_s: Annotated[Number, Field(ge=0, le=1800)] = 120.0
    """A level change holds its level for at least this long."""
    detour_shapes: tuple[Literal["rf", "heading"], ...] = ("rf", "heading")
    """In tactical mode: an arc, or a turn and then direct to a point of the route."""
    separation_nmi: Annotated[Number, Field(gt=0, le=100)] = 5.0
    guard_nmi: Annotated[Number, Field(ge=0, le=100)] | None = None
    """How far a flight is taken to fly on before its entry and after its exit; `separation_nmi` if absent."""
    max_angle_deg: Annotated[Number, Field(ge=0, le=60)] = 25.0
    """The paper's theta: half the arc's angle."""
    min_radius_nmi: Annotated[Number, Field(ge=0)] = 22.5
    freeze_s: Annotated[Number, Field(ge=0, le=86400)] = 120.0
    """No plan changes what a flight flies within this long of now, plus its time uncertainty."""
    level_rule: Literal["any", "semicircular"] = "any"
    dividing_track_deg: Annotated[Number, Field(ge=0, lt=360)] = 0.0
    """Under the semicircular rule, the 180° of true tracks from here take FL310, 330 and so on."""
    time_uncertainty_s: TimeUncertainty = 0.0
    climb_uncertainty_s: Annotated[Number, Field(ge=0, le=1800)] = 20.0
    """Separation holds if a climb or descent comes this much early or late."""
    max_speed_change_pct: SpeedChange = 3.0
    """How much longer or shorter a detour may be than the part of the route that it replaces."""
    climb_fpm: VerticalRate = 1000.0
    """The rate of a climb that the planner gives, unless the flight plan has a steeper one."""
    descent_fpm: VerticalRate = 1500.0
    """The same for a descent."""
    max_above_filed_ft: Headroom = 2000.0
    """How far above its highest filed point a flight may be sent."""
    max_delay_s: Delay = 0.0
    """The longest that a flight plan may be delayed."""
    position_tolerance_nmi: Annotated[Number, Field(gt=0, le=10)] = 0.1
    """A report this near to where the flight may be counts as there. Separation is not widened for it."""
    speed_advice_pct: Annotated[SpeedChange, AfterValidator(_none_or_noticeable)] = 0.0
    """The change of speed that a flight is advised when its reports drift off its cleared times. 0: none."""
    restricted: tuple[RestrictedArea, ...] = ()
    max_flights: Annotated[int, Field(strict=True, ge=1)] = 50_000
    """The most flights held at once, from release until forgotten."""
    max_clock_jump_s: Annotated[Number, Field(gt=0)] = 7 * 86400.0
    """An event dated further ahead of the sector's clock is rejected."""

    @cached_property
    def ground(self) -> Ground:
        return ground_around(self.rings)

    @property
    def guard_or_separation_nmi(self) -> float:
        return self.separation_nmi if self.guard_nmi is None else self.guard_nmi

    @property
    def is_tactical(self) -> bool:
        return self.mode == "tactical"

    @property
    def tactical_notice_s(self) -> float:
        """How long after it is issued a tactical manoeuvre begins at the earliest."""
        return self.freeze_s if "freeze_s" in self.model_fields_set else TACTICAL_NOTICE_S

    @property
    def tactical_uncertainty_s(self) -> float:
        """How early or late a flight plan may be in tactical mode, until it has reported."""
        is_set = "time_uncertainty_s" in self.model_fields_set
        return self.time_uncertainty_s if is_set else TACTICAL_ENTRY_UNCERTAINTY_S

    def outlines(self, area: Shape | None = None) -> list[Floats]:
        """The rings of the sector, or of one of its areas or members, on the sector's chart."""
        return [self.ground.outline([corner.coordinates for corner in ring]) for ring in (area or self).rings]

    def closed_altitudes_ft(self, area: RestrictedArea) -> list[tuple[float, float]]:
        """The open intervals that an area fills: around each of its levels, and between adjacent ones."""
        if area.levels is None:
            return [(-math.inf, math.inf)]
        runs = [list(run) for closed, run in groupby(self.levels, area.levels.__contains__) if closed]
        return [(100 * run[0] - LEVEL_REACH_FT, 100 * run[-1] + LEVEL_REACH_FT) for run in runs]

    @model_validator(mode="after")
    def _with_defaults_of_its_mode(self) -> Self:
        if self.is_tactical:
            # They still count as not set, so that a region can tell them from its members' own values.
            unset = TACTICAL_DEFAULTS.keys() - self.model_fields_set
            self.__dict__.update({key: TACTICAL_DEFAULTS[key] for key in unset})
        return self

    @model_validator(mode="after")
    def _areas_fit(self) -> Self:
        refuse_repeats((area.id for area in self.restricted), "restricted areas")
        for area in self.restricted:
            name = f"restricted area {area.id!r}"
            if type(area.boundary[0]) is not type(self.boundary[0]):
                raise ValueError(f"{name} mixes {{x, y}} and {{lat, lon}} corners in one sector")
            refuse_beyond_reach(self.ground, area.rings, name, "the sector's middle")
            # Left alone, a mistyped level would leave the intended one open.
            if lacking := set(area.levels or ()) - set(self.levels):
                raise ValueError(f"{name}: levels: the sector has no FL{min(lacking)}")
        return self
