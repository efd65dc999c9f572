"""Finding the wind in a NetCDF file, as ERA5 and GFS come from their many services and converters."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Final, Literal, NamedTuple, TypeAlias

import numpy as np

from cdstream.airspace.ground import Floats
from cdstream.errors import InputError
from cdstream.traffic.plans.weather.netcdf import Datasets, wind_error

Quantity: TypeAlias = Literal["east", "north", "temperature"]

# The CF standard name, then the names used by ERA5 and cfgrib, ARCO, NOAA's THREDDS and NOMADS, wgrib2 and
# reanalyses.
_WIND: Final = "{0} {0}_component_of_wind {0}-component_of_wind_isobaric {0}grdprs {0}grd {0}wnd {0}a"
_NAMES: Final[dict[Quantity, tuple[str, ...]]] = {
    "east": ("eastward_wind", *_WIND.format("u").split()),
    "north": ("northward_wind", *_WIND.format("v").split()),
    "temperature": (
        "air_temperature",
        "t",
        "temperature",
        "temperature_isobaric",
        "tmpprs",
        "tmp",
        "air",
        "ta",
    ),
}
# wgrib2 writes a variable for each level, such as UGRD_250mb.
_ONE_LEVEL: Final = re.compile(r"(ugrd|vgrd|tmp)_(\d+)mb", re.IGNORECASE)
_METRES_A_SECOND: Final = re.compile(
    r"(m|meters?|metres?) ?(/ ?s(ec(ond)?)?|[ .]s(ec(ond)?)?(\*\*|\^)?-1|s-1)"
)
# NOMADS states no units.
_ZERO_K: Final = {
    **dict.fromkeys(["", "k", "kelvin", "degk"], 0.0),
    **dict.fromkeys(["c", "degc", "celsius"], 273.15),
}
_HPA_IN: Final = {
    **dict.fromkeys(["hpa", "hectopascal", "hectopascal(hpa)", "mb", "mbar", "millibar", "millibars"], 1.0),
    **dict.fromkeys(["pa", "pascal"], 0.01),
}
_SECONDS_IN: Final = {"nanosecond": 1e-9, "second": 1, "minute": 60, "hour": 3600, "day": 86400}
_STEPS: Final = ("step", "forecast_period", "prediction_timedelta", "leadtime", "lead_time")
# ERA5's model levels, which are no pressures, are numbered up to this.
_LAST_MODEL_LEVEL: Final = 137


class Grid(NamedTuple):
    """The latitudes of the rows and the longitudes of the columns, as the file has them."""

    lats: tuple[float, ...]
    lons: tuple[float, ...]


class Field(NamedTuple):
    """A variable of a file."""

    path: Path
    name: str
    quantity: Quantity
    grid: Grid
    grid_dimensions: tuple[str, str]
    """An empty name for an axis with one value, which is no dimension."""
    zero: float


class Layer(NamedTuple):
    """A field at one time and pressure."""

    field: Field
    time_s: float
    pressure_hpa: float
    lead_s: float
    """How far ahead it was forecast, if that is known."""
    position: dict[str, int]
    """Along the variable's other dimensions."""

    def read(self, datasets: Datasets, rows: slice, columns: slice) -> Floats:
        field = self.field
        wanted: dict[str, int | slice] = {
            **self.position,
            **dict(zip(field.grid_dimensions, (rows, columns), strict=True)),
        }
        shape = len(field.grid.lats[rows]), len(field.grid.lons[columns])
        return datasets.read(field.path, field.name, wanted).reshape(shape) + field.zero


def layers_in(path: Path, datasets: Datasets) -> list[Layer]:
    """Raises an `InputError` that says what the file lacks. Other files may have the other quantities."""
    file = _File(path, datasets.get(path).variables)
    layers = [*file.layers("east"), *file.layers("north")]
    # Temperature is optional, so one that cannot be used does not stop the wind.
    with suppress(InputError):
        layers += list(file.layers("temperature"))
    if not layers:
        listed = ", ".join(map(ascii, list(file.variables)[:12]))
        raise wind_error(path, f"has no wind as u and v, or eastward_wind and northward_wind, among {listed}")
    return layers


