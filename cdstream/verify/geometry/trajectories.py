"""Where a flight of either kind is at each moment, from the start of its guard to the end of it."""

from typing import NamedTuple

import numpy as np

from cdstream.verify.geometry.filed_routes import Route
from cdstream.verify.geometry.surface import Floats, Surface
from cdstream.verify.geometry.tracks import START, direct_track, places, published_track, published_tracks
from cdstream.wire.clearances import ArcLeg, Clearance
from cdstream.wire.route_clearances import RouteClearance


class Uncertainty(NamedTuple):
    """How early or late the whole flight may be, and each of its climbs and descents besides."""

    time_s: float = 0.0
    climb_s: float = 0.0


class Trajectory(NamedTuple):
    """A flight's tracks and profile, guards included. It is in the sector from `entry_s` to `exit_s`."""

    tracks: Floats
    """A `Track` in each row."""
    turns_s: Floats
    """When each track gives way to the next."""
    profile: Floats
    """Rows of time and altitude. It spans the whole trajectory."""
    entry_s: float
    exit_s: float
    uncertainty: Uncertainty

    @property
    def earliest_s(self) -> float:
        return float(self.profile[0, 0]) - self.uncertainty.time_s

    @property
    def latest_s(self) -> float:
        return float(self.profile[-1, 0]) + self.uncertainty.time_s

    def altitude_ft(self, time_s: float) -> float:
        return float(np.interp(time_s, self.profile[:, 0], self.profile[:, 1]))

    def places_at(self, surface: Surface, times_s: Floats) -> Floats:
        return places(surface, self.tracks[self.turns_s.searchsorted(times_s)].T, times_s)

    def until(self, time_s: float) -> "Trajectory":
        """Cut off at a time after its entry, with no guard beyond."""
        count = int(self.turns_s.searchsorted(time_s))
        return self._replace(
            tracks=self.tracks[: count + 1].copy(),
            turns_s=self.turns_s[:count].copy(),
            profile=self.profile_between(self.profile[0, 0], min(time_s, self.profile[-1, 0])),
            exit_s=min(self.exit_s, time_s),
        )

    def profile_between(self, from_s: float, to_s: float) -> Floats:
        times_s = np.unique(np.clip([from_s, *self.profile[:, 0], to_s], from_s, to_s))
        return np.column_stack([times_s, np.interp(times_s, *self.profile.T)])


def as_released(
    clearance: Clearance, level: int, guard_nmi: float, uncertainty_s: float, *, direct: bool = False
) -> Trajectory:
    """On its published leg, if it has one and `direct` is not asked for. The guard follows the direct leg."""
    straight = direct_track(clearance)
    flown = published_track(clearance) if isinstance(clearance.leg, ArcLeg) and not direct else straight
    late_s, guard_s = flown.end_s - straight.end_s, 3600 * guard_nmi / clearance.speed_kt
    onward = straight._replace(start_s=straight.start_s + late_s, end_s=flown.end_s)
    span_s = flown.start_s, flown.end_s
    tracks, turns_s = ([flown], []) if flown is straight else ([straight, flown, onward], list(span_s))
    profile = [(flown.start_s - guard_s, 100.0 * level), (flown.end_s + guard_s, 100.0 * level)]
    return Trajectory(
        np.array(tracks), np.array(turns_s), np.array(profile), *span_s, Uncertainty(uncertainty_s)
    )


def as_filed(
    route: Route, entry_s: float, exit_s: float, guard_nmi: float, uncertainty: Uncertainty
) -> Trajectory:
    first_s, last_s = route.time_beyond(entry_s, -guard_nmi), route.time_beyond(exit_s, guard_nmi)
    tracks = route.tracks[route.legs_between(first_s, last_s)]
    return Trajectory(tracks, tracks[1:, START], route.profile(first_s, last_s), entry_s, exit_s, uncertainty)


def whole_of(route: Route, planned: Trajectory) -> Trajectory:
    """As filed from its first point to its last, with the entry and the exit of the part that is planned."""
    return planned._replace(tracks=route.tracks, turns_s=route.times_s[1:-1], profile=route.points[:, ::3])


def as_cleared(
    filed: Trajectory, tracks: Floats, profile: Floats, between_s: Floats | None = None
) -> Trajectory:
    """The published legs and profile, between the guards of the filed trajectory.

    `between_s` has the time between each two legs, if that is not the start of the second.
    """
    entry_s, exit_s, turns_s = filed.entry_s, filed.exit_s, filed.turns_s
    before, after = int(turns_s.searchsorted(entry_s)), int(turns_s.searchsorted(exit_s, "right"))
    filed_s = filed.profile[:, 0]
    own_turns_s = np.clip(
        [entry_s, *(tracks[1:, START] if between_s is None else between_s), exit_s], entry_s, exit_s
    )
    return filed._replace(
        tracks=np.concatenate([filed.tracks[: before + 1], tracks, filed.tracks[after:]]),
        turns_s=np.concatenate([turns_s[:before], own_turns_s, turns_s[after:]]),
        profile=np.concatenate(
            [
                filed.profile[filed_s < min(entry_s, profile[0, 0])],
                profile,
                filed.profile[filed_s > max(exit_s, profile[-1, 0])],
            ]
        ),
    )


def as_predicted(clearance: RouteClearance) -> Trajectory:
    """The legs and the profile of a tactical message, with no guard and no uncertainty."""
    tracks, span_s = (
        published_tracks(clearance.legs or ()),
        (clearance.entry_time.timestamp(), clearance.exit_time.timestamp()),
    )
    return Trajectory(tracks, tracks[1:, START], published_profile(clearance), *span_s, Uncertainty())


def published_profile(clearance: RouteClearance) -> Floats:
    return np.array([(point.time.timestamp(), point.altitude_ft) for point in clearance.profile or ()])
