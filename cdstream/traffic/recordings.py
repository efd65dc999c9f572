"""Position reports in, releases out, and an account of everything in between."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import polars as pl

from cdstream.errors import InputError
from cdstream.traffic.cleaning import Cleaner
from cdstream.traffic.crossings import releases_in, with_short_steps
from cdstream.wire.events import Release
from cdstream.wire.sector import Sector


def releases_from(
    tables: Sequence[pl.DataFrame],
    sectors: Mapping[str, Sector] | None,
    lead_s: float,
    note: Callable[[str], None],
) -> list[Release]:
    """Each table has the schema `tracks.REPORTS`."""
    if sectors is None:
        raise InputError("recorded tracks are cut at a sector's boundary, so they need --config")
    geographic = [sector for sector in sectors.values() if sector.ground.geographic]
    if not geographic:
        raise InputError(
            "recorded tracks are in latitude and longitude, but no sector has {lat, lon} corners"
        )
    reports, cleaner = pl.concat(tables), Cleaner()
    flights = cleaner.flights(reports)
    account = f"position reports: {len(reports):,}{_by_reason('dropped', cleaner.dropped)}"
    if flights.is_empty():
        raise InputError(f"the recording has no usable report ({account})")
    note(account + _by_reason("altitudes ignored", cleaner.replaced_altitudes))

    flights = with_short_steps(flights)
    releases, accounts = [], []
    for sector in geographic:
        crossing, dropped = releases_in(sector, flights, lead_s)
        releases += crossing
        accounts.append(
            f"sector {sector.id}: flights: {flights['flight'].n_unique():,}; "
            f"releases: {len(crossing):,}{_by_reason('dropped', dropped)}"
        )
    if not releases:
        raise InputError(f"no recorded flight crosses a sector ({' | '.join(accounts[:3])})")
    for account in accounts:
        note(account)
    return releases


def _by_reason(label: str, counts: Counter[str]) -> str:
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in counts.most_common() if count)
    return f"; {label}: {reasons}" if reasons else ""