class _File(NamedTuple):
    path: Path
    variables: dict[str, Any]

    def layers(self, quantity: Quantity) -> Iterator[Layer]:
        names = _NAMES[quantity]
        whole = [
            variable
            for name, variable in self.variables.items()
            if name.lower() in names or getattr(variable, "standard_name", None) == names[0]
        ]
        by_level = [
            (variable, float(match[2]))
            for name, variable in self.variables.items()
            if (match := _ONE_LEVEL.fullmatch(name)) and match[1].lower() in names
        ]
        for variable, pressure_hpa in by_level:
            yield from self._layers_of(variable, quantity, np.array(pressure_hpa))
        if whole and not by_level:
            # Of several, such as the wind at 10 m and on levels, the one with the most values.
            variable = max(whole, key=lambda each: each.size)
            yield from self._layers_of(variable, quantity, self._pressures_hpa(variable))

    def _layers_of(self, variable: Any, quantity: Quantity, pressures_hpa: Floats) -> Iterator[Layer]:
        field = self._field(variable, quantity)
        times_s, leads_s = self._times_s(variable)
        sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
        shape = [1 if name in field.grid_dimensions else size for name, size in sizes.items()]
        explained = np.broadcast_shapes(times_s.shape, pressures_hpa.shape)
        for name, size, known in zip(sizes, shape, explained, strict=True):
            if known > size:
                raise wind_error(self.path, "the wind is not on a grid of latitude and longitude")
            # ERA5's final and preliminary values lie along expver, each in one of the two.
            if size > known and name != "expver":
                raise wind_error(self.path, f"the wind has {size} values along {name!r}; keep one of them")
        times_s, pressures_hpa, leads_s = (
            np.broadcast_to(each, shape) for each in (times_s, pressures_hpa, leads_s)
        )
        for at in np.ndindex(*shape):
            index = {
                name: place
                for name, place in zip(sizes, at, strict=True)
                if name not in field.grid_dimensions
            }
            yield Layer(field, float(times_s[at]), float(pressures_hpa[at]), float(leads_s[at]), index)

    def _field(self, variable: Any, quantity: Quantity) -> Field:
        units = _units(variable)
        if (
            units not in _ZERO_K
            if quantity == "temperature"
            else units and not _METRES_A_SECOND.fullmatch(units)
        ):
            raise wind_error(self.path, f"{variable.name!r} is in {variable.units!r}, not in m/s")
        lat, lon = (self._axis(variable, axis) for axis in ("latitude", "longitude"))
        if lat.ndim > 1 or lon.ndim > 1 or (lat.ndim and lat.dimensions == lon.dimensions):
            raise wind_error(self.path, "the wind is not on a grid of latitude and longitude")
        grid = Grid(*(tuple(self._values(axis).ravel().tolist()) for axis in (lat, lon)))
        dimensions = "".join(lat.dimensions), "".join(lon.dimensions)
        return Field(self.path, variable.name, quantity, grid, dimensions, _ZERO_K.get(units, 0.0))

    def _pressures_hpa(self, variable: Any) -> Floats:
        axis = self._axis(variable, "pressure")
        pressures_hpa = self._along(variable, axis) * _HPA_IN.get(_units(axis), 1.0)
        if not ((pressures_hpa > 0) & (pressures_hpa <= 1100)).all():
            raise wind_error(
                self.path, f"{axis.name!r} does not hold pressures in {getattr(axis, 'units', 'hPa')}"
            )
        return pressures_hpa

    def _times_s(self, variable: Any) -> tuple[Floats, Floats]:
        """When each value holds, and how long after the start of its forecast that is."""
        from netCDF4 import num2date

        axis = self._axis(variable, "time")
        values = self._along(variable, axis)
        try:
            dates = num2date(values.ravel(), axis.units, getattr(axis, "calendar", "standard"))
            stamps = [np.datetime64(date.isoformat(), "ms") for date in np.ravel(np.array(dates))]
        except (ValueError, OverflowError) as error:
            raise wind_error(self.path, f"its times cannot be read: {error}") from None
        times_s = (np.array(stamps).astype(float) / 1000).round().reshape(values.shape)
        step = next((each for each in self._beside(variable) if each.name.lower() in _STEPS), None)
        if step is None:
            return times_s, np.zeros(())
        says_valid = axis.name == "valid_time" or getattr(axis, "standard_name", None) == "time"
        is_valid = says_valid and all(name in axis.dimensions for name in step.dimensions)
        if (unit_s := _SECONDS_IN.get(_units(step).removesuffix("s"))) is None and not is_valid:
            raise wind_error(self.path, f"the forecast's {step.name!r} is not in hours, minutes or seconds")
        leads_s = self._along(variable, step) * (unit_s or 0)
        return times_s if is_valid else times_s + leads_s, leads_s

    def _beside(self, variable: Any) -> list[Any]:
        """The variables that may be its axes: along some of its dimensions, or a single value."""
        return [each for each in self.variables.values() if set(each.dimensions) < set(variable.dimensions)]

    def _axis(self, variable: Any, axis: str) -> Any:
        """Of a forecast's times, the valid time."""
        fitting = [each for each in self._beside(variable) if _axis_of(each) == axis]
        if not fitting:
            problem = f"the wind has no axis of {axis}; it must be on pressure levels, by time and place"
            raise wind_error(self.path, problem)

        def rank(each: Any) -> tuple[bool, ...]:
            is_of_the_run = getattr(each, "standard_name", None) == "forecast_reference_time"
            return each.name == "valid_time", not is_of_the_run, each.name in each.dimensions, each.ndim > 0

        return max(fitting, key=rank)

    def _along(self, variable: Any, axis: Any) -> Floats:
        """The axis's values, shaped to broadcast against the variable."""
        order = np.argsort([variable.dimensions.index(name) for name in axis.dimensions]).tolist()
        sizes = dict(zip(axis.dimensions, axis.shape, strict=True))
        return (
            self._values(axis).transpose(order).reshape([sizes.get(name, 1) for name in variable.dimensions])
        )

    def _values(self, axis: Any) -> Floats:
        values: Floats = np.asarray(np.ma.filled(np.ma.asarray(axis[...], float), np.nan))
        if not values.size or not np.isfinite(values).all():
            raise wind_error(self.path, f"the axis {axis.name!r} has missing values")
        return values


def _units(variable: Any) -> str:
    return str(getattr(variable, "units", "")).strip().lower()


def _axis_of(variable: Any) -> str | None:
    name, units = variable.name.lower(), _units(variable)
    if name in ("lat", "latitude") or units == "degrees_north":
        return "latitude"
    if name in ("lon", "longitude") or units == "degrees_east":
        return "longitude"
    if " since " in units:
        return "time"
    is_level = name in ("level", "pressure_level", "isobaricinhpa") and not units
    is_pressure = units in _HPA_IN or (is_level and np.any(variable[...] > _LAST_MODEL_LEVEL))
    return "pressure" if is_pressure and variable.ndim <= 1 else None
