"""Position reports, areas and regions through the daemon, as its metrics tell of them."""

from cdstream import Budget, Planner, Region, Sector, Unable
from cdstream.planner.results import Plan
from tests.support.examples import NORTHWARD, notice, report, straight
from tests.support.messages import at, box, square_sector
from tests.support.service import sample
from tools.fixtures.cluster import until

LEVELS = [300, 310, 320, 330, 340, 350]


def metrics(daemon, *names):
    return [sample(daemon, name, sector="S") for name in names]


async def test_a_loss_that_is_over_before_any_scrape_is_still_counted_and_only_once(backend):
    counted = "position_reports_total", "deviations_total", "unavoidable_losses_total"
    async with backend.daemon() as daemon:
        assert metrics(daemon, *counted) == [0, 0, 0]
        await backend.publish(straight("A", NORTHWARD, 80), straight("B"), report("B", -20, 0, 100))
        await until(lambda: metrics(daemon, *counted) == [1, 0, 0])

        await backend.publish(report("B", -6, 0, 300), report("B", -6, 0, 310))
        await until(lambda: metrics(daemon, "unavoidable_losses_ahead", *counted) == [1, 3, 2, 1])
        assert [each.status for each in await backend.clearances(4)][2:] == ["unresolved"] * 2

        await backend.publish(report("B", 20, 0, 550))
        await until(lambda: metrics(daemon, "unavoidable_losses_ahead", *counted) == [0, 4, 3, 1])


async def test_a_loss_that_was_foreseen_shows_in_the_gauge_once_it_is_near(memory):
    rigid = {"max_speed_change_pct": 0}
    shown = "unresolved_flights", "unavoidable_losses_ahead"
    async with memory.daemon(square_sector(levels=[300])) as daemon:
        await memory.publish(straight("A", NORTHWARD, **rigid), straight("B", **rigid))
        await until(lambda: metrics(daemon, *shown) == [1, 0])
        await memory.publish(report("A", 0, -10, 200))
        await until(lambda: metrics(daemon, *shown) == [1, 1])


async def test_a_wild_report_a_refusal_and_an_aircraft_without_a_plan_are_counted(memory):
    counted = "doubted_reports_total", "refusals_total", "unplanned_aircraft"
    async with memory.daemon(square_sector(mode="tactical")) as daemon:
        assert metrics(daemon, *counted[:2]) == [0, 0]
        await memory.publish(
            straight("A"),
            Unable(sector="S", flight_id="A", issued_at=at(-500), revision=1, level=310),
            report("A", -20, 0, 100),
            report("A", 20, 20, 110),
            report("X", 0, -20, 120, ground_speed_kt=360, track_deg=180),
        )
        await until(lambda: metrics(daemon, *counted) == [1, 1, 1])


async def test_a_region_has_the_load_of_each_member_while_it_is_held(memory):
    halves = {"W": box(-30, -30, 0, 30), "E": box(0, -30, 30, 30)}
    members = [Sector(id=name, boundary=corners, levels=LEVELS) for name, corners in halves.items()]

    def load():
        return [sample(daemon, "member_flights", sector="S", member=name) for name in halves]

    async with memory.daemon(Region(id="S", members=members)) as daemon:
        await memory.publish(straight("A"), straight("B", entry_s=150), report("A", -10, 0, 200))
        await until(lambda: load() == [2, 0])
        await memory.publish(report("A", 10, 0, 400))
        await until(lambda: load() == [1, 1])
    assert load() == [None, None]


class Interrupted(Planner):
    """Plans one flight around an area, and gets no further."""

    def __init__(self, sector):
        super().__init__(sector, budget=Budget(0.001))
        self._left = 0

    def feed(self, arrivals, *_):
        for arrival in arrivals:
            plan = super().step([arrival])
            self._left = plan.backlog
            yield plan

    def step(self, events=(), now=None):
        return Plan(backlog=self._left)


async def test_a_restart_finds_the_stored_area_and_works_off_its_backlog(backend):
    sector = square_sector(levels=LEVELS)
    flights = [straight(f"F{level}", feet=100 * level) for level in LEVELS]
    shown = "closed_areas", "area_backlog_flights"
    async with backend.daemon(sector, new_planner=Interrupted) as daemon:
        await backend.publish(*flights, notice("CB", box(-3, -3, 3, 3), -500))
        await until(lambda: metrics(daemon, *shown) == [1, len(flights) - 1])

    async with backend.daemon(sector) as daemon:
        await until(lambda: metrics(daemon, *shown, "amendments_total") == [1, 0, len(flights) - 1])
        amended = (await backend.clearances(2 * len(flights)))[len(flights) :]
        assert {(each.flight_id, each.status, each.reason.kind) for each in amended} == {
            (flight.flight_id, "cleared", "area") for flight in flights
        }
        await backend.publish(notice("CB", None, -400, cancelled=True))
        await until(lambda: metrics(daemon, *shown) == [0, 0])
