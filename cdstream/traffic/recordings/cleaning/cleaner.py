"""From dirty position reports to flights. Every format comes through here."""

from collections import Counter
from typing import Final

import polars as pl

from cdstream.traffic.levels import HIGHEST_AERODROME_FT, POSSIBLE_ALTITUDES_FT
from cdstream.traffic.recordings.cleaning.identity import (
    flight_names,
    one_spelling,
    tidy_names,
    told_apart,
    with_tracks,
)
from cdstream.traffic.recordings.cleaning.merging import covered, merged_flights
from cdstream.traffic.recordings.cleaning.midnight import days_to_add
from cdstream.traffic.recordings.cleaning.outliers import hovering, lone_outliers, steady
from cdstream.traffic.recordings.steps import (
    ELSEWHERE_NMI,
    FLYING_KT,
    MAX_RECORDED_KT,
    POSITION_NOISE_NMI,
    SILENCE_S,
    TIME,
    XYZ,
    greatest_speed_kt,
    least_speed_kt,
    length,
    speed_kt,
    starts,
    steps_nmi,
    turns_back,
    with_points,
)
from cdstream.traffic.units import DAY_S
from cdstream.wire.events import MAX_VERTICAL_FPM

# As long as an ocean crossing is out of every receiver's range.
MAX_BRIDGED_GAP_S: Final = 3 * 3600.0
ALTITUDE_NOISE_FT: Final = 500.0
MAX_ALTITUDE_AGE_S: Final = 300.0
"""How long a flight's first or last good altitude stands in for those before or after it."""
# Reasons for dropping a report that other modules look up in `Cleaner.dropped`.
JUMP: Final = "position jump"
TWO_PLACES: Final = "in two places at once"

# Turning from a tailwind into a headwind slows a flight less than this; a stop on the way slows it more.
_SHARE_OF_USUAL_SPEED: Final = 0.6
# Up to this long, a slow SO6 segment is taken for holding. A longer one is taken for a stop.
_LONGEST_HOLD_S: Final = 1800.0
_ALTITUDE: Final = pl.col("altitude_ft")


