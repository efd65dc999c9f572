"""The price of an amendment, which rises while a sector amends a lot.

In a crowded sky the next arrival soon undoes a gain, and every change is work for a controller.
"""

from typing import Final

# These are choices, which trade the cost of a plan against the number of amendments.
# The rate of amendments is a moving average over about this many events.
MEMORY_EVENTS: Final = 40
# At this many amendments an event, the price has doubled.
DOUBLING_RATE: Final = 0.16
# The price stops rising here, so that a large gain is still taken.
MAX_FACTOR: Final = 8.0


class AmendmentPrice:
    """What the search pays for an amendment. Call `count` after each cycle."""

    def __init__(self, base: float) -> None:
        self._base, self._rate = base, 0.0

    @property
    def current(self) -> float:
        # The cube leaves the price almost alone at low rates, and raises it steeply at high ones.
        return self._base * min(1 + (self._rate / DOUBLING_RATE) ** 3, MAX_FACTOR)

    def count(self, events: int, amendments: int) -> None:
        self._rate = self._rate * (1 - 1 / MEMORY_EVENTS) ** events + amendments / MEMORY_EVENTS
