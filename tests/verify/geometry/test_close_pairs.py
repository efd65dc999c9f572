"""The closest approach, against dense sampling."""

from itertools import combinations

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from cdstream.verify.geometry import close_pairs
from cdstream.verify.geometry.close_pairs import approaches
from cdstream.verify.geometry.filed_routes import Route, points_of
from cdstream.verify.geometry.least_distance import PRECISION_NMI
from cdstream.verify.geometry.surface import Earth, Flat
from cdstream.verify.geometry.tracks import SWEEP, Track, places, published_track
from cdstream.verify.geometry.trajectories import Uncertainty, as_cleared, as_filed, as_released
from cdstream.wire.clearances import ArcLeg
from cdstream.wire.values import LatLon
from tests.support.messages import WGS84, answer, flight_plan, release

STEP_S = 0.5


def least_nmi(surface, *trajectories, within_nmi=1000.0):
    return approaches(surface, trajectories, within_nmi).distance_nmi.tolist()


def released(*arguments, angle_deg=0.0, uncertainty_s=0.0, **fields):
    return as_released(answer(release("A", *arguments, **fields), angle_deg=angle_deg), 300, 0, uncertainty_s)


def random_trajectory(rng, origin):
    """A few legs and many changes of rate, about FL410. Some fly an arc instead of their legs."""
    surface, count = Earth if origin else Flat, rng.integers(2, 6)
    times_s = np.cumsum([rng.integers(0, 100), *rng.choice([3, 15, 60, 200, 400], count - 1)])
    turns = np.exp(1j * np.cumsum(rng.normal(0, 0.6, count - 1)) + 1j * rng.uniform(0, 7))
    path = complex(*rng.uniform(-15, 15, 2)) + np.cumsum([0, *np.diff(times_s) * turns / 8])
    steps_ft = np.minimum(rng.choice([0, 1000, 2000], count - 1), 100 * np.diff(times_s))
    feet = rng.choice([39_000, 40_000, 41_000, 43_000]) + np.cumsum(
        [0, *steps_ft * rng.choice([-1, 1], count - 1)]
    )
    plan = flight_plan("A", *np.column_stack([path.real, path.imag, times_s, feet]).tolist(), origin=origin)
    route = Route(surface, points_of(plan.route))
    uncertainty = Uncertainty(rng.choice([0, 0, 10]), rng.choice([0, 20, 45]))
    filed = as_filed(route, *route.times_s[[0, -1]], rng.choice([0, 5]), uncertainty)
    if rng.random() < 0.7:
        return filed
    # What is compared does not need the arc to join its guards.
    radius_nmi, length_nmi = rng.uniform(25, 60), route.along_nmi[-1]
    sweep_deg, pivot = rng.choice([-1, 1]) * np.degrees(length_nmi / radius_nmi), route.points[0, 1:3]
    curvature = 1 / radius_nmi + surface.curvature_per_nmi
    arc = Track(
        *route.times_s[[0, -1]],
        length_nmi,
        curvature,
        *pivot,
        rng.uniform(0, 360),
        sweep_deg,
        *[radius_nmi] * 2,
    )
    return as_cleared(filed, np.array([arc]), route.points[:, ::3])