class Cleaner:
    """Turns reports into flights, and counts what it takes out and what it changes, by reason."""

    def __init__(self) -> None:
        self.dropped: Counter[str] = Counter()
        self.replaced_altitudes: Counter[str] = Counter()
        self.changed: Counter[str] = Counter()

    def flights(self, reports: pl.DataFrame) -> pl.DataFrame:
        """`flight` (a number), `name`, `time_s`, `lat`, `lon` and `altitude_ft`, by flight and time.

        `reports` has the schema `tracks.REPORTS`, and `source`, a number for each file. In the result
        only `altitude_ft` may be null: where the flight reported none for minutes.
        """
        reports = self._usable(reports)
        if reports.is_empty():
            return reports
        reports = self._as_tracks(reports)
        same_track = ~starts("track")
        at_once = same_track & (TIME.diff() == 0)
        reports = self._drop(reports, TWO_PLACES, at_once & (length(steps_nmi()) > ELSEWHERE_NMI))
        reports = self._drop(reports, "duplicate", at_once)
        still = (pl.col("lat").diff() == 0) & (pl.col("lon").diff() == 0)
        reports = self._drop(reports, "frozen position", same_track & still)
        reports = self._drop(reports, "too slow to fly at that altitude", hovering(reports))
        reports = self._drop(reports, JUMP, lone_outliers(reports))
        if reports.is_empty():
            return reports
        reports = self._merged(self._as_flights(reports))
        reports = self._drop(reports, JUMP, ~steady(reports, XYZ, MAX_RECORDED_KT / 3600, POSITION_NOISE_NMI))
        reports = reports.drop(*XYZ, "track", "source")
        names = flight_names(reports)
        self.changed["stray callsigns replaced"] += int((reports["callsign"] != names).sum())
        reports = reports.select("flight", names, "time_s", "lat", "lon", "altitude_ft", "geometric")
        return self._with_altitudes(reports).drop("geometric", "known_at")

    def _usable(self, reports: pl.DataFrame) -> pl.DataFrame:
        lat, lon = pl.col("lat"), pl.col("lon")
        reports = reports.with_columns(
            one_spelling(tidy_names(reports["aircraft"])), tidy_names(reports["callsign"])
        )
        for reason, unusable in {
            "no readable time": TIME.is_null(),
            "no readable position": lat.is_null() | lon.is_null(),
            "position off the globe": (lat.abs() > 90) | ~lon.is_between(-180, 360),
            "on the ground": pl.col("on_ground"),
            "no aircraft or callsign": pl.coalesce("aircraft", "callsign", "file").is_null(),
        }.items():
            reports = self._drop(reports, reason, unusable)
        return reports

    def _drop(self, reports: pl.DataFrame, reason: str, condition: pl.Expr | pl.Series) -> pl.DataFrame:
        kept = reports.filter(~condition.fill_null(False))
        self.dropped[reason] += len(reports) - len(kept)
        return kept

    def _as_tracks(self, reports: pl.DataFrame) -> pl.DataFrame:
        """A track is one aircraft, in time order."""
        reports = with_points(with_tracks(reports))
        days = days_to_add(reports)
        self.changed["dates moved by a day, as the clock passed midnight"] += int((days != 0).sum())
        reports = reports.with_columns(TIME + days * DAY_S).sort("track", "time_s", maintain_order=True)
        tracks = told_apart(reports)
        shared = tracks["track"].n_unique() - reports["track"].n_unique()
        self.changed["aircraft told apart from another of the same name or address"] += shared
        return self._drop(tracks, "also in another file", covered(tracks, "track", "source"))

    def _as_flights(self, reports: pl.DataFrame) -> pl.DataFrame:
        """Across a gap, the same flight has gone on in the same direction at much its usual speed."""
        reports = reports.with_columns(speed_kt=speed_kt())
        speed, usual_kt = pl.col("speed_kt"), pl.col("speed_kt").median().over("track")
        gap = (TIME.diff() > SILENCE_S) & ~starts("track")
        altitude_ft = pl.mean_horizontal(_ALTITUDE, _ALTITUDE.shift())
        least_kt, cruising = least_speed_kt(altitude_ft), speed >= _SHARE_OF_USUAL_SPEED * usual_kt
        flew_on = (
            (TIME.diff() <= MAX_BRIDGED_GAP_S)
            & cruising
            & speed.is_between(least_kt.clip(lower_bound=FLYING_KT), MAX_RECORDED_KT)
            & ~turns_back()
        )
        # A segment is the file's word that the aircraft flew it, so only an impossible one is doubted.
        possible = speed.is_between(least_kt, greatest_speed_kt(altitude_ft)) & (
            cruising | (TIME.diff() <= _LONGEST_HOLD_S)
        )
        unflown = gap & pl.col("ends_segment") & ~possible
        self.changed["segments too slow or too fast to fly, taken as gaps"] += reports.select(
            unflown.sum()
        ).item()
        callsign = pl.col("callsign")
        earlier = callsign.forward_fill().shift().over("track")
        # A new callsign on the ground is the next flight, however short the turnaround.
        turned_round = (callsign != earlier) & (speed < FLYING_KT) & (_ALTITUDE < HIGHEST_AERODROME_FT)
        ended = (gap & ~pl.col("ends_segment") & ~flew_on) | unflown | turned_round
        flight = (starts("track") | ended.fill_null(False)).cum_sum()
        return reports.with_columns(flight=flight).drop("speed_kt")

    def _merged(self, reports: pl.DataFrame) -> pl.DataFrame:
        if not (same := merged_flights(reports)):
            return reports
        self.changed["tracks joined to another of the same aircraft"] += len(same)
        reports = reports.with_columns(pl.col("flight").replace(same), part="flight")
        reports = reports.sort("flight", "time_s", maintain_order=True)
        # The reports that are dropped may be the only ones that name the flight.
        reports = reports.with_columns(pl.col("callsign").backward_fill().forward_fill().over("flight"))
        reports = self._drop(reports, "also in another track", covered(reports, "flight", "part"))
        return self._drop(reports, "duplicate", ~starts("flight") & (TIME.diff() == 0))

    def _with_altitudes(self, reports: pl.DataFrame) -> pl.DataFrame:
        """Replaces each bad altitude from its neighbours, so that the report's position can be kept."""
        given = reports.with_row_index().filter(_ALTITUDE != 0)
        known = given.filter(_ALTITUDE.is_between(*POSSIBLE_ALTITUDES_FT))
        known = known.filter(steady(known, ("altitude_ft",), MAX_VERTICAL_FPM / 60, ALTITUDE_NOISE_FT))
        corrected = int(given["geometric"].sum())
        unknown = int(reports["geometric"].sum()) - corrected
        self.changed["geometric altitudes turned into pressure altitudes"] += corrected
        self.replaced_altitudes.update(
            {
                "missing or zero": len(reports) - len(given) - unknown,
                "spike": len(given) - len(known),
                "geometric": unknown,
            }
        )

        good = pl.repeat(False, len(reports), eager=True).scatter(known["index"], True)
        reports = reports.with_columns(pl.when(good).then(_ALTITUDE), known_at=pl.when(good).then(TIME))
        known_at = pl.col("known_at")
        filled = pl.coalesce(
            _ALTITUDE.interpolate_by("time_s"),
            pl.when(TIME - known_at.forward_fill() <= MAX_ALTITUDE_AGE_S).then(_ALTITUDE.forward_fill()),
            pl.when(known_at.backward_fill() - TIME <= MAX_ALTITUDE_AGE_S).then(_ALTITUDE.backward_fill()),
        )
        return reports.with_columns(filled.over("flight"))
