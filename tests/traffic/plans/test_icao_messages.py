import random
from datetime import date
from itertools import pairwise

import pytest

from tests.traffic.plans.support import BOX, at, box, fpl, names, point, read

NORTH = "N0450F350 DCT 51N006E DCT 51N010E DCT"
CNL = "(CNL-ABC123-LFRS1200-LHBP-DOF/260621)\n"


def dla(time, day="260621", title="DLA"):
    return f"({title}-ABC123-LFRS{time}-LHBP-DOF/{day})\n"


def dep(time, day="260621"):
    return dla(time, day, "DEP")


def chg(changes, time="1200"):
    return f"(CHG-ABC123-LFRS{time}-LHBP-DOF/260621-{changes})\n"


def header(filed):
    return f"ZCZC ABC001\nFF LSAZZQZX\n{filed} LFRSZPZX\n"


def story(got):
    """Each event's id, with its take-off or the word cancel. They must come in the order of issue."""
    assert not got.rejections
    for one, other in pairwise(got.events):
        assert one.flight_id != other.flight_id or one.issued_at < other.issued_at
    return [
        (e.flight_id, f"{e.route[0].time:%d %H:%M}" if e.type == "flight_plan" else e.type)
        for e in got.events
    ]


def take_offs(got):
    assert {flight_id for flight_id, _ in story(got)} == {"ABC123"}
    return [time for _, time in story(got)]


