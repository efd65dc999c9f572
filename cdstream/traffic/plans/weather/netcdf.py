"""Opening the NetCDF files of `--wind`, and reading parts of them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Final

import numpy as np

from cdstream.airspace.ground import Floats
from cdstream.errors import InputError
from cdstream.wire.text import printable

_MAGIC: Final = (b"CDF", b"\x89HDF")
# A forecast comes as a file for each hour, and a process may hold only so many open.
_MOST_OPEN: Final = 16


class Datasets:
    """Holds open the files that were used last."""

    def __init__(self) -> None:
        self._open: dict[Path, Any] = {}

    def get(self, path: Path) -> Any:
        self._open[path] = self._open.pop(path) if path in self._open else _opened(path)
        if len(self._open) > _MOST_OPEN:
            self._open.pop(next(iter(self._open))).close()
        return self._open[path]

    def read(self, path: Path, name: str, wanted: Mapping[str, int | slice]) -> Floats:
        """A part of a variable, with its sliced dimensions in the order of `wanted`. NaN where missing."""
        variable = self.get(path).variables[name]
        try:
            block = variable[tuple(wanted[dimension] for dimension in variable.dimensions)]
        except (OSError, RuntimeError) as error:
            raise wind_error(path, f"the file is damaged: {error}") from None
        kept = [dimension for dimension in variable.dimensions if isinstance(wanted[dimension], slice)]
        order = [kept.index(dimension) for dimension in wanted if dimension in kept]
        return np.asarray(np.ma.filled(np.ma.asarray(block, float), np.nan)).transpose(order)

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()


def files_at(paths: Sequence[Path]) -> list[Path]:
    """Of a folder, the files that hold grids: it may have notes and indexes too."""
    files = []
    for path in paths:
        found = [path]
        if path.is_dir():
            shown = (each for each in sorted(path.rglob("[!.]*")) if each.is_file())
            found = [each for each in shown if each.suffix == ".nc" or _magic(each).startswith(_MAGIC)]
        if not found:
            raise wind_error(path, "the folder holds no NetCDF file; GRIB must be converted first")
        files += found
    return list({path.resolve(): path for path in files}.values())


def wind_error(path: Path, problem: str) -> InputError:
    return InputError(f"--wind {printable(path)}: {problem}")


def _magic(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(4)
    except OSError as error:
        raise wind_error(path, str(error.strerror)) from None


def _opened(path: Path) -> Any:
    try:
        import netCDF4
    except ImportError:
        raise InputError("--wind needs netCDF4: pip install 'cdstream[wind]'") from None
    # Read here first: netCDF4 would fetch a name that looks like an address.
    magic = _magic(path)
    if magic == b"GRIB":
        raise wind_error(path, "this is GRIB; convert it to NetCDF, as with grib_to_netcdf or wgrib2")
    if not magic.startswith(_MAGIC):
        raise wind_error(path, "not NetCDF; if it is compressed or an archive, unpack it")
    try:
        dataset = netCDF4.Dataset(path.resolve())
    except OSError:
        raise wind_error(path, "the file is damaged or cut short") from None
    # NetCDF 3 gives zeros for what lies past the end of the file, which would be read as calm.
    if magic.startswith(b"CDF") and path.stat().st_size < sum(
        variable.size * variable.dtype.itemsize for variable in dataset.variables.values()
    ):
        dataset.close()
        raise wind_error(path, "the file is damaged or cut short")
    return dataset
