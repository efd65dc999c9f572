"""Serves a recording as `aircraft.json` to `cdstream live`, and counts its alarms.

    python -m tools.benchmarks.live switzerland.json.gz --start 2018-08-01T11:00Z --around 46.8,8.2,100

The recording is the `traffic` package's JSON. Each request gets its next picture, so the hour takes as long
as planning it does. Options that are not listed here go to `cdstream live`. Prints one JSON object.
"""

import argparse
import gzip
import json
import resource
import signal
import subprocess
import sys
import tempfile
import threading
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import Any, Final

from cdstream.airspace.ground import Ellipsoid
from cdstream.traffic.units import DAY_S

Row = dict[str, Any]
Pictures = dict[float, dict[str, Row]]
"""By time, and then by callsign."""

# Altitudes of level flights are off by up to 100 ft, so those 900 ft apart are on different levels.
LEVEL_FT: Final = 900
NEAR_NMI: Final = 8


def read_pictures(recording: Path, start_s: float, end_s: float) -> Pictures:
    pictures: Pictures = defaultdict(dict)
    for report in json.loads(gzip.decompress(recording.read_bytes())):
        if start_s <= (time_s := report["timestamp"] / 1000) < end_s:
            pictures[time_s][report["callsign"]] = {
                "hex": report["icao24"],
                "flight": report["callsign"],
                "lat": report["latitude"],
                "lon": report["longitude"],
                "alt_baro": report["altitude"],
                "gs": report["groundspeed"],
                "track": report["track"],
                "baro_rate": report["vertical_rate"],
                "seen_pos": 0,
            }
    return dict(sorted(pictures.items()))


def on_later_days(pictures: Pictures, days: int) -> Pictures:
    """Each day's aircraft have callsigns of their own."""
    return {
        time_s + day * DAY_S: {
            f"{name}-{day}": row | {"flight": f"{name}-{day}"} for name, row in rows.items()
        }
        for day in range(days)
        for time_s, rows in pictures.items()
    }


def run_live(pictures: Pictures, options: list[str], output: Path) -> list[int]:
    """Until it asks for a picture beyond the last. Returns its memory in MB at the end of each day."""
    waiting, is_over, memory_mb = iter(pictures.items()), threading.Event(), {}

    class Receiver(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            if picture := next(waiting, None):
                pages = int(Path(f"/proc/{live.pid}/statm").read_text().split()[1])
                memory_mb[picture[0] // DAY_S] = pages * resource.getpagesize() // 2**20
                self.send_response(200)
                self.end_headers()
                self.wfile.write(json.dumps({"now": picture[0], "aircraft": [*picture[1].values()]}).encode())
            else:
                is_over.set()

        def log_message(self, *_: Any) -> None:
            pass

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/aircraft.json"
        command = [sys.executable, "-m", "cdstream", "live", url, "--output", output, *options]
        with subprocess.Popen(command) as live:
            while not is_over.wait(0.1):
                if live.poll() is not None:
                    raise SystemExit(live.returncode)
            live.send_signal(signal.SIGINT)
        server.shutdown()
    return list(memory_mb.values())


def pairs_named(message: Row) -> Iterator[frozenset[str]]:
    reasons = [each.get("reason", {}) for each in (message, *message.get("manoeuvres", ()))]
    avoided = [each.get("flight_id") for reason in reasons for each in reason.get("avoided", ())]
    for other in filter(None, [*message.get("blockers", ()), *avoided]):
        yield frozenset([message["flight_id"], other])


def came_near(pair: frozenset[str], pictures: Pictures) -> bool:
    for rows in pictures.values():
        if pair <= rows.keys():
            one, other = (rows[name] for name in pair)
            apart_nmi = Ellipsoid.distance_nmi((one["lon"], one["lat"]), (other["lon"], other["lat"]))
            if apart_nmi < NEAR_NMI and abs(one["alt_baro"] - other["alt_baro"]) < LEVEL_FT:
                return True
    return False


def figures(messages: list[Row], pictures: Pictures, hours: float) -> Row:
    """An alarm is a pair of aircraft that some message names as being in conflict."""
    flights = {message["flight_id"] for message in messages}
    alarms = {pair for message in messages for pair in pairs_named(message)}
    return {
        "aircraft": len(flights),
        "alarms": len(alarms),
        "alarms_an_hour": round(len(alarms) / hours, 1),
        f"of_which_came_within_{NEAR_NMI}_nmi": sum(came_near(pair, pictures) for pair in alarms),
        "aircraft_advised": len({each["flight_id"] for each in messages if each.get("manoeuvres")}),
        "aircraft_unresolved": len(
            {each["flight_id"] for each in messages if each["status"] == "unresolved"}
        ),
        "messages_an_aircraft": round(len(messages) / max(len(flights), 1), 1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("recording", type=Path)
    parser.add_argument("--start", type=datetime.fromisoformat, required=True, help="with a zone")
    parser.add_argument("--hours", type=float, default=1.0)
    parser.add_argument("--days", type=int, default=1, help="repeat those hours on so many days")
    parser.add_argument("--interval-s", default="0.01", help="10 is real time for the Swiss day")
    parser.add_argument("--output", type=Path, help="keep the clearances here")
    args, options = parser.parse_known_args()
    start_s = args.start.timestamp()
    pictures = read_pictures(args.recording, start_s, start_s + 3600 * args.hours)
    if not pictures:
        raise SystemExit("the recording has no report in that time")
    if args.days > 1:
        pictures = on_later_days(pictures, args.days)
    with tempfile.TemporaryDirectory() as folder:
        output = args.output or Path(folder, "clearances.jsonl")
        memory_mb = run_live(pictures, [*options, "--interval-s", args.interval_s], output)
        messages = [json.loads(line) for line in output.read_text("utf-8").splitlines()]
    print(json.dumps(figures(messages, pictures, args.hours * args.days) | {"memory_mb": memory_mb}))


if __name__ == "__main__":
    main()
