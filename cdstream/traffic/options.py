"""What a user can say about a file when its content does not. It loads quickly, for `--help`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Literal, TypeAlias

from cdstream.wire.text import MAX_EXPANDED_MB

AltitudeUnit: TypeAlias = Literal["ft", "m", "fl"]
SpeedUnit: TypeAlias = Literal["kt", "km/h", "m/s"]
TimeUnit: TypeAlias = Literal["s", "ms", "us", "ns", "excel"]
DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]


@dataclass(frozen=True)
class ReadOptions:
    """The reading options of the command line, which `docs/commands.md` describes."""

    sector: str | None = None
    """The sector of flights that name none, and the only one that tracks are cut against."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """Our name for a column, to its heading in the file."""
    timezone: str | None = None
    """The zone of times written without one."""
    date_order: DateOrder | None = None
    time_unit: TimeUnit | None = None
    """Of times written as numbers."""
    altitude_unit: AltitudeUnit | None = None
    speed_unit: SpeedUnit | None = None
    encoding: str | None = None
    """Of files without a byte-order mark."""
    lead_s: float = 600.0
    """How long before its start a flight without `issued_at` is issued."""
    max_expanded_mb: int = MAX_EXPANDED_MB
    flight_plans: bool = False
    """Whether recorded tracks become flight plans rather than releases."""
    navdata: tuple[Path, ...] = ()
    """Files or folders with the fixes and airways that filed routes name."""
    fly_direct: bool = False
    """Whether a filed route is flown direct past what `navdata` lack, even where that matters."""
    wind: tuple[Path, ...] = ()
    """NetCDF files, or folders of them, that turn filed airspeeds into ground speeds."""
    day: date | None = None
    """The only day (UTC) whose recorded or filed flights are read, and the date of plans that give none."""
    positions: bool = False
    """Whether the flight plan of a recorded track is followed by its reports. It needs `flight_plans`."""
    position_interval_s: float = 60.0
