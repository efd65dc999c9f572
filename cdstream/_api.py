"""Where the public names come from."""

from pathlib import Path

from cdstream.errors import CdstreamError as CdstreamError
from cdstream.planner.planner import Planner as Planner
from cdstream.planner.results import Plan as Plan
from cdstream.planner.sector.options import Options as Options
from cdstream.planner.sector.options import RouteOptions as RouteOptions
from cdstream.solver.budget import Budget as Budget
from cdstream.solver.clusters.descent import GradientDescent as GradientDescent
from cdstream.solver.clusters.grid_search import GridSearch as GridSearch
from cdstream.solver.clusters.planar import PlanarProblem as PlanarProblem
from cdstream.solver.search import PAPER as PAPER
from cdstream.solver.search import Search as Search
from cdstream.traffic.scenarios import paper_releases as paper_releases
from cdstream.traffic.scenarios import paper_sector as paper_sector
from cdstream.wire.clearances import Clearance as Clearance
from cdstream.wire.config import load_config
from cdstream.wire.events import Cancel as Cancel
from cdstream.wire.events import FlightPlan as FlightPlan
from cdstream.wire.events import Release as Release
from cdstream.wire.events import Waypoint as Waypoint
from cdstream.wire.region import Region as Region
from cdstream.wire.rejections import Rejection as Rejection
from cdstream.wire.reports import AreaNotice as AreaNotice
from cdstream.wire.reports import PositionReport as PositionReport
from cdstream.wire.reports import Unable as Unable
from cdstream.wire.route_clearances import RouteClearance as RouteClearance
from cdstream.wire.sector import RestrictedArea as RestrictedArea
from cdstream.wire.sector import Sector as Sector
from cdstream.wire.values import LatLon as LatLon
from cdstream.wire.values import Point as Point


def load_sectors(path: Path | str) -> dict[str, Sector]:
    """The sectors of a configuration file, by id."""
    return load_config(path).sectors
