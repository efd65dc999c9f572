"""The passage for each kind of request."""

from cdstream.planner.flights.passage import Passage
from cdstream.planner.flights.release_passage import ReleasePassage
from cdstream.planner.flights.route_passage import RoutePassage
from cdstream.planner.flights.stored_courses import stored_way
from cdstream.planner.flights.strategic_passage import StrategicPassage
from cdstream.planner.flights.tactical_passage import TacticalPassage
from cdstream.planner.sector.context import SectorContext
from cdstream.solver.board.work_prices import FLIGHT_PLAN_INTAKE_NS, RELEASE_INTAKE_NS, WAYPOINT_INTAKE_NS
from cdstream.wire.events import Release, Request
from cdstream.wire.rejections import EventError
from cdstream.wire.state import Course, RouteCourse


def passage_for(
    context: SectorContext, request: Request, promised_s: float = 0.0, course: Course | None = None
) -> Passage:
    """Raises `EventError` if the sector cannot take the request. A `course` may have a route of its own."""
    if isinstance(request, Release):
        context.admission.check(request)
        return ReleasePassage(context, request, promised_s)
    way = stored_way(course) if isinstance(course, RouteCourse) else None
    return kind_of_passage(context)(context, request, promised_s, way)


def kind_of_passage(context: SectorContext) -> type[RoutePassage]:
    """For a flight plan. One that is planned in advance has no reports to go by."""
    return TacticalPassage if context.sector.is_tactical and not context.plans_ahead else StrategicPassage


def passage_if_possible(
    context: SectorContext, request: Request, promised_s: float = 0.0, course: Course | None = None
) -> Passage | None:
    """For a request that was accepted once, perhaps under another configuration."""
    try:
        return passage_for(context, request, promised_s, course)
    except EventError:
        return None


def intake_ns(request: Request) -> int:
    """The work of making a request's passage and adding it to the board."""
    if isinstance(request, Release):
        return RELEASE_INTAKE_NS
    return FLIGHT_PLAN_INTAKE_NS + WAYPOINT_INTAKE_NS * len(request.route)
