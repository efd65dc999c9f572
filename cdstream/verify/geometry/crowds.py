"""Which of many points are near each other at one moment."""

import numpy as np

from cdstream.verify.geometry.pieces import Indices
from cdstream.verify.geometry.surface import Floats


def near_pairs(
    moments: Floats, points: Floats, altitudes_ft: Floats, within_nmi: float, within_ft: float
) -> tuple[Indices, Indices, Floats]:
    """The two indices and the distance of each pair. `points` are Cartesian, with a column for each."""
    if not len(moments):
        return np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)
    along = points[points.std(axis=1).argmax()]
    # The moments are laid end to end along one axis, so that one sweep serves them all.
    keys = np.unique(moments, return_inverse=True)[1] * (np.ptp(along) + 2 * within_nmi) + along
    order = keys.argsort()
    keys, feet, found = keys[order], altitudes_ft[order], [np.empty((2, 0), np.intp)]
    leaders, gap = np.arange(len(keys) - 1), 1
    while len(leaders := leaders[keys[leaders + gap] - keys[leaders] < within_nmi]):
        level = leaders[np.abs(feet[leaders + gap] - feet[leaders]) < within_ft]
        pairs = order[[level, level + gap]]
        found.append(pairs[:, np.linalg.norm(points[:, pairs[0]] - points[:, pairs[1]], axis=0) < within_nmi])
        gap += 1
        leaders = leaders[leaders + gap < len(keys)]
    first, second = np.concatenate(found, axis=1)
    return first, second, np.linalg.norm(points[:, first] - points[:, second], axis=0)
