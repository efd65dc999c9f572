"""What the rounding of published figures may hide."""

from typing import Final

# Well above that rounding. Separation is worked out from the leg as flown, so these do not loosen it.
LEG_TOLERANCE_NMI: Final = 0.02
ANGLE_TOLERANCE_DEG: Final = 0.05
# Times are published to the millisecond, and each of two may be rounded.
ROUNDING_S: Final = 0.002
