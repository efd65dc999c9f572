from datetime import timedelta

import pytest

from cdstream.errors import CdstreamError
from cdstream.traffic.scenarios import START, paper_releases, paper_sector


def edges(point):
    return {("x", point.x), ("y", point.y)} & {("x", 0), ("x", 54), ("y", 0), ("y", 64.8)}


def test_the_fullest_hour_uses_every_slot_of_every_gate_once():
    releases = paper_releases(2000)
    assert len({(release.entry, release.entry_time) for release in releases}) == 2000
    assert len({release.entry for release in releases}) == 40
    assert {release.entry_time for release in releases} == {
        START + timedelta(seconds=72 * n) for n in range(50)
    }
    for release in releases:
        [entry_edge], [exit_edge] = edges(release.entry), edges(release.exit)
        assert entry_edge != exit_edge
    with pytest.raises(CdstreamError, match="at most 2,000 flights in 1 h"):
        paper_releases(2001)


def test_releases_come_in_the_order_of_issue_and_follow_the_seed():
    releases = paper_releases(50, 1, hours=3, lead_s=90)
    assert releases == paper_releases(50, 1, hours=3, lead_s=90) != paper_releases(50, 2, hours=3, lead_s=90)
    assert releases == sorted(releases, key=lambda release: release.issued_at)
    assert {release.entry_time - release.issued_at for release in releases} == {timedelta(seconds=90)}
    assert timedelta(hours=2) < releases[-1].entry_time - START < timedelta(hours=3)


@pytest.mark.parametrize(("count", "lowest", "highest"), [(1, 300, 300), (12, 300, 410), (15, 270, 410)])
def test_levels_stay_where_1000_ft_separates(count, lowest, highest):
    assert paper_sector(count).levels == tuple(range(lowest, highest + 1, 10))
