"""The public surface: all that users' programs may rely on. `python -m tools.generators.surface` records it.

It rewrites docs/schemas/ and the snapshot that the tests compare with, and refuses a breaking change.
"""

import inspect
import json
import re
import sys
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer.main

import cdstream
from cdstream.cli import app
from cdstream.live.status import SourceMetrics
from cdstream.service.daemon import Daemon
from cdstream.service.http import build_app
from cdstream.service.memory import MemoryTransport
from cdstream.service.metrics import Metrics
from cdstream.service.radar import Radar
from cdstream.service.settings import Settings
from cdstream.wire import schemas
from cdstream.wire.sector import Sector

ROOT = Path(__file__).parents[2]
SCHEMAS = ROOT / "docs" / "schemas"
SNAPSHOT = ROOT / "tests" / "surface" / "released.jsonl"

LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")
# These are read before the model sees the table.
BOUNDARY_FILE_KEYS = ("boundary_file", "boundary_feature", "boundary_edges")
NEVER_MADE_BY_USERS = (
    "CdstreamError",
    "Clearance",
    "Options",
    "Plan",
    "PlanarProblem",
    "Rejection",
    "RouteClearance",
    "RouteOptions",
)
OF_A_SECTOR = {"closed_altitudes_ft", "ground", "guard_or_separation_nmi", "outlines", "rings"}
OF_A_SECTOR |= {"is_tactical", "tactical_notice_s", "tactical_uncertainty_s"}
FOR_THE_DAEMON = {
    "Planner": {"feed", "has_backlog", "restore", "census", "run_until"},
    "Plan": {
        "events",
        "conflicts_found",
        "conflicts_resolved",
        "discarded",
        "new_manoeuvres",
        "positions",
        "deviations",
        "doubted",
        "refusals",
        "speed_advisories",
        "area_states",
        "flight_states",
        "sector_state",
    },
    "RestrictedArea": {"rings"},
    "Region": OF_A_SECTOR,
    "Sector": OF_A_SECTOR,
}


def surface():
    """Each part by its path, with what is promised of it. `given` marks what users give to us."""
    parts = {}
    for model, mode in schemas.MODELS.items():
        name = schemas.name_of(model)
        parts |= schema_parts(f"message/{name}", schemas.json_schemas()[name], given=mode == schemas.READ)
    parts |= {f"topic/{topic}": {} for topic in schemas.asyncapi()["channels"]}
    parts |= schema_parts("sector", Sector.model_json_schema(), given=True)
    parts |= {
        f"{table}/{key}": {} for table in ("sector", "sector/restricted/[]") for key in BOUNDARY_FILE_KEYS
    }
    parts |= schema_parts("service", Settings.model_json_schema(), given=True)
    return dict(
        sorted((parts | dict(_commands()) | dict(_metrics()) | dict(_routes()) | dict(_python())).items())
    )


def breaking_changes(old, new):
    problems = [f"{path} is gone" for path in old.keys() - new.keys()]
    for path, part in new.items():
        if path in old:
            problems += [f"{path} {problem}" for problem in _worse(old[path], part)]
        elif part.get("given") and part.get("required") and path.rpartition("/")[0] in old:
            problems.append(f"{path} is new and required")
    return sorted(problems)


def _worse(old, new):
    for key in "shape", "default", "pattern":
        if key in old and old[key] != new.get(key):
            yield f"has changed its {key} from {old[key]} to {new.get(key)}"
    if lost := set(old.get("values", ())) - set(new.get("values", old.get("values", ()))):
        yield f"has lost the values {sorted(lost)}"
    old_types, new_types = set(old.get("types", ())), set(new.get("types", ()))
    if not old.get("given"):
        if old.get("required") and not new.get("required"):
            yield "may now be absent"
        if new_types - old_types:
            yield f"may now be {sorted(new_types - old_types)}"
        return
    if new.get("required") and not old.get("required"):
        yield "is now required"
    if old_types - new_types - ({"integer"} if "number" in new_types else set()):
        yield f"can no longer be {sorted(old_types - new_types)}"
    narrower = [key for key in LOWER_BOUNDS if key in new and (key not in old or new[key] > old[key])]
    narrower += [key for key in UPPER_BOUNDS if key in new and (key not in old or new[key] < old[key])]
    narrower += [key for key in ("values", "pattern") if key in new and key not in old]
    yield from (f"accepts less by its {key}" for key in narrower)


