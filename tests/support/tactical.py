"""Tactical messages made by hand, for the display and the exports. Aircraft fly a mile in ten seconds."""

from cdstream.wire.route_clearances import Manoeuvre
from tests.support.messages import at, flight_plan
from tests.support.route_answers import route_answer


def predicted(name, *points, filed=None, issued_s=None, manoeuvres=(), revision=1, **fields):
    """Legs and a profile through the points, from a report at the first unless it is issued earlier."""
    way = flight_plan(name, *points, issued_s=points[0][2] if issued_s is None else issued_s)
    message = route_answer(way, plan=revision, revision=revision, lookahead_s=300)
    route = flight_plan(name, *filed).route if filed else way.route
    update = {"filed": route, "manoeuvres": manoeuvres} | fields
    return message.model_validate(message.model_dump() | update)


def meeting(other, time_s, distance_nmi):
    avoided = {"flight_id": other, "level": 300, "time": at(time_s), "distance_nmi": distance_nmi}
    return {"kind": "traffic", "text": f"Would meet {other}.", "avoided": [avoided]}


def vectored():
    """A is filed east along y = 0. It is turned to pass B by way of (-2, 12), and then is 20 s late."""
    turn = {"kind": "detour", "speed_change_pct": 0, "cost": 9, "reason": meeting("B", 300, 0.5)}
    words = "At 12:02:00 turn left 37 degrees, true track 053; at 12:05:20 proceed direct to EXIT."
    told = Manoeuvre(start_time=at(120), end_time=at(520), instruction=words, **turn)
    words = "Continue true track 053; at 12:05:40 proceed direct to EXIT."
    going_on = Manoeuvre(start_time=at(240), end_time=at(540), instruction=words, **turn)

    def level(*points):
        return [(*point, 30_000) for point in points]

    return [
        predicted("A", *level((-30, 0, 0), (30, 0, 600)), issued_s=-600),
        predicted(
            "A",
            *level((-24, 0, 60), (-18, 0, 120), (-2, 12, 320), (14, 0, 520), (30, 0, 680)),
            filed=level((-24, 0, 60), (30, 0, 600)),
            manoeuvres=[told],
            revision=2,
            amended=True,
        ),
        predicted(
            "A",
            *level((-10, 6, 240), (-2, 12, 340), (14, 0, 540), (30, 0, 700)),
            filed=level((-10, 6, 240), (30, 0, 645)),
            manoeuvres=[going_on],
            revision=3,
            reason={"kind": "position", "text": "Its prediction has changed."},
        ),
    ]
