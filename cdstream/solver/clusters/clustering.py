"""Grouping the min-distance events of one level by position and time."""

from functools import cache
from typing import Any, Final

import numpy as np

from cdstream.airspace.compiled import Rows
from cdstream.solver.board.board import Board
from cdstream.solver.board.work_prices import K_MEANS_NS, K_MEANS_NS_PER_EVENT_AND_CLUSTER

# With k a fixed share of the events a fit takes quadratic time, so more are cut in two by time.
MAX_EVENTS_A_FIT: Final = 4000


@cache
def k_means() -> tuple[Any, Any]:
    # Importing scikit-learn takes a second, and many runs never meet enough conflicts to need it.
    from sklearn.cluster import KMeans
    from threadpoolctl import ThreadpoolController

    return KMeans, ThreadpoolController()


def cluster(board: Board, events: Rows, events_per_cluster: int | None) -> list[list[int]]:
    """The flights of each cluster, its greatest contributor first. A flight can be in several."""
    if events_per_cluster and len(events) > MAX_EVENTS_A_FIT:
        halves = np.array_split(events[np.argsort(events["point"][:, 2], kind="stable")], 2)
        return [members for half in halves for members in cluster(board, half, events_per_cluster)]
    events = events[np.argsort(-events["score"], kind="stable")]
    count = len(events) // events_per_cluster if events_per_cluster else 1
    if count > 1:
        count = min(count, len(np.unique(events["point"].round(3), axis=0)))
    if count <= 1:
        return [list(dict.fromkeys(events["slot"].tolist()))]

    estimator, threads = k_means()
    # One thread is quicker at this size, and sums in the same order on every run.
    with threads.limit(limits=1, user_api="openmp"):
        labels = estimator(count, n_init=1, random_state=0).fit_predict(events["point"])
    board.charge(K_MEANS_NS + K_MEANS_NS_PER_EVENT_AND_CLUSTER * len(events) * count)
    clusters: dict[int, dict[int, None]] = {}
    for label, slot in zip(labels.tolist(), events["slot"].tolist(), strict=True):
        clusters.setdefault(label, {})[slot] = None
    return [list(members) for members in clusters.values()]
