"""The board's memory, as the kernels see it.

Each flight has a *slot*, its row in the arrays by slot. Its *place* is what the search has chosen for
it, and its *home* is the place that it had when the cycle began: as a rule, the one last published.

A flight chooses in one of two ways. One *on the grid* has a single leg, and takes a level and an
angle. One that is *routed* has a filed route, and takes a *variant*: a delay and a list of manoeuvres.
A routed flight may be *tactical*: its path is then a prediction from its anchor, for the next few minutes.
"""

import math
from typing import Final, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cdstream.airspace.compiled import Row, Rows
from cdstream.airspace.globe import GLOBE
from cdstream.airspace.legs import CHORD
from cdstream.airspace.manoeuvres import MANOEUVRE
from cdstream.airspace.polygons import NODE
from cdstream.airspace.prediction.anchor import ANCHOR
from cdstream.airspace.prediction.climbs import STEP
from cdstream.airspace.trajectories import ALTITUDE, LEG
from cdstream.solver.board.handle import Handle, array_of

Slots: TypeAlias = NDArray[np.int64]

# The level of a flight that has no place, and of one that is routed.
OFF: Final = -1
ROUTED: Final = -2


class Place(NamedTuple):
    """What the search has chosen for a flight."""

    level: int
    """An index into the sector's levels; or `OFF`, or `ROUTED`."""
    angle_tenths: int
    """Positive turns right."""
    variant: int
    cleared: bool
    """If not, the flight is an *obstacle*: it flies here whatever it meets, and others avoid it."""


NOWHERE: Final = Place(OFF, 0, 0, False)


class Limits(NamedTuple):
    """What a routed flight may be asked to do."""

    first_point_s: float
    """When it is at the first point of its route. It can be delayed only before then."""
    fixed_ahead_s: float
    """Nothing that it flies within this long of now may change."""
    max_delay_s: int = 0
    max_angle_deg: float = 0.0
    min_radius_nmi: float = 0.0
    max_stretch: float = 0.0
    """By what share a detour's length may differ from the route's."""
    climb_ft_s: float = 0.0
    descent_ft_s: float = 0.0
    may_climb_as_filed: bool = False
    """It may also climb as steeply as it has filed to at that altitude."""
    ceiling_ft: float = 0.0
    climb_uncertainty_s: float = 0.0
    min_hold_s: float = 0.0
    # The rest are only for a tactical flight.
    may_fly_arcs: bool = False
    may_fly_headings: bool = False
    highest_filed_ft: float = 0.0
    guarded_from_s: float = 0.0
    """The route time from which it is kept apart."""
    on_ground_until_s: float = -math.inf
    """When it takes off, without its delay."""
    tolerance_nmi: float = 0.0
    guessed_ft: float = math.nan
    """As in `Orders`."""
    followed_until_s: float = 0.0
    """The route time up to which a report that complies needs nothing but a new prediction."""


# The grid has a bit for each angle that is tried: direct, then right and left in turn, ever wider.
# The last bit stands for the home angle, which may lie between the others.
# More steps cost more work, and all the bits must fit an int64.
GRID_STEPS: Final = 25
HOME_BIT: Final = 2 * GRID_STEPS + 1
GRID_SIZE: Final = HOME_BIT + 1
WHOLE_GRID: Final = (1 << GRID_SIZE) - 1

ENDLESS_NS: Final = 1 << 62
# Of one flight. A choice: each flight's rows have room for this many, used or not.
MAX_MANOEUVRES: Final = 16
# As many as a region may have. `MAX_LEVELS` in wire/region.py must be no greater.
MAX_LEVELS: Final = 128
# Checkpoints nest three deep: the run's, that of `Run.reroute`, and that of one chain, walk or loop.
CHECKPOINT_DEPTH: Final = 3
# One for each checkpoint, and the home, the present place and a new one.
VARIANTS_A_FLIGHT: Final = CHECKPOINT_DEPTH + 3
# The first variant belongs to no flight: the search drafts in it.
DRAFT: Final = 0
# Cells of 64, 256, 1,024 and 4,096 nmi, and a last tier of one cell for anything larger.
INDEX_TIERS: Final = 5

