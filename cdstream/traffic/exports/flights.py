"""What every export starts from: each flight's last clearance, with what it flew before."""

from collections.abc import Iterable

from cdstream.traffic.exports.joining import whole_flight
from cdstream.wire.route_clearances import AnyClearance


def last_revisions(clearances: Iterable[AnyClearance]) -> list[AnyClearance]:
    """In the order of entry. An id whose revisions start again has come back as another flight."""
    latest: dict[tuple[str, str], list[AnyClearance]] = {}
    flights: list[AnyClearance] = []
    for clearance in clearances:
        revisions = latest.setdefault((clearance.sector, clearance.flight_id), [])
        if revisions:
            before = revisions[-1]
            if clearance.plan <= before.plan and clearance.issued_at <= before.issued_at:
                continue  # recorded twice
            if clearance.revision <= before.revision:
                flights.append(whole_flight(revisions))
                revisions.clear()
        revisions.append(clearance)
    flights += map(whole_flight, latest.values())
    return sorted(flights, key=lambda c: (c.entry_time, c.sector, c.flight_id))
