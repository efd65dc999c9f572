"""Which manoeuvres of a tactical message were given before. Their times move with each prediction."""

from collections.abc import Sequence
from typing import Final

from cdstream.verify.memory.flights import Order

# A prediction may be a minute off before it brings a message.
_DRIFT_S: Final = 90.0


def earlier_versions(orders: Sequence[Order], earlier: Sequence[Order], now_s: float) -> list[int | None]:
    """For each order: the index of the earlier one that it repeats, if any. None is repeated twice."""
    found: list[int | None] = []
    for order in orders:
        fitting = [i for i, old in enumerate(earlier) if i not in found and _repeats(order, old, now_s)]
        found.append(min(fitting, key=lambda i: abs(earlier[i].start_s - order.start_s), default=None))
    return found


def _repeats(new: Order, old: Order, now_s: float) -> bool:
    if (new.kind, new.level) != (old.kind, old.level) or old.end_s < min(now_s, new.end_s) - _DRIFT_S:
        return False
    if new.kind != "detour":
        # When a level is reached depends on the aircraft's own rate.
        return True
    return abs(max(new.start_s, now_s) - max(old.start_s, now_s)) <= _DRIFT_S
