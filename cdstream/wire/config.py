"""The configuration file. Every mistake in it becomes one line that says where it is."""

import difflib
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final, TypeVar, get_args

from pydantic import ValidationError

from cdstream.errors import ConfigError, InputError
from cdstream.wire.geojson import Edges, read_polygons
from cdstream.wire.member_files import MemberFile
from cdstream.wire.region import MEMBERS_KEYS, Region
from cdstream.wire.sector import RestrictedArea, Sector, refuse_repeats
from cdstream.wire.shapes import Shape, shape_fields
from cdstream.wire.text import InputFile
from cdstream.wire.values import Model, field_path

AnyShape = TypeVar("AnyShape", bound=Shape)
Table = TypeVar("Table", bound=Model)

_FILE_KEYS: Final = ("boundary_file", "boundary_feature", "boundary_edges")
# Pydantic speaks of Python's types; the user wrote TOML.
_IN_TOML_TERMS: Final = {
    "missing": "is missing",
    "tuple_type": "must be a list, in square brackets",
    "extra_forbidden": "is not a known key",
    "model_type": "must be a table, in curly brackets",
    "dict_type": "must be a table, in curly brackets",
    "too_short": "must not be empty",
    "timezone_aware": "needs a time zone, like 2026-01-01T12:00:00Z",
}


@dataclass(frozen=True)
class Config:
    """A configuration file, with its sectors checked."""

    sectors: dict[str, Sector]
    """A `Region` stands in place of its members."""
    service: dict[str, Any]
    """The `[service]` table as written; variables and flags are laid over it later."""


def load_config(path: Path | str) -> Config:
    path = Path(path)
    try:
        text = InputFile(path).text()
    except InputError as error:
        raise ConfigError(str(error)) from None
    try:
        return _config(tomllib.loads(text), path.parent)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ConfigError(f"{path}: not TOML: {error}") from None
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None


def unknown_key(key: str, known: Iterable[str]) -> str:
    """The words for a key that is not one of `known`, naming the nearest that is."""
    [nearest] = difflib.get_close_matches(key.lower(), list(known), n=1, cutoff=0)
    return f"unknown key {key!r}; the nearest known key is {nearest!r}"


