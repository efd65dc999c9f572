"""The closest approach, against dense sampling."""

import numpy as np
import pytest

from cdstream.verify.approach import PRECISION_NMI, approaches
from cdstream.verify.surface import Earth, Flat
from cdstream.verify.tracks import Track, places, published_track
from cdstream.wire.clearances import ArcLeg
from cdstream.wire.values import LatLon
from tests.support.messages import WGS84, answer, place, release


def least_nmi(surface, *tracks, within_nmi=1000.0):
    return [d for batch in approaches(surface, np.array(tracks), within_nmi) for d in batch.distance_nmi]


def track_of(*arguments, angle_deg=0.0, uncertainty_s=0.0, **fields):
    return published_track(answer(release("A", *arguments, **fields), angle_deg=angle_deg), uncertainty_s)


def sampled_nmi(surface, a, b, samples=250):
    """The least over a grid of the first one's times and of the second one's errors."""
    slack_s = a.uncertainty_s + b.uncertainty_s
    own_s = np.linspace(a.start_s, a.end_s, samples)[:, None]
    other_s = np.clip(own_s + np.linspace(-slack_s, slack_s, 41 if slack_s else 1), b.start_s, b.end_s)
    here, there = (
        surface.cartesian(places(surface, track, (times_s - track.start_s) / (track.end_s - track.start_s)))
        for track, times_s in ((a, own_s), (b, other_s))
    )
    possible = np.abs(other_s - own_s) <= slack_s + 1e-6
    return np.min(np.linalg.norm(here - there, axis=0), where=possible, initial=np.inf)


def random_track(rng, origin):
    duration_s, start_s = rng.uniform(100, 500), rng.uniform(0, 300)
    times = start_s, start_s + duration_s, rng.choice([0, 0, 15, 60])
    surface, pivot = Earth if origin else Flat, place(*rng.uniform(-30, 30, 2), origin)
    pivot = (pivot["lon"], pivot["lat"]) if origin else (pivot["x"], pivot["y"])
    bearing_deg, length_nmi, radius_nmi = rng.uniform([0, 10, 25], [360, 50, 60])
    if rng.random() < 0.3:
        return Track(*times, length_nmi, surface.curvature_per_nmi, *pivot, bearing_deg, 0, 0, length_nmi)
    sweep_deg = rng.choice([-1, 1]) * np.degrees(length_nmi / radius_nmi)
    curvature = 1 / radius_nmi + surface.curvature_per_nmi
    return Track(*times, length_nmi, curvature, *pivot, bearing_deg, sweep_deg, radius_nmi, radius_nmi)


@pytest.mark.parametrize("origin", [None, (179.9, -20.0), (10.0, 89.8)])
def test_agrees_with_dense_sampling(origin):
    rng, surface = np.random.default_rng(0), Earth if origin else Flat
    tracks = [random_track(rng, origin) for _ in range(9)]
    found = {
        frozenset((a, b)): distance_nmi
        for batch in approaches(surface, np.array(tracks), 1000.0)
        for a, b, distance_nmi, _ in zip(*batch, strict=True)
    }
    assert len(found) > 20
    for a in range(len(tracks)):
        for b in range(a):
            sampled = min(sampled_nmi(surface, tracks[i], tracks[j]) for i, j in ((a, b), (b, a)))
            exact = found.get(frozenset((a, b)), np.inf)
            assert sampled - 0.3 <= exact <= sampled + PRECISION_NMI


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
    assert least_nmi(Flat, track_of(), track_of(**other)) == [pytest.approx(expected_nmi, abs=PRECISION_NMI)]


def test_flights_that_are_never_in_the_air_together_do_not_meet():
    assert least_nmi(Flat, track_of(), track_of((30, 0), (-30, 0), entry_s=601)) == []


def test_every_pair_is_found_once_across_batches():
    tracks = [track_of((-30, n / 1000), (30, n / 1000)) for n in range(250)]
    assert len(least_nmi(Flat, *tracks, within_nmi=5.0)) == 250 * 249 // 2


def test_a_long_arc_about_a_far_centre_is_flown_at_constant_speed():
    center, radius_m = (0.0, 0.0), 3500 * 1852
    ends = [LatLon(lon=lon, lat=lat) for lon, lat, _ in (WGS84.fwd(*center, b, radius_m) for b in (35, 55))]
    leg = ArcLeg(turn="right", angle_deg=5, radius_nmi=3500, center=LatLon(lat=0, lon=0), length_nmi=1)
    message = answer(release("A")).model_copy(update={"entry": ends[0], "exit": ends[1], "leg": leg})
    track = published_track(message, 0.0)
    steps_nmi = np.array(WGS84.line_lengths(*places(Earth, track, np.linspace(0, 1, 1001)))) / 1852
    assert np.cumsum(steps_nmi) == pytest.approx(np.linspace(0, track.length_nmi, 1001)[1:], abs=0.005)
