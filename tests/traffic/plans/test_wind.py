import math
import sys

import netCDF4
import numpy as np
import pytest

from cdstream.errors import InputError
from cdstream.traffic.plans.weather.atmosphere import pressure_altitude_ft
from cdstream.traffic.plans.weather.wind import open_wind
from tests.traffic.plans.support import at, fpl, read, speed_kt

KT = 3600 / 1852
NORTHWARDS = fpl("N0450F350 44N008E 49N008E", "DTTA1100", "ENGM0330")
ERA5 = {"time": "valid_time", "level": "pressure_level", "lat": "latitude", "lon": "longitude"}


def grid(
    folder,
    east=lambda time, level, lat, lon: 0 * lat,
    north=lambda time, level, lat, lon: 0 * lat,
    *,
    kelvin=None,
    names=ERA5,
    fields=("u", "v", "t"),
    units=("hours since 2026-06-21 00:00:00", "hPa", "m s**-1"),
    packed=False,
    file_format="NETCDF4",
    file_name="wind.nc",
    **axes,
):
    """`names` also gives the order of the dimensions."""
    axes = {
        "time": [6, 12, 18],
        "level": [300, 250, 200],
        "lat": range(64, 30, -1),
        "lon": range(-10, 30),
    } | axes
    path = folder / file_name
    with netCDF4.Dataset(path, "w", format=file_format) as file:
        for axis, name in names.items():
            file.createDimension(name, len(axes[axis]))
            file.createVariable(name, "f8", [name])[:] = list(axes[axis])
        file[names["time"]].units, file[names["level"]].units = units[:2]
        mesh = dict(zip(names, np.meshgrid(*(axes[axis] for axis in names), indexing="ij"), strict=True))
        for name, value in zip(fields, [east, north, kelvin and (lambda **_: kelvin)], strict=True):
            if value:
                field = file.createVariable(name, "i2" if packed else "f4", list(names.values()))
                field.units = "K" if name == fields[2] else units[2]
                if packed:
                    field.scale_factor, field.add_offset = 0.005, 10.0
                field[:] = value(**mesh) + 0.0 * mesh["lat"]
    return path


def test_a_flight_level_is_a_pressure():
    assert pressure_altitude_ft(np.array([1013.25, 500, 300, 200, 100])) == pytest.approx(
        [0, 18289, 30065, 38662, 53083], abs=2
    )


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"names": {"time": "time", "level": "level", "lat": "latitude", "lon": "longitude"}, "packed": True},
        {"file_format": "NETCDF3_64BIT_OFFSET", "lon": np.arange(0, 360, 2.5), "lat": range(30, 65)},
        {
            "names": {"lon": "longitude", "lat": "latitude", "level": "level", "time": "time"},
            "fields": ("eastward_wind", "northward_wind", "air_temperature"),
        },
        {
            "names": {"time": "time1", "level": "isobaric", "lat": "lat", "lon": "lon"},
            "fields": (
                "u-component_of_wind_isobaric",
                "v-component_of_wind_isobaric",
                "Temperature_isobaric",
            ),
            "units": ("Hour since 2026-06-21T00:00:00Z", "Pa", "m/s"),
            "level": [20000, 25000, 30000],
        },
        {
            "fields": ("ugrdprs", "vgrdprs", "tmpprs"),
            "units": ("days since 1-1-1 00:00:0.0", "millibar", ""),
            "time": [739789.25, 739789.75],
        },
        {
            "names": {"time": "time", "level": "level", "lat": "latitude", "lon": "longitude"},
            "fields": ("u_component_of_wind", "v_component_of_wind", "temperature"),
            "units": ("hours since 2026-06-21", "Hectopascal(hPa)", "m s**-1"),
        },
        {"units": ("hours since 2026-06-21", "", "m s**-1")},
    ],
    ids=["era5", "era5-packed", "global", "transposed", "thredds", "nomads", "arco", "level-without-unit"],
)
def test_the_wind_triangle_in_every_layout(tmp_path, layout):
    wind = grid(tmp_path, lambda **_: 40, lambda **_: -20, **layout)
    plan = read(tmp_path, NORTHWARDS, wind=(wind,)).plan
    expected_kt = math.sqrt(450**2 - (40 * KT) ** 2) - 20 * KT
    assert speed_kt(plan, "44N008E", "49N008E") == pytest.approx(expected_kt, abs=0.02)


def weather(path, lon=8.25, lat=47.5, feet=34000.0, time="21 13:30"):
    with open_wind(path if isinstance(path, list) else [path]) as wind:
        found = wind.at(np.array([at(time).timestamp()]), np.array([[lon, lat]]), np.array([feet]))
    return found.east_kt[0] / KT if found.known[0] else None


def test_the_wind_is_linear_between_the_points_of_the_grid(tmp_path):
    path = grid(tmp_path, lambda time, level, lat, lon: time + lat / 2 + lon * 3 + 10 * (level == 200))
    halfway_ft = pressure_altitude_ft(np.array([250.0, 200.0])).mean()
    assert weather(path, feet=halfway_ft) == pytest.approx(13.5 + 23.75 + 24.75 + 5)
    # Between two tiles of the file.
    assert weather(path, lon=21.5, lat=32.5, feet=halfway_ft) == pytest.approx(13.5 + 16.25 + 64.5 + 5)