PLACE: Final = np.dtype(list(Place.__annotations__.items()), align=True)
LIMITS: Final = np.dtype(list(Limits.__annotations__.items()), align=True)
FLIGHT: Final = np.dtype(
    [
        ("serial", np.int64),  # never reused, unlike a slot
        ("routed", np.int64),
        ("tactical", np.int64),
        ("due_s", float),  # a tactical flight is looked at again once the horizon has passed this time
        ("delay_taken_s", float),  # by when a tactical flight has lost the time that it was told to
        ("deaf_until_s", float),  # a tactical flight that has not followed its orders gets none until then
        ("forbidden", np.int64),  # 1 if the rules allow it no place at all
        ("airborne", np.int64),  # 1 if it is known to be in the air, even before its entry
        ("entry_s", float),  # as filed
        ("exit_s", float),  # as filed; on the grid, direct
        ("movable_until_s", float),
        ("radius_nmi", float),  # two flights keep the sum of theirs apart
        ("uncertainty_s", float),
        ("weight", float),  # multiplies its costs
        ("whole_leg", np.int64),  # 1 for a release: two of them are held apart in the past too
        ("excursion_nmi", float),  # how far outside the sector it is as filed; negative until it is needed
        ("guard_s", float),  # on the grid
        ("widest_tenths", np.int64),  # on the grid, its widest angle
        ("checked_bits", np.int64),  # on the grid, the bits that have been held against the airspace
        # Its rows in the pools. First come those as filed, then those as placed.
        ("first_leg", np.int64),
        ("filed_legs", np.int64),
        ("placed_legs", np.int64),
        ("first_altitude", np.int64),
        ("filed_altitudes", np.int64),
        ("placed_altitudes", np.int64),
        ("first_variant", np.int64),
        ("first_closure", np.int64),
        ("closures", np.int64),
        ("first_entry", np.int64),
        ("entries", np.int64),
        ("first_neighbour", np.int64),
        ("cached_neighbours", np.int64),
        ("neighbours_version", np.int64),
        # Marks of the search.
        ("moves", np.int64),  # how often the current attempt has moved it
        ("chain", np.int64),  # the last chain of evictions that it was part of
        ("evicted_by", np.int64),  # the last draft that counts on it to make way
        ("query", np.int64),  # the last query of the index that found it...
        ("near_from_s", float),  # ...and when it is near
        ("near_to_s", float),
    ]
)
VARIANT: Final = np.dtype([("delay_s", np.int64), ("manoeuvres", np.int64), ("cost", float)])
# The levels that a routed flight may not be given during part of its route.
CLOSURE: Final = np.dtype([("start_s", float), ("end_s", float), ("closed", np.uint8, MAX_LEVELS)])
# One range of altitudes of a restricted area.
AREA: Final = np.dtype(
    [
        ("first_node", np.int64),
        ("nodes", np.int64),
        *((name, float) for name in ("x", "y", "radius_nmi")),  # a circle around it on the chart
        ("low_ft", float),
        ("high_ft", float),
        ("start_s", float),
        ("end_s", float),
    ]
)
# A flight in one cell of the index, with the box that it stays in meanwhile.
ENTRY: Final = np.dtype(
    [
        ("cell", np.int64),  # 0 if the entry is not in use
        ("slot", np.int32),
        ("previous", np.int32),
        ("next", np.int32),
        ("tier", np.int32),
        *((name, np.float32) for name in ("west", "south", "east", "north", "low_ft", "high_ft")),
    ]
)
PAIR: Final = np.dtype(
    [("serials", np.int64), ("angles", np.int64), ("known", np.int64), ("colliding", np.int64)]
)
SAVED: Final = np.dtype([("place", PLACE), ("checkpoint", np.int64)])
CHECKPOINT: Final = np.dtype([("serial", np.int64), ("touched", np.int64)])
CONFLICT: Final = np.dtype([("hazard", np.int64), ("time_s", float)])
STATE: Final = np.dtype(
    [
        ("now_s", float),
        ("since_s", float),  # separation is held from this time on
        ("horizon_s", float),  # and for a tactical flight up to this one
        ("lookahead_s", float),
        ("floor_ft", float),  # below it, a tactical flight has left
        ("amendment_cost", float),
        ("heeds_waiting", np.int64),  # 0 while obstacles that have yet to enter are left out of account
        ("widest_tenths", np.int64),  # the sector's
        ("boundary_nodes", np.int64),  # the first of the nodes
        ("origin", float, 2),  # of the index's cells
        ("tier_entries", np.int64, INDEX_TIERS),
        ("index_version", np.int64),  # rises whenever the cached neighbours become void
        ("neighbours_held", np.int64),
        ("flights_entered", np.int64),
        ("pairs_held", np.int64),
        ("depth", np.int64),  # of the open checkpoints
        ("serial", np.int64),  # the last one given to a checkpoint, chain, draft or query
        ("chain", np.int64),
        ("draft", np.int64),
        ("last_hazard", np.int64),  # the hazard that was last found in someone's way
        ("sole_hazard", np.int64),  # if there is one, candidates are held against it and the areas alone
        ("random", np.uint64),
        ("work_ns", np.int64),
        ("stop_ns", np.int64),  # the work at which a search must return what it has
    ]
)


