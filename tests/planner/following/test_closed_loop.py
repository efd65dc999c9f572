"""The benchmark in tools/benchmarks/closed_loop: simulated airliners, with a planner in the loop."""

import pytest

from tests.support.examples import WESTWARD, seconds, straight
from tests.support.messages import flight_plan, square_sector
from tools.benchmarks.closed_loop.__main__ import main
from tools.benchmarks.closed_loop.run import Arm, Conditions, Day

EXACT = Conditions(errors=0)


@pytest.mark.parametrize("origin", [None, (180, -17)])
@pytest.mark.parametrize("levels", [[300], [290, 300]], ids=["detour", "level change"])
def test_a_loss_as_filed_is_gone_in_tactical_mode_for_one_intervention(levels, origin):
    sector = square_sector(origin, levels=levels)
    plans = [straight("A", ((30, 1), (-30, 1)), origin=origin), straight("B", origin=origin)]
    (loss,) = Day(sector, plans, Arm.FILED, EXACT).run().losses.values()
    assert (seconds(loss.time), loss.distance_nmi) == (300, pytest.approx(1, abs=0.01))
    flown = Day(sector, plans, Arm.TACTICAL, EXACT).run()
    assert (flown.losses, flown.interventions, flown.rejections) == ({}, 1, {})
    assert flown.reports >= 58


def test_a_loss_ends_at_1000_ft_and_a_meeting_outside_the_sector_is_none():
    """B is 1,000 ft above A from 290 s on, and they come within 5 nmi at 275 s."""
    route = (-30, 0, 0, 30_000), (-7, 0, 230, 30_000), (-1, 0, 290, 31_000), (30, 0, 600, 31_000)
    outside = [straight(name, ((x, 40), (-x, 40))) for name, x in (("C", 30), ("D", -30))]
    plans = [straight("A", WESTWARD), flight_plan("B", *route), *outside]
    losses = Day(square_sector(), plans, Arm.FILED, EXACT).run().losses
    assert {pair: seconds(loss.time) for pair, loss in losses.items()} == {
        ("A", "B"): pytest.approx(287, abs=3)
    }


def test_aircraft_that_err_are_kept_apart(tmp_path, capsys):
    """Each pair is filed to cross at one moment."""
    config, plans = tmp_path / "sectors.toml", tmp_path / "plans.jsonl"
    corners = ", ".join(f"{{x = {x}, y = {y}}}" for x, y in [(-90, -90), (90, -90), (90, 90), (-90, 90)])
    config.write_text(f'[[sectors]]\nid = "S"\nboundary = [{corners}]\nlevels = [300, 310, 320]\n')
    flights = [straight(f"E{n}", ((-90, 0), (90, 0)), 2000 * n) for n in range(8)]
    flights += [straight(f"N{n}", ((0, -90), (0, 90)), 2000 * n) for n in range(8)]
    plans.write_text("\n".join(flight.to_json() for flight in flights))
    main([str(config), str(plans), "--seeds", "0", "--set", "max_delay_s=0", "--keep", str(tmp_path)])
    rows = [row.split(" | ") for row in capsys.readouterr().out.splitlines()[2:5]]
    filed, strategic, tactical = (int(row[1]) for row in rows)
    assert filed >= 4
    assert filed > strategic >= tactical == 0
    assert (tmp_path / "tactical-0.jsonl").read_text().count('"position"') > 16 * 85
