"""Lets the BlueSky simulator fly an exported plan, and the same flights unplanned. Prints Markdown.

    pip install '.[bluesky]'
    python -m tools.fly_bluesky                                   # the paper's traffic, laid over the Alps
    python -m tools.fly_bluesky --config F.toml --events F.jsonl  # any traffic of one lat/lon sector

Exits with status 1 if BlueSky logs a loss of separation on the plan.
"""

import argparse
import contextlib
import importlib.metadata
import importlib.util
import io
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np

from cdstream.airspace.ground import GEOD, METRES_PER_NMI, Ellipsoid, Plane
from cdstream.traffic.exports.bluesky import callsigns, scenario_start
from cdstream.traffic.exports.flights import last_revisions
from cdstream.traffic.scenarios import paper_releases, paper_sector
from cdstream.wire.clearance_files import read_clearances
from cdstream.wire.clearances import Clearance, DirectLeg
from cdstream.wire.config import load_config
from cdstream.wire.paths import path_of
from cdstream.wire.values import LatLon, Point

ORIGIN = (8.0, 46.5)
CACHE = Path.home() / ".cache" / "cdstream" / "bluesky"
# BlueSky's compiled bearings are wrong in 1.1.1.
SETTINGS = {"enabled_plugins": [], "prefer_compiled": False, "simdt": 1.0, "cache_path": str(CACHE)}
CHECK_EVERY_S = 10


@dataclass
class Outcome:
    losses: int = 0
    losses_at_entry: int = 0
    """Those that began as one of the two appeared, which no resolver inside the sector can prevent."""
    off_plan_nmi: float = 0.0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--flights", type=int, default=320)
    parser.add_argument("--levels", type=int, default=6)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--config", type=Path)
    parser.add_argument("--events", type=Path)
    arguments = parser.parse_args()
    if (arguments.config is None) != (arguments.events is None):
        parser.error("--config and --events go together")
    if importlib.util.find_spec("bluesky") is None:
        parser.error("BlueSky is not installed: pip install '.[bluesky]'")

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        config, events = arguments.config, arguments.events
        if config is None:
            config, events = write_scenario(folder, arguments.flights, arguments.levels, arguments.seed)
        [sector] = load_config(config).sectors.values()
        cdstream("replay", events, "--config", config, "--output", folder / "plan.jsonl")
        flights = [
            c for c in last_revisions(read_clearances(folder / "plan.jsonl")) if c.status != "cancelled"
        ]
        planned = [flight for flight in flights if flight.status == "cleared"]
        unplanned = [as_requested(flight) for flight in flights]
        simulator = Simulator(folder, sector.separation_nmi)
        outcomes = {
            "cdstream's plan": simulator.fly(planned),
            "direct at the requested level": simulator.fly(unplanned),
            "the same, with MVP turning": simulator.fly(unplanned, mvp=["RMETHH HDG"]),
            "the same, with MVP turning and changing speed": simulator.fly(unplanned, mvp=["RMETHH BOTH"]),
        }
    print(report(flights, planned, outcomes))
    return 1 if outcomes["cdstream's plan"].losses else 0


def write_scenario(folder: Path, flights: int, levels: int, seed: int) -> tuple[Path, Path]:
    """The paper's sector and traffic in latitude and longitude, each flight asking for a random level."""

    def placed(point: Point) -> LatLon:
        [(lon, lat)] = Ellipsoid.travel(ORIGIN, *Plane.course((0, 0), point.coordinates)).round(6).tolist()
        return LatLon(lat=lat, lon=lon)

    sector, random = paper_sector(levels), np.random.default_rng(seed)
    corners = ", ".join(f"{{ lat = {c.lat}, lon = {c.lon} }}" for c in map(placed, sector.boundary))
    config, events = folder / "sectors.toml", folder / "events.jsonl"
    config.write_text(f'[[sectors]]\nid = "paper"\nboundary = [{corners}]\nlevels = {list(sector.levels)}\n')
    with events.open("w") as stream:
        for release in paper_releases(flights, seed):
            ends = {"entry": placed(release.entry), "exit": placed(release.exit)}
            level = int(random.choice(sector.levels))
            print(release.model_copy(update={**ends, "requested_level": level}).to_json(), file=stream)
    return config, events


def as_requested(flight: Clearance) -> Clearance:
    if flight.requested_level is None:
        sys.exit(f"{flight.flight_id} requests no level, so there is no unplanned flight to compare with")
    _, length_nmi = Ellipsoid.course(flight.entry.coordinates, flight.exit.coordinates)
    direct = {
        "status": "cleared",
        "level": flight.requested_level,
        "leg": DirectLeg(length_nmi=length_nmi),
        "exit_time": flight.entry_time + timedelta(hours=length_nmi / flight.speed_kt),
    }
    return flight.model_copy(update=direct)


def cdstream(*arguments: object) -> None:
    done = subprocess.run(
        [sys.executable, "-m", "cdstream", *map(str, arguments)], capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)


