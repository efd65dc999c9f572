"""What becomes of a flight that is unable to fly a revision."""

from cdstream.airspace.manoeuvres import DETOUR, LEVEL_CHANGE
from cdstream.planner.flights.route_passage import RoutePassage
from cdstream.solver.board.board import Variant
from cdstream.wire.reports import Unable
from cdstream.wire.state import Refusals


def after_refusal(
    passage: RoutePassage, flown: Variant, known: Refusals, unable: Unable
) -> tuple[RoutePassage, Refusals]:
    """Its passage as it was cleared before that revision, and all that it is now known to be unable to fly.

    If it names no level, it is not given the like of anything that the revision brought again.
    """
    refusals, earlier = known, passage.earlier
    if unable.level is not None:
        refusals = known.model_copy(update={"levels": tuple(sorted({*known.levels, unable.level}))})
    for index, (revision, before) in reversed(list(enumerate(passage.earlier))):
        # A revision that only repeats orders stands for the one that gave them.
        if revision == unable.revision or (revision < unable.revision and unable.level is None):
            after = passage.earlier[index + 1][1] if index + 1 < len(passage.earlier) else flown
            if unable.level is None:
                refusals = _with_all_of(known, before, after)
            flown, earlier = before, passage.earlier[:index]
            break
    if unable.level is not None:
        flown = passage.without_refused_levels(flown, refusals)
    onward = passage.again(flown, earlier)
    what = "" if unable.level is None else f" at FL{unable.level:03d}"
    onward.news = f"Is unable to fly revision {unable.revision}{what}."
    return onward, refusals


def _with_all_of(known: Refusals, before: Variant, after: Variant) -> Refusals:
    old = {(each.kind, round(each.start_s)) for each in before.manoeuvres}
    brought = [each for each in after.manoeuvres if (each.kind, round(each.start_s)) not in old]
    levels = {round(each.altitude_ft / 100) for each in brought if each.kind == LEVEL_CHANGE}
    return Refusals(
        levels=tuple(sorted(levels.union(known.levels))),
        detours=known.detours or any(each.kind == DETOUR for each in brought),
        max_delay_s=before.delay_s if after.delay_s > before.delay_s else known.max_delay_s,
    )