@pytest.mark.parametrize(
    ("lons", "lon", "expected"),
    [
        (range(0, 360, 10), -5, 17.5),
        (range(-180, 181, 10), -175, -17.5),
        ([170, 175, -180, -175], 177.5, -0.25),
        ([170, 175, -180, -175], 0, None),
        ([0, 5, 350, 355], -2.5, 17.75),
        ([0, 5, 350, 355], 100, None),
    ],
)
def test_longitudes_wrap(tmp_path, lons, lon, expected):
    assert weather(grid(tmp_path, lambda lon, **_: lon / 10, lon=lons), lon) == pytest.approx(expected)


def test_beyond_the_grid(tmp_path):
    path = grid(tmp_path, lambda lat, **_: np.where(lat > 60, np.nan, 40))
    assert [weather(path, feet=45000), weather(path, time="21 20:59")] == pytest.approx([40, 40])
    assert weather(path, feet=30065 / 2) == pytest.approx(20, abs=0.01)
    assert weather(path, time="21 21:01") is weather(path, lat=20) is weather(path, lat=62) is None


def test_times_follow_a_wind_that_changes_along_a_leg(tmp_path):
    plan = read(
        tmp_path, NORTHWARDS, wind=(grid(tmp_path, north=lambda lat, **_: np.where(lat > 46, 50, 0)),)
    ).plan
    times_s, lats = zip(*((point.time.timestamp(), point.lat) for point in plan.route), strict=True)
    assert np.diff(np.interp([44, 46, 47, 49], lats, times_s))[::2] == pytest.approx(
        [3600 * 120.01 / 450, 3600 * 120.08 / (450 + 50 * KT)], abs=2
    )


def test_mach_goes_by_the_temperature_where_the_file_has_one(tmp_path):
    message = NORTHWARDS.replace("N0450F350", "M080F340")
    for kelvin, used in ((235, 235), (None, 220.79)):
        plan = read(tmp_path, message, wind=(grid(tmp_path, kelvin=kelvin),)).plan
        assert speed_kt(plan, "44N008E", "49N008E") == pytest.approx(0.8 * 38.9679 * used**0.5, abs=0.05)


def test_still_air_outside_the_grid_is_noted_and_a_grid_of_no_use_is_refused(tmp_path):
    notes = read(tmp_path, NORTHWARDS, wind=(grid(tmp_path, lat=range(44, 50)),)).notes
    assert "still air outside it, for 1 routes in part and 0 in whole" in notes
    with pytest.raises(InputError, match=r"no flight is within its grid \(2026-06-22T06:00 to"):
        read(tmp_path, NORTHWARDS, wind=(grid(tmp_path, time=[30, 36]),))


@pytest.mark.parametrize(
    ("layout", "words"),
    [
        ({"fields": ("u10", "v10", "t2m")}, "has no wind as u and v"),
        ({"units": ("hours since 2026-06-21", "1", "m/s")}, "no axis of pressure"),
        ({"units": ("hours since 2026-06-21", "hPa", "knots")}, "not in m/s"),
        ({"units": ("hours since breakfast", "hPa", "m/s")}, "times cannot be read"),
        ({"units": ("hours since 2026-06-21", "", "m/s"), "level": [70, 80]}, "no axis of pressure"),
        ({"kelvin": -50}, "'t' does not hold temperatures in K"),
        ({"north": None}, "has no wind as u and v"),
        ({"level": [25000, 30000]}, "does not hold pressures in hPa"),
    ],
)
def test_a_grid_is_refused_with_its_cause(tmp_path, layout, words):
    with pytest.raises(InputError, match=words):
        weather(grid(tmp_path, **layout))


@pytest.mark.parametrize(
    ("content", "words"), [(b"GRIB....", "GRIB; convert"), (b"u,v\n" * 200, "not NetCDF")]
)
def test_other_files_are_refused(tmp_path, content, words):
    (tmp_path / "wind").write_bytes(content)
    with pytest.raises(InputError, match=words):
        weather(tmp_path / "wind")


@pytest.mark.parametrize("file_format", ["NETCDF3_64BIT_OFFSET", "NETCDF4"])
def test_a_download_that_broke_off_is_not_read_as_calm(tmp_path, file_format):
    path = grid(tmp_path, lambda **_: 40, lambda **_: 40, file_format=file_format)
    path.write_bytes(path.read_bytes()[:-20000])
    with pytest.raises(InputError, match="cut short"):
        weather(path)


def test_without_the_extra_the_error_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(InputError, match=r"cdstream\[wind\]"):
        weather(tmp_path / "wind.nc")


def by_hour(time, **_):
    return time


def test_files_and_folders_are_joined_in_time(tmp_path):
    (folder := tmp_path / "gfs").mkdir()
    (folder / "README").write_text("Made up.")
    files = [grid(folder, by_hour, time=[hour], file_name=f"f{hour}.nc") for hour in range(20)]
    assert weather([files[15], files[12]]) == weather(folder) == pytest.approx(13.5)