@pytest.mark.parametrize(
    "content",
    [
        fpl().replace("\n", ""),
        fpl().lower(),
        fpl().replace("-", "\N{EN DASH}").replace(" ", "\N{NO-BREAK SPACE}"),
        fpl().replace(" DCT ", "\n DCT\n").replace("\n", "\r\r\n"),
        fpl().encode("utf-16"),
        "Plans (for Sunday)\n\n" + fpl() + "\nNNNN\n\x1a",
        fpl().replace("(FPL-ABC123", "(FPLAB/CD001-ABC123/A1234"),
        fpl(end="LHBP0200 LOWW LZIB", other="REG/HB-ABC DOF/260621 RMK/CALL (OPS) FIRST\n-E/0400 P/TBN"),
        fpl() + "(ARR-ABC123-LFRS-LHBP1410)",
        fpl() * 2,
        "A long briefing\n" * 5000 + fpl(),
    ],
    ids=lambda content: "",
)
def test_the_ways_a_message_is_written(tmp_path, content):
    assert read(tmp_path, content).plan == read(tmp_path, fpl()).plan


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (fpl()[:-8] + "\n", "no closing bracket"),
        (fpl().replace("-A320/M-SDFGRWY/S\n", ""), "has 6 items"),
        (fpl(start="LFRS2560"), "item 13 is 'LFRS2560'"),
        (fpl(start="LFRS"), "item 13 of the FPL has no time"),
        (fpl(other="DOF/260631"), "DOF/260631 is not a date"),
        (fpl(other="0"), "give one with --day"),
        (fpl().replace("FPL", "FLP"), "FLP is not the title"),
        (chg("0"), "changes nothing"),
        (dla("1300"), "matches no FPL of ABC123 from LFRS to LHBP"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_bad_message_is_rejected_with_its_line_and_costs_no_other(tmp_path, bad, words):
    got = read(tmp_path, fpl().replace("ABC123", "ONE") + bad + fpl().replace("ABC123", "TWO"))
    assert [plan.flight_id for plan in got.events] == ["ONE", "TWO"]
    assert words in got.refusal
    assert (got.rejections[0].source.line, got.rejections[0].flight_id) == (7, "ABC123")


def test_each_amendment_is_a_later_plan_of_the_same_flight(tmp_path):
    higher = chg("15/N0450F370 DCT 47N006E DCT 47N010E", "1240")
    got = read(tmp_path, fpl() + dla("1240") + higher + dep("1256"))
    assert take_offs(got) == ["21 12:10", "21 12:50", "21 12:50", "21 12:56"]
    assert [point(plan, "47N006E").altitude_ft for plan in got.events] == [35000, 35000, 37000, 37000]
    assert [plan.issued_at for plan in got.events] == list(
        map(at, ["21 11:59:59", "21 12:00", "21 12:40", "21 12:56"])
    )


@pytest.mark.parametrize(
    ("messages", "expected"),
    [
        (fpl(start="LFRS2330") + dla("0015"), ["21 23:40", "22 00:25"]),
        (fpl(start="LFRS2330") + dla("0015", "260622"), ["21 23:40", "22 00:25"]),
        (fpl(start="LFRS2330") + dla("0015") + dep("0030", "260622"), ["21 23:40", "22 00:25", "22 00:30"]),
        (fpl(start="LFRS2355") + dep("0004"), ["22 00:05", "22 00:04"]),
        (fpl(start="LFRS0005") + dep("2358"), ["21 00:15", "20 23:58"]),
        (fpl(start="LFRS2330") + chg("13/LFRS0045-18/DOF/260622", "2330"), ["21 23:40", "22 00:55"]),
        (fpl(start="LFRS2330") + chg("13/LFRS0045", "2330"), ["21 23:40", "22 00:55"]),
        (fpl() + chg("13/LFRS0900"), ["21 12:10", "21 09:10"]),
        (fpl() + "(DLA-ABC123-LFRS1300-LHBP)(CNL-ABC123-LFRS-LHBP-0)", ["21 12:10", "21 13:10", "cancel"]),
        (fpl() + CNL + CNL + fpl(start="LFRS1500"), ["21 12:10", "cancel", "21 15:10"]),
        (CNL + dla("1300") + fpl(), ["21 12:10", "21 13:10", "cancel"]),
    ],
    ids=lambda value: "",
)
def test_times_through_midnight_and_other_turns(tmp_path, messages, expected):
    assert take_offs(read(tmp_path, messages)) == expected


def test_filing_times_date_and_order_the_messages_of_several_files(tmp_path):
    files = header("211140") + dla("1300"), header("211130") + dla("1230"), header("202215") + fpl()
    got = read(tmp_path, *files)
    assert take_offs(got) == ["21 12:10", "21 12:40", "21 13:10"]
    assert [plan.issued_at for plan in got.events] == [at("20 22:15"), at("21 11:30"), at("21 11:40")]


def test_a_filing_time_may_be_in_the_month_before(tmp_path):
    plan = read(tmp_path, header("312215") + fpl(other="DOF/260601")).plan
    assert f"{plan.issued_at:%m-%d %H:%M}" == "05-31 22:15"


def test_day_dates_a_plan_without_a_date_and_leaves_out_other_days(tmp_path):
    got = read(tmp_path, fpl(other="0") + fpl(other="DOF/260625"), day=date(2026, 6, 21))
    assert take_offs(got) == ["21 12:10"]
    assert "1 flights of other days" in got.notes
    late = header("202300") + fpl(start="LFRS0030", other="0")
    assert take_offs(read(tmp_path, late, day=date(2026, 6, 21))) == ["21 00:40"]


def test_amendments_find_their_own_flight_among_those_of_one_callsign(tmp_path):
    plans = fpl() + fpl(start="LFRS1800") + fpl(other="DOF/260622")
    got = read(tmp_path, plans + dla("1830") + dla("1215", "260622") + CNL)
    assert story(got) == [
        ("ABC123", "21 12:10"),
        ("ABC123", "cancel"),
        ("ABC123-2", "21 18:10"),
        ("ABC123-2", "21 18:40"),
        ("ABC123-3", "22 12:10"),
        ("ABC123-3", "22 12:25"),
    ]


def test_a_flight_keeps_its_id_through_a_new_callsign_and_destination(tmp_path):
    got = read(tmp_path, fpl() + chg("7/XYZ9-16/LOWW0150") + "(DLA-XYZ9-LFRS1300-LOWW-0)")
    assert take_offs(got) == ["21 12:10", "21 12:10", "21 13:10"]
    assert names(got.events[-1])[-1] == "LOWW"


def test_a_new_route_cancels_the_flight_in_the_sectors_that_it_leaves(tmp_path):
    got = read(tmp_path, fpl() + chg(f"15/{NORTH}") + CNL, sectors=[BOX, box(7, 50, 9, 52, "NORTH")])
    assert [(event.type, event.sector) for event in got.events] == [
        ("flight_plan", "BOX"),
        ("cancel", "BOX"),
        ("flight_plan", "NORTH"),
        ("cancel", "NORTH"),
    ]


@pytest.mark.parametrize(
    ("messages", "words"),
    [
        (dla("1150"), "to an earlier time"),
        (CNL.replace("1200", "1700"), "one is off blocks at 1200 on 2026-06-21"),
        (chg("15/N0450F350 DCT NOSUCH"), "NOSUCH"),
    ],
)
def test_a_rejected_amendment_leaves_the_plan_standing(tmp_path, messages, words):
    got = read(tmp_path, fpl() + messages)
    assert words in got.refusal
    assert got.events[0].route == read(tmp_path, fpl()).plan.route
    assert len(got.events) == 1


def test_a_table_that_quotes_a_message_stays_a_table(tmp_path):
    assert read(tmp_path, "time,lat,lon,alt,remark\n1,47,8,35000,(DEP-ABC123-LFRS1200-LHBP)\n") is None


def test_damaged_messages_give_plans_or_rejections_and_nothing_else(tmp_path):
    dice = random.Random(0)
    route = "M078F330 AAAAA1A 47N006E/K0830S1130 DCT C/4700N00900E/M080F350F370 47N010E VFR"
    whole = (
        header("211000")
        + fpl(route)
        + dla("1230")
        + chg(f"15/{NORTH}-18/DOF/260622", "1230")
        + dep("1250")
        + CNL
    )
    pieces = [*"()-/ \n09AZ\0é٣", "DCT ", "ZZZZ", "AFIL", "90N180W ", "/N0050F990", "(FPL-", "-13/", "9" * 50]
    damaged = []
    for number in range(300):
        text = whole.replace("ABC123", f"F{number}")
        for _ in range(dice.randint(1, 4)):
            start = dice.randrange(len(text))
            text = (
                text[:start] + dice.choice(["", dice.choice(pieces)]) + text[start + dice.choice([0, 1, 4]) :]
            )
        damaged.append(text)
    got = read(tmp_path, "".join(damaged))
    assert len(got.events) > 100
    assert len(got.rejections) > 100
    assert all(rejection.source.line for rejection in got.rejections)


@pytest.mark.parametrize("remark", ["TEL 0041-44/8161234", "TEL 0041-15/8161234", "SLOT-21/JUN"])
def test_a_remark_in_a_chg_may_look_like_an_item(tmp_path, remark):
    change = f"(CHG-ABC123-LFRS1200-LHBP-0-18/DOF/260621 RMK/{remark}-15/N0450F370 47N006E 47N010E)"
    got = read(tmp_path, fpl() + change)
    assert [max(point.altitude_ft for point in plan.route) for plan in got.events] == [35000, 37000]
