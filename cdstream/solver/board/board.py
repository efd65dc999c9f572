"""The flights of one sector and where they are placed. Not safe to share between threads."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Final, NamedTuple

import numpy as np

from cdstream.airspace.compiled import Rows, allocating, compiled
from cdstream.airspace.globe import globe_of
from cdstream.airspace.ground import Ground
from cdstream.airspace.manoeuvres import COST_PER_DELAY_S, Manoeuvre
from cdstream.airspace.separation import vertical_minimum_ft
from cdstream.airspace.trajectories import LEGS_OF_AN_ARC
from cdstream.solver.board.conflicts import NO_HAZARD, blockers
from cdstream.solver.board.entering import (
    GridFlight,
    Mask,
    RoutedFlight,
    Traits,
    close_options,
    enter_on_grid,
    enter_routed,
)
from cdstream.solver.board.index import (
    SMALLEST_CELL_NMI,
    cached_neighbours,
    entries_needed,
    neighbours,
    unlist,
)
from cdstream.solver.board.paths import placed_path
from cdstream.solver.board.places import (
    close_checkpoint,
    cost_at,
    load_place,
    open_checkpoint,
    put,
    spare_variant,
    store_place,
)
from cdstream.solver.board.predictions import room_to_predict
from cdstream.solver.board.restrictions import forget_airspace_checks
from cdstream.solver.board.storage import Storage
from cdstream.solver.board.tables import (
    AREA,
    ENDLESS_NS,
    HOME_BIT,
    MAX_MANOEUVRES,
    NOWHERE,
    ROUTED,
    VARIANTS_A_FLIGHT,
    Place,
    Slots,
    Tables,
)
from cdstream.solver.board.watching import begin_cycle

# A flight that has been moved out of another's way is still within these of it.
NEIGHBOURHOOD_NMI: Final = 30.0
NEIGHBOURHOOD_FT: Final = 3000.0
# An arc of 60 degrees is 1.21 times as long as its direct leg.
MAX_ARC_STRETCH: Final = 1.25


class Area(NamedTuple):
    """One range of altitudes of a restricted area."""

    polygon: Rows
    circle: tuple[float, float, float]
    low_ft: float
    high_ft: float
    start_s: float
    end_s: float


class Variant(NamedTuple):
    """What a routed flight flies besides its filed route."""

    delay_s: int = 0
    manoeuvres: tuple[Manoeuvre, ...] = ()


class Board:
    """Where each flight is placed. Add and remove flights only while no checkpoint is open."""

    def __init__(
        self,
        ground: Ground,
        levels_ft: Sequence[float],
        widest_tenths: int,
        boundary: Rows,
        lookahead_s: float = 0.0,
        floor_ft: float = -math.inf,
    ) -> None:
        """The last two are for tactical flights."""
        self.levels, self._charged_ns = len(levels_ft), 0
        self._storage, self._boundary = Storage(self.levels, widest_tenths), boundary
        self.tables = tables = self._storage.tables
        tables.levels_ft = np.array(levels_ft, float)
        too_close = [
            [n for n, b in enumerate(levels_ft) if abs(a - b) < vertical_minimum_ft(a, b)] for a in levels_ft
        ]
        tables.level_reach = np.array([(near[0], near[-1]) for near in too_close], np.int64)
        tables.globe = np.array([globe_of(ground)])
        state = tables.state
        state["widest_tenths"] = widest_tenths
        state["boundary_nodes"] = len(boundary)
        state["heeds_waiting"], state["lookahead_s"], state["floor_ft"] = True, lookahead_s, floor_ft
        state["chain"] = state["draft"] = -1
        # Off the boundary's corner, so that a small sector lies within one cell.
        state["origin"] = [boundary[axis].min() - 1.5 * SMALLEST_CELL_NMI for axis in ("x0", "y0")]
        self.set_areas([])
        self.begin(-math.inf, -math.inf, 0.0)

    def set_areas(self, areas: Sequence[Area]) -> None:
        tables, polygons = self.tables, [self._boundary, *(area.polygon for area in areas)]
        firsts = np.cumsum([len(polygon) for polygon in polygons]).tolist()
        tables.nodes = np.concatenate(polygons)
        tables.areas = np.array(
            [(first, len(a.polygon), *a.circle, *a[2:]) for first, a in zip(firsts, areas, strict=False)],
            AREA,
        )
        _forget_areas(tables)

    def begin(self, now_s: float, since_s: float, amendment_cost: float) -> None:
        """Starts a cycle: what lies before `now_s` cannot change, and separation holds from `since_s` on."""
        self.now_s = now_s
        begin_cycle(self.tables, now_s, since_s, amendment_cost)

    def add_on_grid(self, traits: Traits, flight: GridFlight) -> int:
        """Takes in a flight, movable and with neither place nor home, and returns its slot."""
        longest_s = MAX_ARC_STRETCH * 3600 * flight.direct_nmi / flight.speed_kt + 2 * flight.guard_s
        entries = entries_needed(longest_s, traits.uncertainty_s)
        slot, rows = self._storage.allocate((1 + LEGS_OF_AN_ARC, 2, 0, 0, entries))
        enter_on_grid(self.tables, slot, tuple(traits), rows, tuple(flight))
        return slot

    def close(self, slot: int, levels: Mask | None, angles: Mask | None) -> None:
        """Forbids those angles on those levels to a flight that has just been added to the grid."""
        close_options(self.tables, slot, levels, angles)

    def add_routed(self, traits: Traits, flight: RoutedFlight, variant: Variant) -> int:
        """Takes in a flight, movable, as an obstacle that flies `variant`. That is also its home."""
        (legs, profile), tables = flight.filed, self.tables
        most_legs, most_points = len(legs) + 2 * MAX_MANOEUVRES, len(profile) + 4 * (MAX_MANOEUVRES + 1)
        duration_s = profile["time_s"][-1] - profile["time_s"][0]
        if flight.anchor:
            most_legs, most_points, duration_s = room_to_predict(tables, len(legs), len(profile))
            self._storage.make_room_to_predict(most_legs, most_points)
        entries = entries_needed(duration_s, traits.uncertainty_s)
        pooled = (
            len(legs) + most_legs,
            len(profile) + 2 * most_points,
            VARIANTS_A_FLIGHT,
            len(flight.closures),
        )
        slot, rows = self._storage.allocate((*pooled, entries))
        enter_routed(tables, slot, tuple(traits), rows, legs, profile, (flight.entry_s, flight.exit_s))
        row, tables.limits[slot] = tables.flights[slot], flight.limits
        row["forbidden"], row["airborne"] = flight.forbidden, flight.airborne
        if flight.anchor:
            row["tactical"], row["due_s"], row["delay_taken_s"] = True, -math.inf, -math.inf
            tables.anchors[slot], row["deaf_until_s"] = flight.anchor, -math.inf
        row["closures"] = len(flight.closures)
        for index, (start_s, end_s, closed) in enumerate(flight.closures, row["first_closure"]):
            closure = tables.closures[index]
            closure["start_s"], closure["end_s"], closure["closed"][: self.levels] = start_s, end_s, closed
        self.put(slot, place := self.place_for(slot, variant))
        self.set_home(slot, place)
        return slot

    def remove(self, slot: int) -> None:
        _remove(self.tables, slot)
        self._storage.give_back(slot)

    def place(self, slot: int) -> Place:
        return Place._make(self.tables.places.item(slot))

    def home(self, slot: int) -> Place:
        return Place._make(self.tables.homes.item(slot))

    def put(self, slot: int, place: Place) -> None:
        put(self.tables, slot, place)

    def set_home(self, slot: int, place: Place) -> None:
        _set_home(self.tables, slot, place)

    def make_home(self, slot: int, movable_until_s: float) -> None:
        """Makes a flight's place its home, and freezes it at that time."""
        _make_home(self.tables, slot, movable_until_s)

    def freeze_at(self, slot: int, time_s: float) -> None:
        """From then on the search leaves the flight where it is."""
        self.tables.flights[slot]["movable_until_s"] = time_s

    def cost_at(self, slot: int, place: Place) -> float:
        return cost_at(self.tables, slot, place)

    def is_routed(self, slot: int) -> bool:
        return bool(self.tables.flights[slot]["routed"])

    def is_tactical(self, slot: int) -> bool:
        return bool(self.tables.flights[slot]["tactical"])

    def variant_at(self, place: Place) -> Variant:
        delay_s, count, _ = self.tables.variants[place.variant].item()
        rows = self.tables.manoeuvres[place.variant, :count].tolist() if count else ()
        return Variant(delay_s, tuple(map(Manoeuvre._make, rows)))

    def place_for(self, slot: int, variant: Variant) -> Place:
        """An uncleared place that flies `variant`. The next call reuses it, unless the flight is there."""
        tables, (delay_s, manoeuvres) = self.tables, variant
        row = spare_variant(tables, slot)
        cost = COST_PER_DELAY_S * delay_s + sum(manoeuvre.cost for manoeuvre in manoeuvres)
        tables.variants[row] = delay_s, len(manoeuvres), 0.0 if self.is_tactical(slot) else cost
        for index, manoeuvre in enumerate(manoeuvres):
            tables.manoeuvres[row, index] = manoeuvre
        return Place(ROUTED, 0, row, False)

    def blockers(self, slot: int, place: Place) -> list[int]:
        found: list[int] = blockers(self.tables, slot, place, 0.0).tolist()
        return found

    def neighbourhood(self, slots: Iterable[int]) -> set[int]:
        """The neighbours whose choices those flights may bear on."""
        return {other for slot in slots for other in _neighbourhood(self.tables, slot).tolist()}

    def prepare_search(self) -> None:
        self._storage.enlarge_caches()

    def open_checkpoint(self) -> None:
        open_checkpoint(self.tables)

    def close_checkpoint(self, keep: bool) -> None:
        close_checkpoint(self.tables, keep)

    def moved(self) -> list[int]:
        """The flights that are not where they were at the latest open checkpoint."""
        found: list[int] = _moved(self.tables).tolist()
        return found

    def place_at_checkpoint(self, slot: int) -> Place:
        """Where a flight that has `moved` was when the latest open checkpoint was opened."""
        return Place(*self.tables.saved[slot, self.tables.state["depth"] - 1]["place"].item())

    @contextmanager
    def ignoring_waiting(self) -> Iterator[None]:
        """Leaves out of account the obstacles that have yet to enter."""
        state = self.tables.state
        before, state["heeds_waiting"] = state["heeds_waiting"], False
        yield
        self.tables.state["heeds_waiting"] = before

    def charge(self, work_ns: int) -> None:
        """Counts work that was done outside the kernels."""
        self._charged_ns += work_ns

    def work_s(self) -> float:
        return (int(self.tables.state["work_ns"]) + self._charged_ns) / 1e9

    def stop_after(self, work_s: float) -> None:
        """Once this much more work is done, kernels return what they have."""
        self.tables.state["stop_ns"] = self.tables.state["work_ns"] + int(min(1e9 * work_s, ENDLESS_NS))