class Sampled:
    def __init__(self, surface, trajectory):
        first_s, last_s = trajectory.profile[[0, -1], 0]
        self.ticks = np.arange(np.ceil(first_s / STEP_S), last_s // STEP_S + 1).astype(int)
        times_s = self.ticks * STEP_S
        tracks = trajectory.tracks[
            np.searchsorted(trajectory.turns_s, times_s + 1e-3 * (times_s < trajectory.exit_s))
        ]
        self.points = surface.cartesian(places(surface, tracks.T, times_s)).T
        spread = round(trajectory.uncertainty.climb_s / STEP_S)
        wider_s = np.arange(self.ticks[0] - spread, self.ticks[-1] + spread + 1) * STEP_S
        band = sliding_window_view(np.interp(wider_s, *trajectory.profile.T), 2 * spread + 1)
        self.low, self.high = band.min(axis=1), band.max(axis=1)
        self.inside = (times_s >= trajectory.entry_s) & (times_s <= trajectory.exit_s)
        self.slack = round(trajectory.uncertainty.time_s / STEP_S)

    def upper(self, lenient_ft):
        """To touch FL410 for an instant is within rounding of not reaching it."""
        lasting = (self.high == np.roll(self.high, 1)) & (self.high == np.roll(self.high, -1))
        return (self.high > 41_000 - lenient_ft) | (lasting & (self.high == 41_000))

    def least_nmi(self, other, lenient_ft):
        shifts = np.arange(-self.slack - other.slack, self.slack + other.slack + 1)
        own, theirs = np.broadcast_arrays(
            np.arange(len(self.ticks))[:, None], (self.ticks - other.ticks[0])[:, None] + shifts
        )
        both = (theirs >= 0) & (theirs < len(other.ticks))
        own, theirs = own[both], theirs[both]
        gap_ft = np.maximum(self.low[own] - other.high[theirs], other.low[theirs] - self.high[own])
        upper = self.upper(lenient_ft)[own] & other.upper(lenient_ft)[theirs]
        counts = (gap_ft < np.where(upper, 1999, 999) + lenient_ft) & (
            self.inside[own] | other.inside[theirs]
        )
        return np.linalg.norm(self.points[own[counts]] - other.points[theirs[counts]], axis=1).min(
            initial=np.inf
        )


@pytest.mark.parametrize(("origin", "seed"), [(None, 0), ((179.9, -20.0), 1), ((10.0, 89.8), 2)])
def test_agrees_with_dense_sampling(origin, seed):
    rng, surface = np.random.default_rng(seed), Earth if origin else Flat
    trajectories = [random_trajectory(rng, origin) for _ in range(24)]
    sampled = [Sampled(surface, each) for each in trajectories]
    found = {(a, b): nmi for a, b, nmi, _ in zip(*approaches(surface, trajectories, 1000.0), strict=True)}
    assert 50 < len(found) < 250
    for a, b in combinations(range(len(trajectories)), 2):
        exact_nmi = found.get((a, b), np.inf)
        assert exact_nmi <= sampled[a].least_nmi(sampled[b], -0.01) + PRECISION_NMI
        # Between two samples a pair closes by up to 0.13 nmi and 100 ft. An arc here jumps at its ends.
        if not any(
            each.tracks[:, SWEEP].any() and each.profile[0, 0] < each.entry_s
            for each in (trajectories[a], trajectories[b])
        ):
            assert exact_nmi >= sampled[a].least_nmi(sampled[b], 100) - 0.15


def test_the_result_does_not_depend_on_how_the_work_is_divided(monkeypatch):
    rng = np.random.default_rng(1)
    trajectories = [random_trajectory(rng, None) for _ in range(40)]
    far = approaches(Flat, trajectories, 1000.0)
    for name, size in {"_STARTS_AT_ONCE": 7, "_CANDIDATES_AT_ONCE": 500, "_PAIRS_AT_ONCE": 50}.items():
        monkeypatch.setattr(close_pairs, name, size)
    near, expected = approaches(Flat, trajectories, 8.0), far.taken(far.distance_nmi < 8)
    assert len(expected.first) > 20
    assert np.array(near[:3]) == pytest.approx(np.array(expected[:3]), abs=2 * PRECISION_NMI)


@pytest.mark.parametrize(
    ("other", "expected_nmi"),
    [
        ({"entry": (30, 0), "exit": (-30, 0)}, 0.0),
        ({"entry": (30, 4.999), "exit": (-30, 4.999), "speed_kt": 2000}, 4.999),
        ({"entry": (-30, 3), "exit": (30, 3)}, 3.0),
        ({"entry_s": 70}, 7.0),
        ({"entry_s": 70, "uncertainty_s": 25}, 4.5),
        ({"entry": (30, 2), "exit": (30, 30), "entry_s": 600}, 2.0),
        ({"entry": (30, 2), "exit": (30, 30), "entry_s": 610, "uncertainty_s": 10}, 2.0),
        ({"entry": (0, -30), "exit": (0, 30), "entry_s": 20, "uncertainty_s": 60}, 0.0),
        (
            {"entry": (30, 10), "exit": (-30, 10), "angle_deg": 20.0, "uncertainty_s": 30},
            10 - 30 * np.tan(np.radians(10)),
        ),
    ],
)
def test_known_cases(other, expected_nmi):
    assert least_nmi(Flat, released(), released(**other)) == [pytest.approx(expected_nmi, abs=PRECISION_NMI)]


def test_flights_that_are_never_in_the_air_together_do_not_meet():
    assert least_nmi(Flat, released(), released((30, 0), (-30, 0), entry_s=601)) == []


def test_every_pair_is_found_once_across_batches():
    tracks = [released((-30, n / 1000), (30, n / 1000)) for n in range(250)]
    assert len(least_nmi(Flat, *tracks, within_nmi=5.0)) == 250 * 249 // 2


def test_a_long_arc_about_a_far_centre_is_flown_at_constant_speed():
    center, radius_m = (0.0, 0.0), 3500 * 1852
    ends = [LatLon(lon=lon, lat=lat) for lon, lat, _ in (WGS84.fwd(*center, b, radius_m) for b in (35, 55))]
    leg = ArcLeg(turn="right", angle_deg=5, radius_nmi=3500, center=LatLon(lat=0, lon=0), length_nmi=1)
    message = answer(release("A")).model_copy(update={"entry": ends[0], "exit": ends[1], "leg": leg})
    track = published_track(message)
    steps_nmi = (
        np.array(WGS84.line_lengths(*places(Earth, track, np.linspace(track.start_s, track.end_s, 1001))))
        / 1852
    )
    assert np.cumsum(steps_nmi) == pytest.approx(np.linspace(0, track.length_nmi, 1001)[1:], abs=0.005)
