"""The members of a region out of one GeoJSON file."""

import math
import re
from collections import defaultdict
from pathlib import Path
from typing import Annotated, Any, Final

from pydantic import Field

from cdstream.errors import InputError
from cdstream.wire.geojson import Edges, Feature, parts_of, read_features, refuse_unknown_property
from cdstream.wire.shapes import shape_fields
from cdstream.wire.values import Level, Model

_FLIGHT_LEVEL: Final = re.compile(r"(?:FL ?)?(\d{1,3}(?:\.\d*)?)")
_NO_LIMIT: Final = ("", "GND", "SFC", "UNL")

Levels = tuple[int, ...]


class MemberFile(Model):
    """The `[regions.members]` table."""

    file: Annotated[str, Field(pattern=r"^[^\x00]+$")]
    id_property: str
    features: dict[str, Any] = Field(default_factory=dict)
    edges: Edges = "straight"
    levels: Annotated[tuple[Level, ...], Field(min_length=1)]
    floor_property: str | None = None
    ceiling_property: str | None = None
    # These two are checked as keys of each sector.
    level_rule: Any = "any"
    dividing_track_deg: Any = 0.0

    def read(self, folder: Path) -> list[dict[str, Any]]:
        """The fields of a `Sector` for each member, in the file's order."""
        path = folder / self.file
        features = read_features(path, self.features)
        rules = {"level_rule": self.level_rule, "dividing_track_deg": self.dividing_track_deg}
        try:
            return [
                {
                    "id": name if len(layers) == 1 else f"{name} FL{min(levels)}-{max(levels)}",
                    "levels": levels,
                }
                | rules
                | self._shape(name, pieces)
                for name, layers in self._layers(features).items()
                for levels, pieces in layers.items()
            ]
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def _shape(self, name: str, pieces: list[Feature]) -> dict[str, Any]:
        try:
            parts = parts_of([part for each in pieces for part in each.polygons], self.edges)
        except InputError as error:
            raise InputError(f"{self.id_property} {name!r}: {error}") from None
        return shape_fields(parts, geographic=True)

    def _layers(self, features: list[Feature]) -> dict[str, dict[Levels, list[Feature]]]:
        """By id, then by levels: files repeat an id for each piece and layer of an airspace."""
        for name in filter(None, (self.id_property, self.floor_property, self.ceiling_property)):
            refuse_unknown_property(features, name)
        layers: dict[str, dict[Levels, list[Feature]]] = defaultdict(lambda: defaultdict(list))
        for feature in features:
            floor = _limit(feature, self.floor_property, -math.inf)
            ceiling = _limit(feature, self.ceiling_property, math.inf)
            if levels := tuple(level for level in self.levels if floor <= level < ceiling):
                if (own_id := feature.properties.get(self.id_property)) is None:
                    raise InputError(f"a feature has no {self.id_property!r}: {feature.properties!r:.120}")
                layers[str(own_id)][levels].append(feature)
        if not layers:
            raise InputError("no feature has any of the levels between its floor and its ceiling")
        return layers


def _limit(feature: Feature, name: str | None, unlimited: float) -> float:
    value = feature.properties.get(name) if name else None
    if value is None or (text := str(value).strip().upper()) in _NO_LIMIT:
        return unlimited
    if written := _FLIGHT_LEVEL.fullmatch(text):
        return float(written[1])
    raise InputError(f"{name} = {value!r:.40} is not a flight level, like 245 or 'FL245'")
