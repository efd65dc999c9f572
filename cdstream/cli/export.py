"""`cdstream export`."""

import sys
from collections import Counter
from pathlib import Path
from typing import Annotated, Final, Literal, TypeAlias

import typer

from cdstream.cli.outputs import check_outputs
from cdstream.errors import CdstreamError, InputError

Format: TypeAlias = Literal["geojson", "csv", "bluesky"]

_BY_SUFFIX: Final[dict[str, Format]] = {".geojson": "geojson", ".csv": "csv", ".scn": "bluesky"}
_STATUSES: Final[dict[Format, tuple[str, ...]]] = {
    "csv": ("cleared", "unresolved", "cancelled"),
    "geojson": ("cleared", "unresolved"),
    "bluesky": ("cleared",),
}


def export(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Clearances, as `replay`, `plan` or `record` wrote them.")
    ],
    output: Annotated[
        Path, typer.Option(metavar="FILE", help="The file to write: .geojson, .csv or .scn (BlueSky).")
    ],
    format_: Annotated[Format | None, typer.Option("--format", help="If the suffix does not say.")] = None,
    sector: Annotated[str | None, typer.Option(metavar="ID", help="Only this sector.")] = None,
    origin: Annotated[
        str, typer.Option(metavar="LAT,LON", help="Where on the globe a planar sector has x = y = 0.")
    ] = "0,0",
) -> None:
    """Write each flight's last clearance for a map, a spreadsheet or the BlueSky simulator."""
    from cdstream.traffic.exports.bluesky import to_scenario
    from cdstream.traffic.exports.flights import last_revisions
    from cdstream.traffic.exports.geojson import to_geojson
    from cdstream.traffic.exports.table import to_csv
    from cdstream.wire.clearance_files import read_clearances
    from cdstream.wire.paths import flown_path

    format_ = format_ or _BY_SUFFIX.get(output.suffix.lower())
    if format_ is None:
        raise CdstreamError(
            f"{output} does not end in {', '.join(_BY_SUFFIX)}; say what to write with --format"
        )
    check_outputs([output], [file])
    lon_lat = _lon_lat(origin)
    flights = last_revisions(c for c in read_clearances(file) if sector in (None, c.sector))
    shown = [flight for flight in flights if flight.status in _STATUSES[format_]]
    if not shown:
        where = "" if sector is None else f" of sector {sector!r}"
        raise InputError(f"{file} holds no {' or '.join(_STATUSES[format_])} flight{where}")

    if format_ == "csv":
        text = to_csv(shown)
    else:
        planar = {flight.sector for flight in shown if not flown_path(flight).geographic}
        if len(planar) > 1:
            raise InputError(
                f"{len(planar)} planar sectors would lie on each other; choose one with --sector"
            )
        if planar:
            print(f"The planar sector has x = y = 0 at {origin} (see --origin)", file=sys.stderr)
        text = to_geojson(shown, lon_lat) if format_ == "geojson" else to_scenario(shown, lon_lat)
    output.write_bytes(text.encode())
    left_out = Counter(flight.status for flight in flights if flight.status not in _STATUSES[format_])
    remark = "".join(f"; left out {count:,} {status}" for status, count in left_out.items())
    print(f"Wrote {len(shown):,} flights to {output}{remark}", file=sys.stderr)


def _lon_lat(text: str) -> tuple[float, float]:
    from cdstream.wire.values import LatLon

    try:
        lat, lon = map(float, text.split(","))
        return LatLon(lat=lat, lon=lon).coordinates
    except ValueError:
        raise CdstreamError(f"--origin takes LAT,LON in degrees, like 47.0,8.0, not {text!r}") from None
