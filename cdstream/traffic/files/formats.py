"""Recognising a file by its content."""

import re
from collections.abc import Mapping
from typing import Final

from cdstream.traffic.errors import UnknownFormatError
from cdstream.traffic.options import ReadOptions
from cdstream.traffic.plans.reading import PlanReader
from cdstream.traffic.recordings.formats.readsb import READSB_START, read_readsb
from cdstream.traffic.recordings.formats.so6 import SO6_LINE, read_so6
from cdstream.traffic.recordings.formats.track_tables import Recording, read_track_table
from cdstream.traffic.spreadsheets.flight_lists import is_flight_list, read_flight_list
from cdstream.traffic.spreadsheets.route_or_track import is_waypoint_table
from cdstream.traffic.spreadsheets.rows import SheetEvents
from cdstream.traffic.spreadsheets.waypoint_tables import read_waypoint_table
from cdstream.traffic.tables.delimited import find_table
from cdstream.traffic.tables.headings import TRACK_COLUMNS, find_columns
from cdstream.traffic.tables.structured import JsonColumns, JsonRecords, Parquet
from cdstream.wire.sector import Sector
from cdstream.wire.text import InputFile

_UNKNOWN: Final = (
    "not events, a flight list or a known recording; if it is a table, name its columns with --column"
)
_NOT_TRAFFIC: Final = {
    rb"PK\x03\x04.*(Content_Types|xl/|docProps/|opendocument)": "a workbook; save the sheet as CSV",
    rb"\xd0\xcf\x11\xe0": "a workbook; save the sheet as CSV",
    rb"PK\x03\x04|.{257}ustar": "an archive; unpack it and give the folder",
    rb"\x1f\x8b\x08|\x28\xb5\x2f\xfd": "compressed twice or with Zstandard; decompress it first",
}


def read_content(
    file: InputFile,
    options: ReadOptions,
    default_sector: str | None,
    sectors: Mapping[str, Sector],
    plans: PlanReader,
) -> Recording | SheetEvents | list[str] | None:
    """None if there is nothing to convert: the file holds our own events.

    Filed flight plans are left with `plans`, since a later file may amend them; only what was
    assumed about them is returned.
    """
    if file.magic.startswith(b"PAR1"):
        return read_track_table(Parquet(file, options.max_expanded_mb), options)
    for pattern, what in _NOT_TRAFFIC.items():
        if re.match(pattern, file.magic, re.DOTALL):
            raise UnknownFormatError(f"this is {what}")
    if (assumed := plans.read(file)) is not None:
        return assumed
    if re.match(r"\s*(\{|\[\s*\{)", file.head):
        return _read_json(file, options)
    if SO6_LINE.search(file.head):
        return read_so6(file)
    table = find_table(file, options.columns)
    if table is None:
        if file.path.suffix.lower() in (".json", ".jsonl", ".ndjson"):
            return None
        raise UnknownFormatError(_UNKNOWN)
    if is_waypoint_table(table, options):
        return read_waypoint_table(table, options, default_sector, sectors)
    if is_flight_list(table, options):
        return read_flight_list(table, options, default_sector, sectors)
    return read_track_table(table, options)


def _read_json(file: InputFile, options: ReadOptions) -> Recording | None:
    if READSB_START.match(file.head):
        return read_readsb(file, options)
    if JsonColumns.START.match(file.head):
        return read_track_table(JsonColumns(file), options)
    if re.search(r'"type"\s*:\s*"(route_)?clearance"', file.head):
        raise UnknownFormatError("this holds clearances, which cdstream writes, not traffic to plan")
    if re.search(r'"type"\s*:\s*"(Feature|Polygon|MultiPolygon)', file.head):
        raise UnknownFormatError("this is GeoJSON, not traffic; a boundary goes in the configuration")
    records = JsonRecords(file)
    known = find_columns(records.headings, TRACK_COLUMNS, options.columns)
    one_document = re.match(r"\s*\{\s*\n", file.head)
    if known.keys() & {"lat", "position", "altitude"} and not one_document:
        return read_track_table(records, options)
    if "flight_id" in file.head or not records.headings:
        return None
    raise UnknownFormatError(_UNKNOWN)
