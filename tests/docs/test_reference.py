"""The reference pages against the code."""

import json
import pkgutil
import re
import tomllib
from typing import get_args
from urllib.parse import unquote, urlsplit

import pytest

from cdstream.service.settings import Settings, load_settings
from cdstream.verify.faults import Check
from cdstream.wire import schemas
from cdstream.wire.arrivals import Arrival, read_arrival
from cdstream.wire.clearances import ArcLeg, Avoided, Clearance, Crossing, DirectLeg, Reason
from cdstream.wire.config import load_config
from cdstream.wire.events import Cancel, FlightPlan, Release, Waypoint
from cdstream.wire.rejections import Cause, Rejection
from cdstream.wire.reports import AreaNotice, PositionReport, Unable
from cdstream.wire.route_clearances import ArcRouteLeg, Manoeuvre, RouteClearance, SpeedAdvice
from cdstream.wire.schemas import name_of
from cdstream.wire.summary import Summary
from tests.support.pages import PAGES, ROOT, Page, table
from tools.generators.surface import surface

SURFACE = surface()
MESSAGES = {
    name: text
    for page in ("messages", "flight-plans", "live")
    for name, text in Page(f"docs/{page}.md").sections().items()
}
COMMANDS = Page("docs/commands.md").sections()


def below(prefix):
    """The names of the parts of the public surface one step below this path."""
    return {path.rpartition("/")[2] for path in SURFACE if path.rpartition("/")[0] == prefix}


MODELS = {
    "flight-plan": FlightPlan,
    "route-clearance": RouteClearance,
    "position": PositionReport,
    "unable": Unable,
    "area": AreaNotice,
    "speed-advice": SpeedAdvice,
    **{
        m.__name__.lower(): m
        for m in (Release, Cancel, Clearance, Reason, Avoided, Rejection, Waypoint, Manoeuvre, Crossing)
    },
}


@pytest.mark.parametrize(("section", "model"), MODELS.items())
def test_a_messages_table_has_its_fields_and_says_which_are_required(section, model):
    rows = table(MESSAGES[section], "field")
    assert list(rows) == list(model.model_fields)
    for name, field in model.model_fields.items():
        always = field.is_required() or field.default is not None
        assert (rows[name][0] in ("yes", "always")) == always, name


def test_the_other_tables_of_fields_and_values():
    assert table(MESSAGES["leg"], "field").keys() == {*ArcLeg.model_fields, *DirectLeg.model_fields}
    assert list(table(MESSAGES["route-leg"], "field")) == list(ArcRouteLeg.model_fields)
    assert tuple(table(MESSAGES["reason"], "kind")) == get_args(Reason.model_fields["kind"].annotation)
    assert tuple(table(MESSAGES["rejection"], "cause")) == get_args(Cause)
    assert table(Page("docs/messages.md").text, "topic").keys() == below("topic")
    assert list(table(COMMANDS["the-summary"], "field")) == list(Summary.model_fields)
    assert tuple(table(Page("docs/verify.md").sections()["checks"], "check")) == get_args(Check)


def test_every_command_is_listed():
    assert table(COMMANDS["commands"], "command").keys() == below("command")


@pytest.mark.parametrize("command", sorted(below("command")))
def test_a_commands_options_and_their_defaults(command):
    shared = re.findall(r"\(#(\w+-options)\)", COMMANDS[command])
    rows = table("\n".join(COMMANDS[name] for name in (*shared, command)), "option")
    assert rows.keys() == {name for name in below(f"command/{command}") if name.startswith("--")}
    for flag, (meaning,) in rows.items():
        part = SURFACE[f"command/{command}/{flag}"]
        assert part["required"] == bool(re.search("Required$", meaning)), flag
        if part["shape"] == "value" and (default := part.get("default", "default")) != "default":
            assert str(default).removesuffix(".0") in meaning, flag


@pytest.mark.parametrize(
    ("page", "prefix"),
    [
        ("configuration", "sector"),
        ("configuration", "sector/restricted/[]"),
        ("operations", "service"),
        ("monitoring", "metric"),
        ("python", "python"),
    ],
)
def test_a_page_names_all_that_it_covers(page, prefix):
    words = Page(f"docs/{page}.md").code_words()
    assert below(prefix)
    assert {name for name in below(prefix) if not {name, name.removeprefix("cdstream_")} & words} == set()


@pytest.mark.parametrize("name", PAGES)
def test_a_page_names_no_metric_variable_or_option_that_does_not_exist(name):
    text = Page(name).text
    metrics = {
        re.sub("_(bucket|sum|count)$", "", each) for each in re.findall(r"\bcdstream_[a-z_]+[a-z]\b", text)
    }
    assert metrics <= below("metric")
    variables = {each.lower() for each in re.findall(r"\bCDSTREAM_(?!TEST_)([A-Z_]+)\b", text)}
    # Kubernetes sets CDSTREAM_PORT by itself, and the manual says that it is ignored.
    assert variables <= {*Settings.model_fields, "port"}
    for command, rest in re.findall(
        r"(?:^|`|bin/)cdstream ([a-z]+)\b([^`\n|&]*)", text.replace("\\\n", ""), re.M
    ):
        if flags := set(re.findall(r"(?<= )--[\w-]+", rest)) - {"--help"}:
            assert flags <= below(f"command/{command}")


@pytest.mark.parametrize("name", PAGES)
def test_links_resolve(name):
    page = Page(name)
    for link in map(urlsplit, page.links()):
        if not link.scheme:
            target = (page.path.parent / unquote(link.path)).resolve() if link.path else page.path
            assert target.exists(), link
            assert not link.fragment or link.fragment in Page(target).sections(), link


def test_the_readme_leads_to_every_page():
    linked = {urlsplit(link).path for link in Page("README.md").links()}
    assert {str(path.relative_to(ROOT)) for path in ROOT.glob("docs/*.md")} <= linked


def test_the_code_tour_names_only_what_exists():
    names = re.findall(r"`(\w+(?:\.\w+)+)`", Page("docs/code-tour.md").text)
    assert names
    for name in names:
        assert callable(pkgutil.resolve_name(f"cdstream.{name}")), name


def test_example_messages_are_real_ones():
    examples = [text for name in PAGES for _, text in Page(name).blocks("json") if '"type"' in text]
    kinds = set()
    for text in examples:
        kind = json.loads(text)["type"]
        kinds.add(kind)
        if kind in ("release", "flight_plan", "cancel", "position", "unable", "area"):
            arrival = read_arrival(text.encode())
            assert isinstance(arrival, Arrival)
            assert not arrival.unknown_fields
        elif model := {"clearance": Clearance, "route_clearance": RouteClearance, "rejection": Rejection}.get(
            kind
        ):
            assert json.loads(model.model_validate_json(text).to_json()) == json.loads(text)
    assert kinds >= {name_of(model) for model in schemas.MODELS} - {"summary"}


def test_example_configurations_load(tmp_path):
    loaded = 0
    for text in (text for name in PAGES for _, text in Page(name).blocks("toml")):
        document = tomllib.loads(text)
        if "[[sectors]]" in text and "boundary_file" not in text:
            (tmp_path / "sectors.toml").write_text(text)
            loaded += len(load_config(tmp_path / "sectors.toml").sectors)
        settings = document.get("service", {})
        assert settings.keys() <= Settings.model_fields.keys()
        if not any(key.endswith("_file") or key.startswith("sasl") for key in settings):
            load_settings(settings, {}, environment={})
    assert loaded