def test_files_may_each_hold_a_component_a_level_or_an_area(tmp_path):
    parts = [
        grid(tmp_path, lambda **_: 10, None, level=[300], file_name="u300"),
        grid(tmp_path, lambda **_: 30, None, level=[200], file_name="u200"),
        grid(tmp_path, None, file_name="v"),
        grid(tmp_path, lambda **_: 5, lon=range(-90, -60), file_name="america"),
    ]
    halfway_ft = pressure_altitude_ft(np.array([300.0, 200.0])).mean()
    assert [weather(parts, feet=halfway_ft), weather(parts, lon=-70)] == pytest.approx([20, 5])


def test_a_file_that_adds_nothing_is_named(tmp_path):
    files = tuple(grid(tmp_path, file_name=name) for name in ("one.nc", "other.nc"))
    assert "other.nc: adds no time or level" in read(tmp_path, NORTHWARDS, wind=files).notes


def test_the_wind_is_not_interpolated_across_a_gap(tmp_path):
    path = grid(tmp_path, by_hour, time=[6, 30])
    assert [weather(path, time=time) for time in ("21 08:30", "22 03:30")] == pytest.approx([6, 30])
    assert weather(path, time="21 13:30") is None
    with pytest.raises(InputError, match=r"no flight is within its grid .* a gap of 24 hours"):
        read(tmp_path, NORTHWARDS, wind=(path,))


def dataset(folder, axes, **variables):
    """An axis is its values and units, and a variable its dimensions, values and units."""
    axes = axes | {"latitude": ([40, 50], "degrees_north"), "longitude": ([0, 20], "degrees_east")}
    with netCDF4.Dataset(folder / "wind.nc", "w") as file:
        for name, (values, _) in axes.items():
            file.createDimension(name, len(values))
        for name, (dimensions, values, units) in (
            {n: (n, *axis) for n, axis in axes.items()} | variables
        ).items():
            variable = file.createVariable(
                name, "f8", dimensions.replace("grid", "latitude longitude").split()
            )
            shaped = np.reshape(values, np.shape(values) + (1,) * (variable.ndim - np.ndim(values)))
            variable[...] = np.broadcast_to(shaped, variable.shape)
            if units:
                variable.units = units
    return folder / "wind.nc"


HOURS = "hours since 2026-06-21"
LEVELS = {"level": ([300, 200], "hPa")}


def test_era5s_final_and_preliminary_values_are_merged(tmp_path):
    wind = "time expver level grid", [[12, np.nan], [np.nan, 15]], "m/s"
    axes = {"time": ([12, 15], HOURS), "expver": ([1, 5], None), **LEVELS}
    assert weather(dataset(tmp_path, axes, u=wind, v=wind)) == pytest.approx(13.5)


@pytest.mark.parametrize("valid", [{}, {"valid_time": ("time step", [[12, 15], [15, 18]], HOURS)}])
def test_a_forecast_holds_at_its_steps_and_the_latest_run_counts(tmp_path, valid):
    wind = "time step level grid", [[12, 99], [15, 18]], "m/s"
    axes = {"time": ([0, 3], HOURS), "step": ([12, 15], "hours"), **LEVELS}
    assert weather(dataset(tmp_path, axes, u=wind, v=wind, **valid)) == pytest.approx(13.5)


def test_a_single_step_is_added_to_the_time_of_its_run(tmp_path):
    wind = "level grid", 20, "m/s"
    path = dataset(tmp_path, LEVELS, u=wind, v=wind, time=("", -12, HOURS), step=("", 24, "hours"))
    assert (weather(path), weather(path, time="20 12:00")) == (pytest.approx(20), None)


def test_wgrib2s_variable_for_each_level(tmp_path):
    winds = {"300mb": 10, "200mb": 30, "10maboveground": 99}
    fields = {f"{side}GRD_{at}": ("time grid", speed, "m/s") for side in "UV" for at, speed in winds.items()}
    path = dataset(tmp_path, {"time": ([12], HOURS)}, **fields)
    assert weather(path, feet=pressure_altitude_ft(np.array([300.0, 200.0])).mean()) == pytest.approx(20)


def test_nomads_states_no_unit_for_its_temperature(tmp_path):
    calm, warm = ("time level grid", 0, None), ("time level grid", 235, None)
    path = dataset(tmp_path, {"time": ([12], HOURS), **LEVELS}, ugrdprs=calm, vgrdprs=calm, tmpprs=warm)
    got = read(tmp_path, NORTHWARDS.replace("N0450F350", "M080F340"), wind=(path,))
    assert "Mach at its temperature" in got.notes
    assert speed_kt(got.plan, "44N008E", "49N008E") == pytest.approx(0.8 * 38.9679 * 235**0.5, abs=3)


def test_an_ensemble_is_refused(tmp_path):
    wind = "number time level grid", 0, "m/s"
    axes = {"number": ([0, 1], None), "time": ([12], HOURS), **LEVELS}
    with pytest.raises(InputError, match="2 values along 'number'"):
        weather(dataset(tmp_path, axes, u=wind, v=wind))