def refuse_unknown_keys(table: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for key in table:
        if key not in known:
            raise ConfigError(unknown_key(key, known))


def _config(document: dict[str, Any], folder: Path) -> Config:
    if misplaced := [key for key in document if key in Sector.model_fields]:
        raise ConfigError(f"{misplaced[0]!r} belongs to a sector: put it below a [[sectors]] line")
    refuse_unknown_keys(document, ("sectors", "regions", "service"))
    sectors = []
    for name, table in _named_tables(document, "sectors", "sector"):
        with _within(name):
            sectors.append(_shape(Sector, table | _areas(table, "sectors", folder), folder))
    _refuse_repeats(sectors, "sectors")
    regions = []
    for name, table in _named_tables(document, "regions", "region"):
        with _within(name):
            regions.append(_region(table, {sector.id: sector for sector in sectors}, folder))
    if not sectors and not regions:
        raise ConfigError("there is no sector: add a [[sectors]] table")
    service = document.get("service", {})
    if not isinstance(service, dict):
        raise ConfigError("service is one table: write [service]")
    return Config({each.id: each for each in _planned_apart(sectors, regions)}, service)


@contextmanager
def _within(name: str) -> Iterator[None]:
    try:
        yield
    except (ConfigError, InputError) as error:
        raise ConfigError(f"{name}: {error}") from None


def _refuse_repeats(sectors: Iterable[Sector], plural: str) -> None:
    try:
        refuse_repeats((sector.id for sector in sectors), plural)
    except ValueError as error:
        raise ConfigError(str(error)) from None


def _planned_apart(sectors: list[Sector], regions: list[Region]) -> list[Sector]:
    """The sectors that are in no region, and the regions."""
    _refuse_repeats(regions, "regions")
    homes: dict[str, str] = {}
    for region in regions:
        for member in region.members:
            if (home := homes.setdefault(member.id, region.id)) != region.id:
                raise ConfigError(f"sector {member.id!r} is in two regions, {home!r} and {region.id!r}")
    for region in regions:
        if region.id in homes or any(sector.id == region.id for sector in sectors):
            raise ConfigError(f"a region and a sector both have the id {region.id!r}")
    return [*(sector for sector in sectors if sector.id not in homes), *regions]


def _named_tables(parent: dict[str, Any], header: str, noun: str) -> list[tuple[str, dict[str, Any]]]:
    """The tables under `[[header]]`, each with what an error should call it."""
    tables = parent.get(header.rpartition(".")[2], [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise ConfigError(f"each {noun} is a table that starts with [[{header}]], in double brackets")
    return [
        (f"{noun} {table['id']!r}" if "id" in table else f"{noun} number {number}", table)
        for number, table in enumerate(tables, 1)
    ]


def _areas(table: dict[str, Any], header: str, folder: Path) -> dict[str, list[RestrictedArea]]:
    areas = []
    for name, area_table in _named_tables(table, f"{header}.restricted", "restricted area"):
        with _within(name):
            areas.append(_shape(RestrictedArea, area_table, folder))
    return {"restricted": areas}


def _region(table: dict[str, Any], sectors: dict[str, Sector], folder: Path) -> Region:
    for key in table:
        if key in (MEMBERS_KEYS | {*_FILE_KEYS}) - {"id", "restricted"}:
            raise ConfigError(f"{key} is a key of each member, not of the region")
    refuse_unknown_keys(table, (*Region.model_fields, "sectors"))
    members = _named_members(table.get("sectors", []), sectors)
    if "members" in table:
        with _within("members"):
            members += _members_from_file(table["members"], sectors, folder)
    if not members:
        raise ConfigError('it has no member: name some, like sectors = ["LSAS", "LFFF"]')
    fields = {key: value for key, value in table.items() if key != "sectors"}
    return _validated(Region, fields | {"members": members} | _areas(table, "regions", folder))


def _named_members(names: object, sectors: dict[str, Sector]) -> list[Sector]:
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise ConfigError('sectors is a list of ids, like ["LSAS", "LFFF"]')
    for name in names:
        if name not in sectors:
            nearest = difflib.get_close_matches(name, sectors, n=1, cutoff=0)
            hint = f"; the nearest is {nearest[0]!r}" if nearest else ""
            raise ConfigError(f"sectors: no [[sectors]] table has the id {name!r}{hint}")
    return [sectors[name] for name in names]


def _members_from_file(table: object, sectors: dict[str, Sector], folder: Path) -> list[Sector]:
    if not isinstance(table, dict):
        raise ConfigError('it is one table, [regions.members]; to name sectors, write sectors = ["LSAS"]')
    refuse_unknown_keys(table, MemberFile.model_fields)
    members = []
    for fields in _validated(MemberFile, table).read(folder):
        with _within(f"sector {fields['id']!r}"):
            if fields["id"] in sectors:
                raise ConfigError("a [[sectors]] table has that id too")
            members.append(_validated(Sector, fields))
    return members


def _shape(model: type[AnyShape], table: dict[str, Any], folder: Path) -> AnyShape:
    refuse_unknown_keys(table, (*model.model_fields, *_FILE_KEYS))
    fields = {key: value for key, value in table.items() if key not in _FILE_KEYS}
    if table.keys() & _FILE_KEYS:
        fields |= _shape_from_file(table, folder)
    return _validated(model, fields)


def _validated(model: type[Table], fields: dict[str, Any]) -> Table:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        first = error.errors(include_url=False)[0]
        key, problem = field_path(first["loc"]), _IN_TOML_TERMS.get(first["type"])
        if problem:
            raise ConfigError(f"{key} {problem}") from None
        problem = first["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if isinstance(first["input"], str | int | float):
            problem += f" (found {first['input']!r:.40})"
        raise ConfigError(f"{key}: {problem}" if key else problem) from None


def _shape_from_file(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    name, wanted = table.get("boundary_file"), table.get("boundary_feature", {})
    if name is None:
        raise ConfigError(f"{min(table.keys() & _FILE_KEYS)} needs boundary_file")
    if not isinstance(name, str) or "\0" in name:
        raise ConfigError("boundary_file must name a GeoJSON file, in quotes")
    for key in "boundary", "holes", "parts":
        if key in table:
            raise ConfigError(f"give {key} or boundary_file, not both")
    if not isinstance(wanted, dict):
        raise ConfigError('boundary_feature is a table of properties, like { name = "LSAS" }')
    if (edges := table.get("boundary_edges", "straight")) not in get_args(Edges):
        raise ConfigError(f"boundary_edges: should be 'straight' or 'geodesic' (found {edges!r:.40})")
    with _within("boundary_file"):
        return shape_fields(read_polygons(folder / name, wanted, edges), geographic=True)
