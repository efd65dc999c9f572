"""The search for a way round a storm in tools/benchmarks, against the planner's."""

import pytest

from cdstream import AreaNotice, Sector
from tests.support.examples import example, straight
from tests.support.messages import at, box
from tools.benchmarks.planner.storms import Storm

ORIGIN = (8.0, 47.0)


@pytest.mark.parametrize(("reach_nmi", "avoidable"), [(200, True), (150, False)])
def test_a_way_round_needs_about_165_nmi_on_either_side(reach_nmi, avoidable):
    sector = Sector(id="S", boundary=box(-250, -100, 250, 100, ORIGIN), levels=[300])
    run = example(straight("B", ((-reach_nmi, 0), (reach_nmi, 0)), origin=ORIGIN), sector=sector)
    storm = Storm(ORIGIN)
    assert storm.can_be_avoided(run["B"], sector, at(-500).timestamp()) == avoidable
    closed = AreaNotice(sector="S", area_id="CB1", boundary=storm.corners(), issued_at=at(-500))
    assert (run.answers(closed)["B"].status == "cleared") == avoidable