class Tables(Handle):
    """Every array of one board. Kernels receive them all as one pointer."""

    state: Row = array_of(STATE, 0)

    # The sector.
    globe: Row = array_of(GLOBE, 0)
    levels_ft: Rows = array_of(float)
    level_reach: Rows = array_of(np.int64, 2)
    """By level, the first and the last that are not separated from it. Only in a region are there others."""
    nodes: Rows = array_of(NODE)
    areas: Rows = array_of(AREA)

    # By slot.
    flights: Rows = array_of(FLIGHT)
    places: Rows = array_of(PLACE)
    homes: Rows = array_of(PLACE)
    saved: Rows = array_of(SAVED, 2)
    """By slot and checkpoint."""
    limits: Rows = array_of(LIMITS)
    anchors: Rows = array_of(ANCHOR)
    chords: Rows = array_of(CHORD)
    level_costs: Rows = array_of(float, 2)
    allowed_by_rules: Rows = array_of(np.uint8, 3)
    """By slot and level, a bit for every angle that the rules allow."""
    allowed: Rows = array_of(np.uint8, 3)
    """Those bits, less what the airspace rules out. One more level has the angles checked against it."""
    allowed_bits: Rows = array_of(np.int64, 2)
    """By slot and level, the allowed bits of the grid."""

    # Pools, in which each flight has a run of rows.
    legs: Rows = array_of(LEG)
    altitudes: Rows = array_of(ALTITUDE)
    variants: Rows = array_of(VARIANT)
    manoeuvres: Rows = array_of(MANOEUVRE, 2)
    """By variant, in order of their start."""
    closures: Rows = array_of(CLOSURE)
    entries: Rows = array_of(ENTRY)

    # Hash tables.
    cells: Rows = array_of(np.int32)
    """The first entry of each list of the index."""
    pairs: Rows = array_of(PAIR)
    """Which angles of one flight on the grid collide with another."""

    cached_neighbours: Rows = array_of(np.int64)
    """The neighbours of flights on the grid, one list after another."""

    checkpoints: Rows = array_of(CHECKPOINT)
    touched: Rows = array_of(np.int64, 2)
    """By checkpoint, the slots that have been moved since it."""

    # Room to work in. A result that lies here lasts until the next call of the kernel that gave it.
    neighbours: Rows = array_of(np.int64)
    blockers: Rows = array_of(np.int64)
    queue: Rows = array_of(np.int64)
    masks: Rows = array_of(np.int64)
    conflicts: Rows = array_of(CONFLICT)
    open_bits: Rows = array_of(np.int64)
    eviction_costs: Rows = array_of(float, 2)
    grid_legs: Rows = array_of(LEG, 2)
    draft_legs: Rows = array_of(LEG)
    draft_profile: Rows = array_of(ALTITUDE)
    draft_band: Rows = array_of(ALTITUDE)
    trial_chord: Row = array_of(CHORD, 0)
    trial_legs: Rows = array_of(LEG)
    trial_profile: Rows = array_of(ALTITUDE)
    trial_band: Rows = array_of(ALTITUDE)
    trial_manoeuvres: Rows = array_of(MANOEUVRE)
    # Of a prediction. The first row is that of the latest, and the second that which a search starts from.
    laid_legs: Rows = array_of(LEG, 2)
    laid_route_times_s: Rows = array_of(float, 2)
    steps: Rows = array_of(STEP, 2)
    edges: Rows = array_of(ALTITUDE, 2)
    """Its lowest altitudes, the likely ones of that which a search starts from, and its highest."""