class Simulator:
    """BlueSky without network or display, in a folder of its own. Its commands fail silently, so we check."""

    def __init__(self, folder: Path, separation_nmi: float) -> None:
        import bluesky

        self._bluesky, self._folder, self._separation_nmi = bluesky, folder, separation_nmi
        CACHE.mkdir(parents=True, exist_ok=True)
        defaults = (Path(bluesky.__file__).parent / "resources" / "default.cfg").read_text()
        overrides = "".join(f"\n{name} = {value!r}" for name, value in SETTINGS.items())
        (folder / "settings.cfg").write_text(defaults + overrides)
        with contextlib.redirect_stdout(io.StringIO()):
            bluesky.init(detached=True, workdir=folder, configfile=folder / "settings.cfg")
        from bluesky.traffic.performance.perfbase import PerfBase

        # BlueSky finds a subclass for as long as it is held. `PERF OFF` would do, but crashes 1.1.1.
        self._unlimited = type("Unlimited", (PerfBase,), {})

    def fly(self, flights: list[Clearance], mvp: list[str] | None = None) -> Outcome:
        """Flies what `cdstream export` writes for these flights."""
        clearances, scenario = self._folder / "flown.jsonl", self._folder / "flown.scn"
        clearances.write_text("".join(flight.to_json() + "\n" for flight in flights), encoding="utf-8")
        cdstream("export", clearances, "--output", scenario)
        watching = ["PERF UNLIMITED", "CDMETHOD STATEBASED", f"ZONER {self._separation_nmi}"]
        resolving = ["RESO MVP", *mvp] if mvp else []
        setup = "".join(f"00:00:00.00>{command}\n" for command in watching + resolving)
        scenario.write_text(setup + scenario.read_text())
        with contextlib.redirect_stdout(io.StringIO()):
            self._bluesky.stack.stack(f"IC {scenario}")
            self._bluesky.stack.process()
            outcome = self._run(flights)
        self._check_setup(resolves=bool(mvp))
        return outcome

    def _run(self, flights: list[Clearance]) -> Outcome:
        sim, traffic = self._bluesky.sim, self._bluesky.traf
        start, by_callsign = scenario_start(flights), dict(zip(callsigns(flights), flights, strict=True))
        end_s = (max(flight.exit_time for flight in flights) - start).total_seconds()
        outcome, first_seen_s = Outcome(), {}
        for _ in range(int(end_s) + 2):
            sim.step()
            for callsign in traffic.id:
                first_seen_s.setdefault(callsign, sim.simt)
            for pair in traffic.cd.lospairs_all[outcome.losses :]:
                outcome.losses += 1
                outcome.losses_at_entry += sim.simt - max(first_seen_s[callsign] for callsign in pair) <= 1
            if sim.simt % CHECK_EVERY_S == 0:
                now = start + timedelta(seconds=sim.simt)
                for callsign, lon, lat, height_m in zip(
                    traffic.id, traffic.lon, traffic.lat, traffic.alt, strict=True
                ):
                    flight = by_callsign[callsign]
                    [due] = path_of(
                        flight, [(now - flight.entry_time) / (flight.exit_time - flight.entry_time)]
                    )
                    off_nmi = (
                        np.hypot(GEOD.inv(lon, lat, *due)[2], height_m - flight.level * 30.48)
                        / METRES_PER_NMI
                    )
                    outcome.off_plan_nmi = max(outcome.off_plan_nmi, off_nmi)
        if first_seen_s.keys() != by_callsign.keys() or traffic.ntraf:
            sys.exit(f"BlueSky flew {len(first_seen_s)} of {len(flights)} flights, and kept {traffic.ntraf}")
        return outcome

    def _check_setup(self, resolves: bool) -> None:
        from bluesky.traffic.asas import ConflictDetection, ConflictResolution

        detection = self._bluesky.traf.cd
        found = (
            self._unlimited.selected().__name__,
            ConflictDetection.selected().__name__,
            ConflictResolution.selected().__name__ == "MVP",
            round(detection.rpz_def / METRES_PER_NMI, 6),
            round(detection.hpz_def / 0.3048),
        )
        if found != ("Unlimited", "StateBased", resolves, self._separation_nmi, 999):
            sys.exit(f"BlueSky did not take its settings: {found}")


def report(flights: list[Clearance], planned: list[Clearance], outcomes: dict[str, Outcome]) -> str:
    arcs = sum(flight.leg.kind == "RF" for flight in planned)
    moved = sum(flight.level != flight.requested_level for flight in planned)
    rows = [
        f"| {name} | {outcome.losses} | {outcome.losses_at_entry} | {outcome.off_plan_nmi:.3f} |"
        for name, outcome in outcomes.items()
    ]
    return "\n".join(
        [
            f"BlueSky {importlib.metadata.version('bluesky-simulator')}, 1 s steps. "
            f"Of {len(flights):,} flights, "
            f"{len(planned):,} are cleared: {arcs} on arcs, {moved} away from their requested level.",
            "",
            "| flown | losses of separation | of which at entry | furthest from the leg's position (nmi) |",
            "| --- | --- | --- | --- |",
            *rows,
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
