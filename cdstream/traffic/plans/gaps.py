"""Parts of a route that are not known, and whether a flight can be planned without them."""

from collections.abc import Mapping
from typing import Final

from cdstream.traffic.geodesics import Geodesics
from cdstream.traffic.plans.crossing import Sectors
from cdstream.traffic.plans.flights import Gap, Version
from cdstream.wire.rejections import EventError

# The way between two points of a route is taken to be at most this much longer than the direct one.
_LONGER_BY_SHARE: Final = 0.1
_LONGER_BY_NMI: Final = 30.0
# Airways add some 5% to the direct way. Over this distance that is three minutes, less than taxiing varies.
_UNKNOWN_BEFORE_NMI: Final = 500.0
_ROUNDING_NMI: Final = 0.01

FLY_DIRECT_HINT: Final = "; --fly-direct flies past it"
_FLOWN_DIRECT: Final = "an unknown part is flown direct, so the way or the time in a sector may be wrong"
_BEFORE: Final = "an unknown part well before the sectors is passed over, so times may be a few minutes early"
_BEYOND: Final = "an unknown part beyond the sectors is passed over"


def judge_gaps(
    version: Version,
    crossings: Mapping[str, tuple[int, int]],
    sectors: Sectors | None,
    fly_direct: bool,
) -> dict[str, str]:
    """The remarks that the gaps call for. Raises an `EventError` for one that matters and cannot be flown."""
    gaps, last_leg_nmi = version.gaps, -1.0
    if gaps and crossings and version.route:
        last_leg = max(last for _, last in crossings.values())
        last_leg_nmi = Geodesics(version.route.coordinates).along_nmi[last_leg] + _ROUNDING_NMI
    before = [gap for gap in gaps if gap.along_nmi < last_leg_nmi]
    times_in_doubt = sum(gap.length_nmi for gap in before) > _UNKNOWN_BEFORE_NMI
    passed: dict[str, list[Gap]] = {}
    fatal = []
    for gap in gaps:
        reach_nmi = (1 + _LONGER_BY_SHARE) * gap.length_nmi + _LONGER_BY_NMI
        matters = sectors is None or sectors.in_reach(gap.start, gap.end, reach_nmi, gap.highest_ft)
        if gap not in before and not matters:
            kind = _BEYOND
        elif gap.can_be_flown and not (matters or times_in_doubt):
            kind = _BEFORE
        elif gap.can_be_flown and fly_direct:
            kind = _FLOWN_DIRECT
        else:
            fatal.append(gap)
            continue
        passed.setdefault(kind, []).append(gap)
    if fatal:
        raise _refusal(fatal)
    return {kind: _names(alike) for kind, alike in passed.items()}


def _refusal(gaps: list[Gap]) -> EventError:
    first = min(gaps, key=lambda gap: gap.can_be_flown)
    advice = FLY_DIRECT_HINT if first.can_be_flown else ""
    others = [gap for gap in gaps if gap.name != first.name]
    also = f"; also in doubt: {_names(others)}" if others else ""
    return EventError("invalid", first.problem + advice + also, "route")


def _names(gaps: list[Gap]) -> str:
    names = list(dict.fromkeys(gap.name for gap in gaps))
    return " ".join(names[:5]) + (" and more" if names[5:] else "")
