"""Which manoeuvres of a tactical message were given before. Their times move with each prediction."""

from collections.abc import Sequence
from typing import Final

from cdstream.verify.memory.flights import Order, orders_of, starts_from_report
from cdstream.wire.route_clearances import RouteClearance

# A prediction may be a minute off before it brings a message.
_DRIFT_S: Final = 90.0


def earlier_versions(message: RouteClearance, earlier: Sequence[Order], exit_s: float) -> list[int | None]:
    """For each of its orders: the index of the earlier one that it repeats, if any. None is repeated twice.

    `exit_s` is that of the message before.
    """
    now_s, drift_s = message.issued_at.timestamp(), _DRIFT_S
    if starts_from_report(message):
        drift_s += abs(message.exit_time.timestamp() - exit_s)
    found: list[int | None] = []
    for order in orders_of(message):
        fitting = [
            i for i, old in enumerate(earlier) if i not in found and _repeats(order, old, now_s, drift_s)
        ]
        found.append(min(fitting, key=lambda i: abs(earlier[i].start_s - order.start_s), default=None))
    return found


def _repeats(new: Order, old: Order, now_s: float, drift_s: float) -> bool:
    if (new.kind, new.level) != (old.kind, old.level) or old.end_s < min(now_s, new.end_s) - drift_s:
        return False
    if new.kind != "detour":
        # When a level is reached depends on the aircraft's own rate.
        return True
    return abs(max(new.start_s, now_s) - max(old.start_s, now_s)) <= drift_s
