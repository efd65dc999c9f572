"""Position reports in, releases or flight plans out, and an account of everything in between."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from operator import attrgetter

import polars as pl

from cdstream.errors import InputError
from cdstream.traffic.levels import SNAP_FT
from cdstream.traffic.options import ReadOptions
from cdstream.traffic.recordings.cleaning.cleaner import JUMP, TWO_PLACES, Cleaner
from cdstream.traffic.recordings.events import advice
from cdstream.traffic.recordings.events.crossings import crossings_of, with_level_flight, with_short_steps
from cdstream.traffic.recordings.events.flown_routes import flight_plans_in
from cdstream.traffic.recordings.events.positions import positions_along
from cdstream.traffic.recordings.events.releases import releases_in
from cdstream.traffic.recordings.events.simplifying import TOLERANCE_FT, TOLERANCE_NMI
from cdstream.traffic.recordings.steps import TIME
from cdstream.traffic.units import DAY_S, day_of, midnight_s
from cdstream.wire.events import Request
from cdstream.wire.reports import PositionReport
from cdstream.wire.sector import Sector


def events_from(
    tables: Sequence[pl.DataFrame],
    sectors: Mapping[str, Sector] | None,
    options: ReadOptions,
    note: Callable[[str], None],
) -> list[Request | PositionReport]:
    """Each table is one file's, with the schema `REPORTS`. Raises if no flight is left."""
    if sectors is None:
        raise InputError("recorded tracks are cut at a sector's boundary, so they need --config")
    geographic = [sector for sector in sectors.values() if sector.ground.geographic]
    if not geographic:
        raise InputError(
            "recorded tracks are in latitude and longitude, but no sector has {lat, lon} corners"
        )
    flights = _cleaned(tables, note)
    if options.day:
        flights = _starting_on(options.day, flights, note)
    for line in advice.about_namesakes(flights):
        note(line)
    if options.flight_plans:
        note(
            f"routes keep within {TOLERANCE_NMI:g} nmi and {TOLERANCE_FT:g} ft of the tracks; "
            f"level flight within {SNAP_FT:g} ft of a level is put on it"
        )
    else:
        note("each crossing becomes one straight leg at one level; --flight-plans keeps its turns and climbs")

    recorded, flights = flights, with_short_steps(with_level_flight(flights))
    requests: list[Request] = []
    positions: list[PositionReport] = []
    losses = []
    for sector in geographic:
        crossings, remarks = crossings_of(sector, flights), Counter[str]()
        if options.flight_plans:
            plans = flight_plans_in(sector, flights, crossings, options.lead_s, remarks)
            requests += (each.plan for each in plans)
            made = f"flight plans: {len(plans):,}"
            if options.positions:
                positions += positions_along(plans, recorded, options.position_interval_s)
        else:
            releases = releases_in(sector, flights, crossings, options.lead_s, remarks)
            requests += releases
            made = f"releases: {len(releases):,}"
        losses.append((sector, crossings.dropped))
        note(
            f"sector {sector.id}: flights: {flights['flight'].n_unique():,}; {made}"
            f"{_by_reason('dropped', crossings.dropped)}{_by_reason('kept', remarks)}"
        )
    for line in advice.about_flights(flights, losses):
        note(line)
    if not requests:
        raise InputError("no recorded flight crosses a sector")
    if not options.positions:
        return [*requests]
    note(
        f"positions: {len(positions):,}, one a flight every {options.position_interval_s:g} s; "
        "recorded aircraft obey no clearance, so each manoeuvre will show as a deviation"
    )
    # The sort is stable, so a plan stays ahead of a position of the same instant.
    events: list[Request | PositionReport] = [*requests, *positions]
    return sorted(events, key=attrgetter("issued_at"))


def _cleaned(tables: Sequence[pl.DataFrame], note: Callable[[str], None]) -> pl.DataFrame:
    reports = pl.concat(
        table.with_columns(source=pl.lit(number, pl.UInt32)) for number, table in enumerate(tables)
    )
    cleaner = Cleaner()
    flights = cleaner.flights(reports)
    note(
        f"position reports: {len(reports):,}{_by_reason('dropped', cleaner.dropped)}"
        f"{_by_reason('altitudes ignored', cleaner.replaced_altitudes)}"
        f"{_by_reason('changed', cleaner.changed)}"
    )
    for line in advice.about_reports(reports, cleaner):
        note(line)
    if flights.is_empty():
        raise InputError("the recording has no usable report")
    # Without addresses, so many jumps mean that aircraft share a name. What is left would mix their tracks.
    no_addresses = reports["aircraft"].null_count() == len(reports)
    if no_addresses and cleaner.dropped[JUMP] + cleaner.dropped[TWO_PLACES] > len(reports) / 2:
        raise InputError("the aircraft of the recording cannot be told apart")
    return flights


def _starting_on(day: date, flights: pl.DataFrame, note: Callable[[str], None]) -> pl.DataFrame:
    start_s = TIME.first().over("flight") - midnight_s(day)
    kept = flights.filter(start_s.is_between(0, DAY_S, closed="left"))
    if kept.is_empty():
        first, last = map(day_of, flights["time_s"].sort()[[0, -1]])
        raise InputError(f"no recorded flight starts on --day {day}; the reports run from {first} to {last}")
    if others := flights["flight"].n_unique() - kept["flight"].n_unique():
        note(f"flights that do not start on {day}, left out: {others:,}")
    return kept


def _by_reason(label: str, counts: Counter[str]) -> str:
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in counts.most_common() if count)
    return f"; {label}: {reasons}" if reasons else ""