@compiled
def _forget_areas(tables: Tables) -> None:
    tables.state.last_hazard = tables.state.sole_hazard = NO_HAZARD
    for slot in range(len(tables.flights)):
        tables.flights[slot].due_s = -math.inf
        if not tables.flights[slot].routed:
            forget_airspace_checks(tables, slot)


@compiled
def _make_home(tables: Tables, slot: int, movable_until_s: float) -> None:
    _set_home(tables, slot, load_place(tables.places[slot]))
    tables.flights[slot].movable_until_s = movable_until_s
    if tables.flights[slot].tactical:
        # What it has been told is spent. Only what it must do differently has a price.
        tables.variants[tables.places[slot].variant].cost = 0.0


@compiled
def _remove(tables: Tables, slot: int) -> None:
    unlist(tables, slot)
    tables.flights[slot].tactical = 0
    store_place(tables.places[slot], NOWHERE)
    store_place(tables.homes[slot], NOWHERE)


@compiled
def _set_home(tables: Tables, slot: int, place: Place) -> None:
    store_place(tables.homes[slot], place)
    tables.flights[slot].checked_bits &= ~(1 << HOME_BIT)


@allocating
def _neighbourhood(tables: Tables, slot: int) -> Slots:
    if not tables.flights[slot].routed:
        return cached_neighbours(tables, slot)
    path = placed_path(tables, slot)
    return neighbours(tables, slot, path, -math.inf, math.inf, NEIGHBOURHOOD_NMI, NEIGHBOURHOOD_FT)


@allocating
def _moved(tables: Tables) -> Slots:
    depth, count = tables.state.depth - 1, 0
    for slot in tables.touched[depth, : tables.checkpoints[depth].touched]:
        if load_place(tables.places[slot]) != load_place(tables.saved[slot, depth].place):
            tables.blockers[count] = slot
            count += 1
    found: Slots = tables.blockers[:count]
    return found
