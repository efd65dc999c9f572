"""How long a planning cycle may take."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Budget:
    """A cycle's allowance in milliseconds.

    With a `clock` (seconds, like `time.perf_counter`) it is measured. Without one the search counts
    its own work at nominal prices, so the same input gives the same plans on any machine and load.
    """

    ms: float = 50.0
    clock: Callable[[], float] | None = None

    def __post_init__(self) -> None:
        if not self.ms > 0:
            raise ValueError("a budget must be more than 0 ms")


class Meter:
    """What one cycle has used of its budget."""

    def __init__(self, budget: Budget, work_s: Callable[[], float]) -> None:
        self._read_s = budget.clock or work_s
        self._started_s = self._read_s()
        self._budget_s = budget.ms / 1000
        self.ran_out = False

    def allows(self, share: float) -> bool:
        """Is less than this share of the budget used? Ask only when there is work to do."""
        within = self._read_s() - self._started_s < share * self._budget_s
        self.ran_out |= not within
        return within
