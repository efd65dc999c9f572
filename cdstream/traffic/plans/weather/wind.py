"""Wind and temperature at any place and time, interpolated in grids on pressure levels."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Final, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cdstream.airspace.ground import Floats
from cdstream.errors import InputError
from cdstream.traffic.plans.weather.atmosphere import pressure_altitude_ft, standard_temperature_k
from cdstream.traffic.plans.weather.layouts import Grid, Layer, Quantity, layers_in
from cdstream.traffic.plans.weather.netcdf import Datasets, files_at, wind_error
from cdstream.traffic.units import KT_PER_M_S
from cdstream.wire.text import printable

# Half of the six hours between the analyses of GFS.
_VALID_BEYOND_S: Final = 3 * 3600.0
# The coarsest products have a field every twelve hours. In a longer gap, a jet stream moves too far.
_LONGEST_STEP_S: Final = 12 * 3600.0
# A global day of ERA5 takes gigabytes, so it is read in tiles of one level. These take up to 200 MB.
_TILE_POINTS: Final = 32
_TILES_HELD: Final = 16_384
# No air that is flown in differs so much from the standard, but Celsius taken for Kelvin does.
_MOST_WARMER_K: Final = 100.0

_Level: TypeAlias = dict[Quantity, list[Layer]]
"""For each quantity, the layers that hold it at one time and pressure, the best first."""


class Weather(NamedTuple):
    """A value for each of some points. Where it is not known, the air is still and standard."""

    east_kt: Floats
    north_kt: Floats
    warmer_k: Floats
    """Than the standard atmosphere."""
    known: NDArray[np.bool_]

    @classmethod
    def still(cls, count: int) -> Self:
        return cls(np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count, bool))


class _Axis:
    """The values of one dimension in rising order, and where each is in the file."""

    def __init__(self, values: Floats) -> None:
        self.values, self.indices = np.unique(values, return_index=True)

    def around(self, wanted: Floats) -> list[tuple[NDArray[np.intp], Floats]]:
        """The indices below and above, each with its weight. Beyond an end, that end has all of it."""
        position = np.interp(wanted, self.values, np.arange(len(self.values)))
        below = position.astype(np.intp)
        above = np.minimum(below + 1, len(self.values) - 1)
        return [(self.indices[below], 1 - (position - below)), (self.indices[above], position - below)]

    def holds(self, wanted: Floats, margin: float = 1e-6) -> NDArray[np.bool_]:
        return np.asarray((wanted >= self.values[0] - margin) & (wanted <= self.values[-1] + margin))


@contextmanager
def open_wind(paths: Sequence[Path]) -> Iterator["Wind"]:
    """From files and folders. Raises an `InputError` that says what a file lacks."""
    with closing(Datasets()) as datasets:
        layers = [layer for path in files_at(paths) for layer in layers_in(path, datasets)]
        yield Wind(f"--wind {', '.join(map(printable, paths))}", layers, datasets)


class Wind:
    """Files may each hold some of the times, levels, quantities or areas."""

    def __init__(self, name: str, layers: list[Layer], datasets: Datasets) -> None:
        self.name = name
        by_grid: defaultdict[Grid, list[Layer]] = defaultdict(list)
        by_field: dict[tuple[Path, str], list[Layer]] = {}
        for layer in layers:
            # A grid is slow to hash, so that is done once for each field.
            if (key := layer.field[:2]) not in by_field:
                by_field[key] = by_grid[layer.field.grid]
            by_field[key].append(layer)
        all_series = (_Series(grid, alike, datasets) for grid, alike in by_grid.items())
        self._series = [series for series in all_series if series.levels]
        if not self._series:
            raise InputError(f"{name}: has no wind as u and v on the same grid, times and levels")
        used = {path for series in self._series for path in series.paths}
        self.unused = [path for path in dict.fromkeys(path for path, _ in by_field) if path not in used]
        """Files that add nothing: others have the same times and levels, or no wind goes with them."""

    def at(self, times_s: Floats, coordinates: Floats, altitudes_ft: Floats) -> Weather:
        """Where grids overlap, from the one that is nearest in time."""
        values, least_s = np.zeros((len(times_s), 3)), np.full(len(times_s), np.inf)
        for series in self._series:
            found, away_s = series.at(times_s, coordinates, altitudes_ft)
            better = away_s < least_s
            values[better], least_s[better] = found[better], away_s[better]
        return Weather(values[:, 0] * KT_PER_M_S, values[:, 1] * KT_PER_M_S, values[:, 2], least_s < np.inf)

    @property
    def extent(self) -> str:
        more = f"; {len(self._series) - 3:,} more grids" if self._series[3:] else ""
        return "; ".join(series.extent for series in self._series[:3]) + more

    @property
    def temperature(self) -> str:
        """Which one Mach numbers are flown at."""
        given = {"temperature" in level for series in self._series for at in series.levels for level in at}
        if len(given) > 1:
            return "its temperature, where it has one"
        return "its temperature" if True in given else "standard temperature"


class _Series:
    """The layers of one grid. It reads only the tiles that flights pass through."""

    def __init__(self, grid: Grid, layers: list[Layer], datasets: Datasets) -> None:
        self._datasets, self._tile = datasets, lru_cache(_TILES_HELD)(self._read_tile)
        self._lats, self._lons = _Axis(np.array(grid.lats)), _longitudes(np.array(grid.lons))
        self._shape = len(grid.lats), len(grid.lons)
        found: defaultdict[float, dict[float, _Level]] = defaultdict(dict)
        for layer in sorted(layers, key=lambda layer: layer.lead_s):
            level = found[layer.time_s].setdefault(round(layer.pressure_hpa, 2), {})
            level.setdefault(layer.field.quantity, []).append(layer)
        self.levels: list[list[_Level]] = []
        """For each time, those that have wind, from the lowest up."""
        self._altitudes: list[_Axis] = []
        times_s = []
        for time_s, levels in sorted(found.items()):
            if hpa := sorted((at for at in levels if {"east", "north"} <= levels[at].keys()), reverse=True):
                times_s.append(time_s)
                self.levels.append([levels[at] for at in hpa])
                self._altitudes.append(_Axis(pressure_altitude_ft(np.array(hpa))))
        self._times = _Axis(np.array(times_s))
        self.paths = {best[0].field.path for at in self.levels for level in at for best in level.values()}

    def at(self, times_s: Floats, coordinates: Floats, altitudes_ft: Floats) -> tuple[Floats, Floats]:
        """East, north and warmth at each point, and how far off the nearest time is: infinite if unknown."""
        west = self._lons.values[0]
        lons, lats = west + (coordinates[:, 0] - west) % 360, coordinates[:, 1]
        (before, _), (after, share) = self._times.around(times_s)
        before_s, after_s = self._times.values[before], self._times.values[after]
        away_s = np.minimum(np.abs(times_s - before_s), np.abs(times_s - after_s))
        between = (before_s <= times_s) & (times_s <= after_s) & (after_s - before_s <= _LONGEST_STEP_S)
        share = np.where(between, share, share.round())
        known = (between | (away_s <= _VALID_BEYOND_S)) & self._lats.holds(lats) & self._lons.holds(lons)
        values = np.zeros((len(times_s), 3))
        for times, weights in (before, 1 - share), (after, share):
            for time in np.unique(times[known & (weights > 0)]).tolist():
                here = known & (weights > 0) & (times == time)
                values[here] += weights[here, None] * self._at_time(
                    time, altitudes_ft[here], lats[here], lons[here]
                )
        return values, np.where(known & np.isfinite(values).all(axis=1), away_s, np.inf)

    @property
    def extent(self) -> str:
        times_s, lats, lons = self._times.values, self._lats.values, self._lons.values
        first, last = (np.datetime64(int(time_s), "s").astype("M8[m]") for time_s in times_s[[0, -1]])
        longest_s = np.diff(times_s).max(initial=0)
        gap = f" with a gap of {longest_s / 3600:,.0f} hours" if longest_s > _LONGEST_STEP_S else ""
        span = "all longitudes" if lons[-1] - lons[0] >= 360 else f"longitudes {lons[0]:g} to {lons[-1]:g}"
        levels = np.concatenate([axis.values for axis in self._altitudes]) / 100
        return (
            f"{first} to {last}{gap}, latitudes {lats[0]:g} to {lats[-1]:g}, "
            f"{span}, FL{max(levels.min(), 0):.0f} to FL{levels.max():.0f}"
        )

    def _at_time(self, time: int, altitudes_ft: Floats, lats: Floats, lons: Floats) -> Floats:
        """Linear in pressure altitude, latitude and longitude."""
        altitudes = self._altitudes[time]
        corners = list(
            product(altitudes.around(altitudes_ft), self._lats.around(lats), self._lons.around(lons))
        )
        indices = np.array([[index for index, _ in corner] for corner in corners])
        weights = np.array([[weight for _, weight in corner] for corner in corners]).prod(axis=1)[..., None]
        found = self._look_up(time, *indices.transpose(1, 0, 2).reshape(3, -1)).reshape(len(corners), -1, 3)
        values: Floats = np.where(weights > 0, weights * found, 0).sum(axis=0)
        # Cruising levels say little about the air below them, so their wind fades to none at sea level.
        if (lowest_ft := altitudes.values[0]) > 0:
            values *= np.clip(altitudes_ft / lowest_ft, 0, 1)[:, None]
        return values

    def _look_up(self, time: int, *indices: NDArray[np.intp]) -> Floats:
        levels, rows, columns = indices
        shape = len(self.levels[time]), *self._shape
        tiles = np.ravel_multi_index((levels, rows // _TILE_POINTS, columns // _TILE_POINTS), shape)
        values = np.empty((len(levels), 3))
        for tile in np.unique(tiles):
            here = np.flatnonzero(tiles == tile)
            block = self._tile(time, *map(int, np.unravel_index(tile, shape)))
            values[here] = block[rows[here] % _TILE_POINTS, columns[here] % _TILE_POINTS]
        return values

    def _read_tile(self, time: int, level: int, row: int, column: int) -> NDArray[np.float32]:
        rows, columns = (slice(tile * _TILE_POINTS, (tile + 1) * _TILE_POINTS) for tile in (row, column))
        blocks: dict[Quantity, Floats] = {}
        for quantity, (best, *others) in self.levels[time][level].items():
            block = best.read(self._datasets, rows, columns)
            for other in others:
                if (missing := np.isnan(block)).any():
                    block[missing] = other.read(self._datasets, rows, columns)[missing]
            blocks[quantity] = block
        warmer_k = np.zeros_like(blocks["east"])
        if "temperature" in blocks:
            warmer_k = blocks["temperature"] - standard_temperature_k(self._altitudes[time].values[level])
            if (np.abs(warmer_k) > _MOST_WARMER_K).any():
                field = self.levels[time][level]["temperature"][0].field
                raise wind_error(field.path, f"{field.name!r} does not hold temperatures in K")
        return np.stack([blocks["east"], blocks["north"], warmer_k], axis=-1).astype(np.float32)


def _longitudes(lons: Floats) -> _Axis:
    """Rising eastwards from the grid's western edge, wherever the file's own numbers wrap."""
    around = np.unique(lons % 360)
    gaps = np.diff(around, append=around[0] + 360)
    west = around[(gaps.argmax() + 1) % len(around)]
    axis = _Axis((west + 180) % 360 - 180 + (lons % 360 - west) % 360)
    if len(around) > 2 and gaps.max() < 1.5 * np.median(gaps):
        # The grid goes round the globe, so its first column also follows its last.
        axis.values, axis.indices = (
            np.append(axis.values, axis.values[0] + 360),
            np.append(axis.indices, axis.indices[0]),
        )
    return axis
