"""What may not happen to a clearance of either kind, once it has been given."""

from collections.abc import Iterator

from cdstream.verify.faults import Finding
from cdstream.verify.memory.flights import (
    AnyFlight,
    as_flight_plan,
    as_release,
    is_reconfigured,
    reason_of,
)
from cdstream.verify.revisions import flight_plans, releases
from cdstream.wire.sector import Sector


def check_stability(
    flight: AnyFlight,
    before: AnyFlight,
    now_s: float,
    sector: Sector,
    *,
    without_event: bool,
    lost_to_area: bool,
) -> Iterator[Finding]:
    """Holds a message against the flight's one before.

    It is `without_event` if it is known to answer no event of the flight's own. A clearance is `lost_to_area`
    if it is withdrawn for an area that the flight could not avoid.
    """
    message = flight.message
    if before.message.status != "cleared" or lost_to_area or reason_of(message) in ("position", "unable"):
        return
    sent_again = not without_event and bool(
        flight.asked and before.asked and flight.asked.repeats(before.asked)
    )
    nothing_new = (without_event or sent_again) and not is_reconfigured(message)
    if nothing_new and (problem := _broken_promise(flight, before, now_s, sector, sent_again)):
        yield "stability", problem
    # A changed clearance must not sound like a first one.
    words = message.instruction
    if words and _differs(flight, before) and "recleared" not in words.removeprefix(message.flight_id):
        yield "stability", "its clearance has changed, but its instruction does not say recleared"


def _broken_promise(
    flight: AnyFlight, before: AnyFlight, now_s: float, sector: Sector, sent_again: bool
) -> str | None:
    """For a cleared flight that has said nothing new. `flight_plans` checks a flight plan's fixed part."""
    message, release = flight.message, as_release(before)
    if message.status != "cleared":
        return "its clearance was taken away"
    frozen = release is not None and releases.is_frozen(release, now_s, sector)
    ahead_s, promised_s = before.trajectory.entry_s - now_s, before.message.time_uncertainty_s or 0.0
    if sent_again:
        moved = frozen and _differs(flight, before)
        return (
            f"sent again unchanged {ahead_s:.0f} s before entry, and moved though frozen" if moved else None
        )
    if frozen:
        return f"amended {ahead_s:.0f} s before entry, when it was frozen"
    if not message.amended:
        return "changed without an event of its own, but not marked as amended"
    if (message.time_uncertainty_s or 0.0) < promised_s:
        return f"it was promised a time uncertainty of {promised_s:g} s, and did not ask for less"
    return None


def _differs(flight: AnyFlight, before: AnyFlight) -> bool:
    if (release := as_release(flight)) and (old_release := as_release(before)):
        return releases.differs(release.message, old_release.message)
    plan, old_plan = as_flight_plan(flight), as_flight_plan(before)
    return bool(plan and old_plan and flight_plans.differs(plan, old_plan))
