"""The configuration file."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import shapely
from pydantic import ValidationError

from cdstream.errors import ConfigError
from cdstream.wire.sector import Sector


@dataclass(frozen=True)
class Config:
    sectors: dict[str, Sector]
    service: dict[str, Any]
    """The `[service]` table as written; variables and flags are laid over it later."""


def load_config(path: Path | str) -> Config:
    path = Path(path)
    document = tomllib.loads(path.read_text())
    for table in document["sectors"]:
        if "boundary_file" in table:
            shape = shapely.from_geojson((path.parent / table.pop("boundary_file")).read_text())
            table["boundary"] = [
                {"lat": lat, "lon": lon} for lon, lat in shapely.get_coordinates(shape).tolist()
            ]
    try:
        sectors = [Sector.model_validate(table) for table in document["sectors"]]
    except ValidationError as error:
        raise ConfigError(f"{path}: {error}") from None
    return Config({sector.id: sector for sector in sectors}, document.get("service", {}))
