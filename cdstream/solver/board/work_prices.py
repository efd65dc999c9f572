"""What each kind of work is taken to cost, in nanoseconds, for budgets that count work.

They are rounded from timings on the machine of docs/benchmarks.md. Changing one changes the plans
that such a budget gives wherever it runs out.
"""

from typing import Final

# In kernels: the index.
CACHED_NEIGHBOUR_NS: Final = 2
INDEX_ENTRY_NS: Final = 6
INDEX_CELL_NS: Final = 25
INDEX_LISTING_NS: Final = 50  # of a flight in one cell

# In kernels: a pair of flights, or a leg and a polygon.
PAIR_LOOKUP_NS: Final = 30
SEPARATION_NS: Final = 120
SPREAD_SEPARATION_NS: Final = 480  # with time uncertainty
SCORE_PAIR_NS: Final = 240  # for a planar solver
CLOSEST_APPROACH_NS: Final = 1000
AREA_CIRCLE_NS: Final = 60
POLYGON_NS: Final = 1500

# In kernels: making candidates.
ARC_NS: Final = 120
GRID_CHOICE_NS: Final = 4000
TRAJECTORY_NS: Final = 1000
PREDICTION_NS: Final = 2500
HARM_NS: Final = 4000  # of one conflict
DETOUR_NS: Final = 250  # its chord, or one arc over that
LEVEL_CHANGE_SHAPE_NS: Final = 125
LEVEL_CHANGE_BAND_NS: Final = 500

# In Python: Cluster & Disperse.
SCORE_NS: Final = 20_000
ROUND_NS: Final = 300_000
K_MEANS_NS: Final = 1_500_000
K_MEANS_NS_PER_EVENT_AND_CLUSTER: Final = 200

# In Python: events and messages.
RELEASE_INTAKE_NS: Final = 100_000
RELEASE_RULES_NS: Final = 25_000  # run again for a later entry
FLIGHT_PLAN_INTAKE_NS: Final = 300_000
WAYPOINT_INTAKE_NS: Final = 5000
POSITION_NS: Final = 50_000
MESSAGE_NS: Final = 100_000
WAYPOINT_MESSAGE_NS: Final = 25_000
TACTICAL_MESSAGE_NS: Final = 1_000_000