def schema_parts(path, root, given, schema=None, required=False):
    """A JSON Schema, flattened. Where a value may be one of several objects, each has a path by its title."""
    schema = root if schema is None else schema
    part, parts = {"given": given, "required": required, "types": []}, {}
    if schema.get("default") is not None:
        part["default"] = schema["default"]
    for variant, tagged in _variants(root, schema):
        part["types"] = sorted({*part["types"], variant["type"]})
        part |= {key: variant[key] for key in (*LOWER_BOUNDS, *UPPER_BOUNDS, "pattern") if key in variant}
        if values := variant.get("enum", [variant["const"]] if "const" in variant else []):
            part["values"] = values
        if isinstance(variant.get("items"), dict):
            parts |= schema_parts(f"{path}/[]", root, given, variant["items"])
        below = f"{path}/{variant['title']}" if tagged else path
        parts |= {below: {}} if tagged else {}
        for name, field in variant.get("properties", {}).items():
            parts |= schema_parts(f"{below}/{name}", root, given, field, name in variant.get("required", ()))
    return {path: part} | parts


def _variants(root, schema, tagged=False):
    if "$ref" in schema:
        yield root["$defs"][schema["$ref"].rpartition("/")[2]], tagged
    elif choices := schema.get("anyOf") or schema.get("oneOf"):
        for choice in choices:
            yield from _variants(root, choice, "oneOf" in schema)
    else:
        yield schema, tagged


def _annotation_of(parameter):
    """Older versions of typer keep only click's type, which lists any choices."""
    if hasattr(parameter, "type_descriptor"):
        return parameter.type_descriptor.annotation
    return Literal[tuple(parameter.type.choices)] if hasattr(parameter.type, "choices") else None


def _commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command/{name}", {}
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for parameter in command.params:
            part = {"given": True, "required": parameter.required}
            part["shape"] = "switch" if getattr(parameter, "is_flag", False) else "value"
            if get_origin(annotation := _annotation_of(parameter)) is Literal:
                part["values"] = list(get_args(annotation))
            if isinstance(parameter.default, str | int | float):
                part["default"] = parameter.default
            for spelling in (
                [f"{arguments.index(parameter) + 1}"] if parameter in arguments else parameter.opts
            ):
                yield f"command/{name}/{spelling}", part


def _metrics():
    for metric in (*vars(Metrics()).values(), *vars(SourceMetrics()).values()):
        for family in metric.describe() if hasattr(metric, "describe") else ():
            name = family.name + ("_total" if family.type == "counter" else "")
            yield f"metric/{name}", {"shape": f"{family.type}({', '.join(metric._labelnames)})"}


def _routes():
    application = build_app(Daemon({}, MemoryTransport(), Settings()))
    Radar().add_routes(application)
    for route in application.router.routes():
        # The page and its feed are shipped together, so what passes between them is private.
        if route.method == "GET" and not route.resource.canonical.startswith("/radar/"):
            yield f"route/GET {route.resource.canonical}", {}


def _python():
    for name in cdstream.__all__:
        thing, path = getattr(cdstream, name), f"python/{name}"
        yield path, {}
        if callable(thing) and name not in NEVER_MADE_BY_USERS:
            yield from _parameters(path, thing)
        for member in _members(thing) - FOR_THE_DAEMON.get(name, set()) if inspect.isclass(thing) else ():
            yield f"{path}/.{member}", {}
            if inspect.isfunction(method := getattr(thing, member, None)):
                yield from _parameters(f"{path}/.{member}", method)


def _members(cls):
    """Methods, properties, fields, and the attributes that the class's own code sets."""
    names = set()
    for base in (base for base in cls.__mro__ if base.__module__.startswith("cdstream")):
        names |= {*vars(base), *inspect.get_annotations(base)}
        names |= set(re.findall(r"self\.(\w+)(?:: .+)? = ", inspect.getsource(base)))
    return {name for name in names if not name.startswith(("_", "model_", "to_bytes"))}


def _parameters(path, function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for index, parameter in enumerate(parameters):
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            part = {"given": True, "required": parameter.default is parameter.empty}
            position = {} if parameter.kind is parameter.KEYWORD_ONLY else {"shape": f"position {index + 1}"}
            yield f"{path}/{parameter.name}", part | position


def documents():
    """The files of docs/schemas/, by name."""
    generated = {f"{name}.schema.json": schema for name, schema in schemas.json_schemas().items()}
    generated["asyncapi.json"] = schemas.asyncapi()
    return {name: json.dumps(document, indent=2) + "\n" for name, document in generated.items()}


def released():
    return dict(map(json.loads, SNAPSHOT.read_text().splitlines()))


def main():
    current = surface()
    if SNAPSHOT.exists() and (problems := breaking_changes(released(), current)):
        sys.exit("These changes would break users:\n" + "\n".join(problems))
    SNAPSHOT.write_text("".join(json.dumps(item) + "\n" for item in current.items()))
    for name, text in documents().items():
        (SCHEMAS / name).write_text(text)


if __name__ == "__main__":
    main()
