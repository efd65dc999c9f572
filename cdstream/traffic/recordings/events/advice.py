"""For a recording that lost much: a value that shows why, and the option that might mend it."""

from collections import Counter
from collections.abc import Sequence
from typing import Final

import polars as pl

from cdstream.traffic.levels import POSSIBLE_ALTITUDES_FT
from cdstream.traffic.recordings.cleaning.cleaner import JUMP, TWO_PLACES, Cleaner
from cdstream.traffic.recordings.events.crossings import NO_ALTITUDE, OTHER_LEVELS, OUTSIDE, SINGLE_REPORT
from cdstream.traffic.recordings.formats.track_tables import SUSPECT_SHARE
from cdstream.traffic.recordings.steps import TIME
from cdstream.wire.sector import Sector

_NAME_THE_AIRCRAFT: Final = "name the column that tells aircraft apart with --column aircraft=HEADING"
_NAME_THE_POSITION: Final = (
    "positions are decimal degrees (see --column lat=HEADING and --column lon=HEADING)"
)
# Most flights of a recording may well miss a sector, so only nearly all is suspicious.
_NEARLY_ALL: Final = 0.9


def about_reports(reports: pl.DataFrame, cleaner: Cleaner) -> list[str]:
    dropped, much = cleaner.dropped, SUSPECT_SHARE * len(reports)
    advice = []
    if dropped["position off the globe"] > much:
        lat, lon = (
            reports.drop_nulls(["lat", "lon"])
            .sort(pl.col("lat").abs() + pl.col("lon").abs())["lat", "lon"]
            .row(-1)
        )
        advice.append(f"lat {lat:.9g}, lon {lon:.9g} is off the globe; {_NAME_THE_POSITION}")
    for reason, words in {
        "no readable time": "many rows have no time, or do not fit the header (see --column time=HEADING)",
        "no readable position": f"many rows have no position; {_NAME_THE_POSITION}",
        "no aircraft or callsign": f"many rows name no aircraft; {_NAME_THE_AIRCRAFT}",
        "duplicate": f"many reports repeat a time; if they are of other aircraft, {_NAME_THE_AIRCRAFT}",
    }.items():
        if dropped[reason] > len(reports) / 2:
            advice.append(words)
    if dropped["on the ground"] > _NEARLY_ALL * len(reports):
        advice.append("nearly all reports are marked as on the ground (see --column on_ground=HEADING)")
    if dropped[JUMP] + dropped[TWO_PLACES] > much:
        advice.append(f"many positions jump; if they are of other aircraft, {_NAME_THE_AIRCRAFT}")
    if (
        cleaner.replaced_altitudes["spike"] > much
        and _typical(reports, "altitude_ft") > POSSIBLE_ALTITUDES_FT[1]
    ):
        advice.append(_about_altitudes(reports))
    if cleaner.replaced_altitudes["geometric"] > much:
        advice.append("many altitudes are geometric, with no pressure altitude nearby to correct them by")
    return advice


def about_flights(flights: pl.DataFrame, losses: Sequence[tuple[Sector, Counter[str]]]) -> list[str]:
    """`losses` has each sector with its reasons. Advice is given only for what goes wrong in all of them."""
    count = flights["flight"].n_unique()

    def lost(reason: str, of_those_over: bool = False) -> bool:
        """Whether every sector lost nearly all flights so: of all, or of those within its boundary."""
        shares = []
        for _, dropped in losses:
            total = count - dropped[OUTSIDE] - dropped[SINGLE_REPORT] if of_those_over else count
            if total:
                shares.append(sum(n for words, n in dropped.items() if words.startswith(reason)) / total)
        return min(shares, default=0) > _NEARLY_ALL

    advice = []
    if lost(SINGLE_REPORT):
        advice.append(
            f"hardly any aircraft has two reports within minutes of each other; {_NAME_THE_AIRCRAFT}"
        )
    if lost(OUTSIDE):
        advice += _about_places(flights, [sector for sector, _ in losses])
    if lost(NO_ALTITUDE, of_those_over=True):
        advice.append("hardly any altitude can be used (see --column altitude=HEADING and --altitude-unit)")
    if lost(OTHER_LEVELS, of_those_over=True):
        advice.append(_about_altitudes(flights))
    return advice


def about_namesakes(flights: pl.DataFrame) -> list[str]:
    spans = (
        flights.group_by("flight", "name").agg(first_s=TIME.min(), last_s=TIME.max()).sort("name", "first_s")
    )
    at_once = spans.filter(pl.col("first_s") < pl.col("last_s").cum_max().shift().over("name"))["name"]
    if at_once.is_empty():
        return []
    return [
        f"flights in the air together with another of their name: {len(at_once):,}, "
        f"like {at_once[0]!r}; each is kept, so if two files hold the same flights, give only one"
    ]


def _about_places(flights: pl.DataFrame, sectors: Sequence[Sector]) -> list[str]:
    """Nothing if the reports surround a sector: then the recording is only much larger than it."""
    middles = [sector.ground.from_chart([[0, 0]])[0] for sector in sectors]
    (west, south), (east, north) = flights["lon", "lat"].min().row(0), flights["lon", "lat"].max().row(0)
    if any(west - 1 < lon < east + 1 and south - 1 < lat < north + 1 for lon, lat in middles):
        return []
    return [
        f"the reports are around lat {_typical(flights, 'lat'):.1f}, lon {_typical(flights, 'lon'):.1f}, "
        f"but {sectors[0].id} is around lat {middles[0][1]:.1f}, lon {middles[0][0]:.1f}; "
        "if the columns are mixed up, name them with --column lat=HEADING --column lon=HEADING"
    ]


def _about_altitudes(reports: pl.DataFrame) -> str:
    return (
        f"a typical altitude comes out as {_typical(reports, 'altitude_ft'):,.0f} ft; "
        "if the unit is wrong, give it with --altitude-unit ft, m or fl"
    )


def _typical(reports: pl.DataFrame, name: str) -> float:
    return float(reports.select(pl.col(name).fill_nan(None).median().fill_null(0)).item())
