"""The simulator of tools/benchmarks/closed_loop, and a planner in the loop with it."""

import pytest

from cdstream import Sector
from tests.support.examples import WESTWARD, seconds, straight
from tests.support.messages import box, flight_plan, square_sector
from tools.benchmarks.closed_loop.__main__ import main
from tools.benchmarks.closed_loop.run import Arm, Conditions, Day

EXACT = Conditions(drift=0, scatter=0)


@pytest.mark.parametrize("origin", [None, (180, -17)])
@pytest.mark.parametrize("levels", [[300], [300, 310]], ids=["detour", "level change"])
def test_without_errors_a_loss_as_filed_is_gone_once_planned_and_every_report_fits(levels, origin):
    sector = square_sector(origin, levels=levels)
    plans = [straight("A", ((30, 1), (-30, 1)), origin=origin), straight("B", origin=origin)]
    (loss,) = Day(sector, plans, Arm.FILED, EXACT).run().losses.values()
    assert (seconds(loss.time), loss.distance_nmi) == (300, pytest.approx(1, abs=0.01))
    flown = Day(sector, plans, Arm.REPORTING, EXACT).run()
    assert (flown.losses, flown.manoeuvres, flown.revisions, flown.rejections) == ({}, 1, 0, {})
    assert flown.reports >= 18


def test_a_climb_starts_15_s_late_and_a_meeting_outside_the_sector_is_no_loss():
    """Filed, B is 1,000 ft above A from 275 s on, when they come within 5 nmi."""
    route = (-30, 0, 0, 30_000), (-8.5, 0, 215, 30_000), (-2.5, 0, 275, 31_000), (30, 0, 600, 31_000)
    outside = [straight(name, ((x, 40), (-x, 40))) for name, x in (("C", 30), ("D", -30))]
    plans = [straight("A", WESTWARD), flight_plan("B", *route), *outside]
    losses = Day(square_sector(), plans, Arm.FILED, EXACT).run().losses
    assert {pair: seconds(loss.time) for pair, loss in losses.items()} == {
        ("A", "B"): pytest.approx(289, abs=1)
    }


def test_reports_repair_what_drift_undoes(tmp_path, capsys):
    """Each pair is filed to cross 105 s apart. The planner needs 99 s, and a loss begins at 71 s."""
    config, plans = tmp_path / "sectors.toml", tmp_path / "plans.jsonl"
    corners = ", ".join(f"{{x = {x}, y = {y}}}" for x, y in [(-90, -90), (90, -90), (90, 90), (-90, 90)])
    config.write_text(f'[[sectors]]\nid = "S"\nboundary = [{corners}]\nlevels = [300, 310, 320]\n')
    flights = [straight(f"E{n}", ((-90, 0), (90, 0)), 2000 * n) for n in range(10)]
    flights += [straight(f"N{n}", ((0, -90), (0, 90)), 2000 * n + 105) for n in range(10)]
    plans.write_text("\n".join(flight.to_json() for flight in flights))
    settings = "--seeds 0 --scatter 0 --set freeze_s=15 separation_nmi=7"
    main([str(config), str(plans), *settings.split()])
    filed, planned, reporting = (int(row.split("|")[2]) for row in capsys.readouterr().out.splitlines()[2:5])
    assert filed == planned > reporting == 0


def test_speed_advice_keeps_aircraft_in_trail_that_would_drift_together():
    """One level, and a minute and a half between them for an hour: no manoeuvre could part them again."""
    sector = Sector(id="S", boundary=box(-200, -30, 200, 30), levels=[300], time_uncertainty_s=20)
    plans = [straight(f"F{n}", ((-200, 0), (200, 0)), 95 * n) for n in range(8)]
    conditions = Conditions(scatter=0)
    assert Day(sector, plans, Arm.REPORTING, conditions).run().losses
    advised = Day(sector.model_copy(update={"speed_advice_pct": 8}), plans, Arm.REPORTING, conditions).run()
    assert (advised.losses, advised.revisions, advised.unresolved) == ({}, 0, set())
    assert advised.advisories > 0
