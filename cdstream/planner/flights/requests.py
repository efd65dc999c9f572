"""The passage for each kind of request."""

from cdstream.planner.flights.passage import Passage
from cdstream.planner.flights.release_passage import ReleasePassage
from cdstream.planner.flights.route_passage import RoutePassage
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
    points = course.route if isinstance(course, RouteCourse) else None
    return RoutePassage(context, request, promised_s, points)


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
