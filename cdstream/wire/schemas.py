"""JSON Schemas and an AsyncAPI document, generated from the models."""

from importlib.metadata import version
from typing import Any, Final, TypeAlias

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode, JsonSchemaValue, models_json_schema
from pydantic_core import core_schema

from cdstream.wire.clearances import Clearance
from cdstream.wire.events import Cancel, FlightPlan, Release
from cdstream.wire.rejections import Rejection
from cdstream.wire.reports import AreaNotice, PositionReport, Unable
from cdstream.wire.route_clearances import RouteClearance
from cdstream.wire.summary import Summary
from cdstream.wire.values import Model

Json: TypeAlias = dict[str, Any]

READ: Final[JsonSchemaMode] = "validation"
WRITTEN: Final[JsonSchemaMode] = "serialization"
MODELS: Final[dict[type[Model], JsonSchemaMode]] = {
    Release: READ,
    FlightPlan: READ,
    Cancel: READ,
    PositionReport: READ,
    Unable: READ,
    AreaNotice: READ,
    Clearance: WRITTEN,
    RouteClearance: WRITTEN,
    Rejection: WRITTEN,
    Summary: WRITTEN,
}
_TOPICS: Final[dict[str, tuple[str, list[type[Model]]]]] = {
    "flight-releases": (
        "Flights that will cross a sector, where they are, and the areas that close.",
        [Release, FlightPlan, Cancel, PositionReport, Unable, AreaNotice],
    ),
    "clearances": (
        "The planner's word on each flight. Read it with read_committed.",
        [Clearance, RouteClearance],
    ),
    "rejections": ("Events that changed nothing, and why. Read it with read_committed.", [Rejection]),
}


class _AsOnTheWire(GenerateJsonSchema):
    """Where the wire differs from the models: tags are always there, and we write no nulls."""

    def field_is_required(self, field: Any, total: bool) -> bool:
        inner = field["schema"].get("schema", {})
        is_tag = inner.get("type") == "literal" and len(inner["expected"]) == 1
        return is_tag or super().field_is_required(field, total)

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return (
            self.generate_inner(schema["schema"]) if self.mode == WRITTEN else super().nullable_schema(schema)
        )

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def tagged_union_schema(self, schema: core_schema.TaggedUnionSchema) -> JsonSchemaValue:
        # `discriminator` is OpenAPI's keyword, and means something else in AsyncAPI.
        return {"oneOf": super().tagged_union_schema(schema)["oneOf"]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def sort(self, value: JsonSchemaValue, parent_key: str | None = None) -> JsonSchemaValue:
        return value


def name_of(model: type[Model]) -> str:
    """As in a message's `type`."""
    tag = model.model_fields.get("type")
    return str(tag.default) if tag else model.__name__.lower()


def json_schemas() -> dict[str, Json]:
    """By the name of the message."""
    return {
        name_of(model): {
            "$schema": _AsOnTheWire.schema_dialect,
            **model.model_json_schema(mode=mode, schema_generator=_AsOnTheWire),
        }
        for model, mode in MODELS.items()
    }


def asyncapi() -> Json:
    """The daemon's side of its three public topics, under their default names."""
    models = [model for _, carried in _TOPICS.values() for model in carried]
    payloads, definitions = models_json_schema(
        [(model, MODELS[model]) for model in models],
        ref_template="#/components/schemas/{model}",
        schema_generator=_AsOnTheWire,
    )
    actions = {
        topic: "receive" if MODELS[carried[0]] == READ else "send" for topic, (_, carried) in _TOPICS.items()
    }
    key = {"type": "string", "description": "The sector's id."}
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "cdstream",
            "version": version("cdstream"),
            "description": "Flight releases in, clearances out. Not certified for live control.",
        },
        "defaultContentType": "application/json",
        "channels": {
            topic: {
                "address": topic,
                "description": description,
                "messages": {m.__name__: {"$ref": f"#/components/messages/{m.__name__}"} for m in carried},
            }
            for topic, (description, carried) in _TOPICS.items()
        },
        "operations": {
            f"{action}-{topic}": {"action": action, "channel": {"$ref": f"#/channels/{topic}"}}
            for topic, action in actions.items()
        },
        "components": {
            "messages": {
                model.__name__: {
                    "name": name_of(model),
                    "payload": payloads[model, MODELS[model]],
                    "bindings": {"kafka": {"key": key, "bindingVersion": "0.5.0"}},
                }
                for model in models
            },
            "schemas": definitions["$defs"],
        },
    }
