"""Made-up documents in the shapes of live sources, and `live` inside a test."""

import asyncio
import json
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime

from cdstream.live.airspace import circle
from cdstream.live.sky import Sky
from cdstream.live.sources.choosing import source_at
from cdstream.live.watching import Watch
from cdstream.traffic.plans.navigation.navdata import NavData

NOON_S = datetime(2026, 1, 1, 12, tzinfo=UTC).timestamp()
AROUND = "47,8,100"
SECTORS = circle(AROUND).sectors
MEMBER = {"name": "Made Up Member", "cid": 7654321}


def row(**fields):
    usual = {"hex": "4b1a01", "flight": "EAST1   ", "lat": 47.0, "lon": 7.5, "alt_baro": 35000}
    return usual | {"gs": 450.0, "track": 90.0, "seen_pos": 0} | fields


def aircraft_json(*rows, after_s=0):
    return {"now": NOON_S + after_s, "aircraft": list(rows)}


def head_on(after_s=0):
    """Two aircraft that meet four minutes after noon."""
    left_deg = (240 - after_s) * 450 / 3600 / 41.07
    west = row(hex="4b1a02", flight="WEST2", lon=8 + left_deg, track=270.0)
    return aircraft_json(row(lon=8 - left_deg), west, after_s=after_s)


def pilot(plan=None, **fields):
    filed = {"departure": "LFPG", "arrival": "LOWW", "cruise_tas": "450", "altitude": "35000"}
    filed |= {"enroute_time": "0130", "route": "47N007E 47N009E", "remarks": f"OPR/{MEMBER['name']}"}
    usual = {"callsign": "SIM1", "latitude": 47.0, "longitude": 7.5, "altitude": 35000, "groundspeed": 450}
    return MEMBER | usual | {"heading": 84, "qnh_mb": 1013, "flight_plan": filed | (plan or {})} | fields


def vatsim(*pilots, after_s=0):
    now = datetime.fromtimestamp(NOON_S + after_s, UTC).strftime("%Y-%m-%dT%H:%M:%S.0000000Z")
    return {
        "general": {"version": 3, "update_timestamp": now},
        "pilots": [{"last_updated": now} | p for p in pilots],
    }


def publish(path, document):
    """As a receiver does, so that it is never half written."""
    path.with_suffix(".new").write_text(json.dumps(document))
    path.with_suffix(".new").replace(path)


def watch_of(source, interval_s=0.02):
    return Watch(source_at(str(source)), Sky(SECTORS, NavData(())), interval_s)


@asynccontextmanager
async def running(work):
    task = asyncio.create_task(work)
    try:
        yield
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
