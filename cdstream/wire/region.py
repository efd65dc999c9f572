"""A region: adjacent sectors that are planned as one."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Final

import numpy as np
import shapely
from pydantic import Field, model_validator
from pydantic_core import to_jsonable_python

from cdstream.airspace.ground import Ground
from cdstream.wire.rejections import EventError
from cdstream.wire.repairs import SLIVER_WIDTH_NMI, Repair
from cdstream.wire.sector import RestrictedArea, Sector, refuse_repeats
from cdstream.wire.shapes import ground_around, refuse_beyond_reach, shape_fields
from cdstream.wire.values import MAX_ID_LENGTH, Level, Model

# The solver's tables have room for this many: `MAX_LEVELS` in solver/board/tables.py.
MAX_LEVELS: Final = 128
# Neighbours' borders rarely match exactly. A gap narrower than twice this is taken for a shared border.
SEAM_NMI: Final = 0.25
# Every other key of a sector is the region's.
MEMBERS_KEYS: Final = frozenset(
    ("id", "boundary", "holes", "parts", "levels", "level_rule", "dividing_track_deg", "restricted")
)
# Corners nearer than this (20 cm) to a straight edge are left over from joining the members.
_STRAIGHT_NMI: Final = 1e-4


class _Given(Model):
    """What must be read before the rest of a region can be worked out."""

    members: tuple[Sector, ...]
    restricted: tuple[RestrictedArea, ...] = ()


class Region(Sector):
    """Adjacent sectors that one planner plans together.

    Give it an `id`, its `members`, and any key of a sector that is not in `MEMBERS_KEYS`. Its boundary and
    levels are those of its members together. So are its restricted areas, with any that it is given. An id
    that several members use for an area becomes `member/id`.
    """

    _NOUN: ClassVar = "region"

    members: Annotated[tuple[Sector, ...], Field(min_length=1)]
    levels: Annotated[tuple[Level, ...], Field(min_length=1, max_length=MAX_LEVELS)]
    """Levels of different members may be too close together to separate flights."""

    def closed_altitudes_ft(self, area: RestrictedArea) -> list[tuple[float, float]]:
        owner = next((member for member, own in _areas_of(self.members) if own == area), None)
        return owner.closed_altitudes_ft(area) if owner else super().closed_altitudes_ft(area)

    @model_validator(mode="before")
    @classmethod
    def _made_of_members(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if not given.get("members"):
            raise ValueError("a region needs members")
        read = _Given.model_validate(given)
        members = read.members
        _check_members(members)
        levels = tuple(sorted({level for member in members for level in member.levels}))
        if len(levels) > MAX_LEVELS:
            raise ValueError(f"its members have {len(levels)} levels in all; the limit is {MAX_LEVELS}")
        joined = _union(members) | {"levels": levels, "level_rule": "any", "dividing_track_deg": 0.0}
        # A region that was dumped comes back with these keys.
        for key in joined.keys() & given.keys():
            if to_jsonable_python(given[key]) != to_jsonable_python(joined[key]):
                raise ValueError(f"{key} is a key of each member, not of the region")
        areas = [area for _, area in _areas_of(members)]
        areas += [area for area in read.restricted if area not in areas]
        return _shared_keys(members, given) | given | joined | {"members": members, "restricted": areas}


def unknown_sector(name: str, sectors: Mapping[str, Sector]) -> EventError:
    """For an event that names none of `sectors`."""
    for sector in sectors.values():
        if isinstance(sector, Region) and any(member.id == name for member in sector.members):
            detail = f"sector {name!r} is planned as part of region {sector.id!r}: name the region instead"
            return EventError("unknown_sector", detail, "sector")
    return EventError("unknown_sector", f"no sector {name!r} is configured", "sector")


def _check_members(members: Sequence[Sector]) -> None:
    refuse_repeats((member.id for member in members), "members")
    for member in members:
        if isinstance(member, Region):
            raise ValueError(f"{member.id!r} is a region, and cannot be a member of another")
    if len({type(member.boundary[0]) for member in members}) > 1:
        raise ValueError("its members mix {x, y} and {lat, lon} corners")


def _areas_of(members: Sequence[Sector]) -> Iterator[tuple[Sector, RestrictedArea]]:
    """The members' areas, under the ids that the region knows them by."""
    uses = Counter(area.id for member in members for area in member.restricted)
    for member in members:
        for area in member.restricted:
            name = area.id if uses[area.id] == 1 else f"{member.id}/{area.id}"
            if len(name) > MAX_ID_LENGTH:
                raise ValueError(f"restricted area {name!r} needs a shorter id, or one of its own")
            yield member, area.model_copy(update={"id": name})


def _shared_keys(members: Sequence[Sector], given: Mapping[str, Any]) -> dict[str, Any]:
    """The region's keys that its members set. No member's value is overruled in silence."""
    shared: dict[str, Any] = {}
    for member in members:
        for key in sorted(member.model_fields_set - MEMBERS_KEYS):
            shared[key] = value = getattr(member, key)
            if key in given:
                others = [("the region", given[key])]
            else:
                others = [(repr(other.id), getattr(other, key)) for other in members]
            for name, differing in others:
                if differing != value:
                    raise ValueError(
                        f"{key} is {value} in {member.id!r}, but {differing!r} in {name}; "
                        "set it for the region alone"
                    )
    return shared


def _union(members: Sequence[Sector]) -> dict[str, Any]:
    """The ground of all members, and the seams between them."""
    rings = [ring for member in members for ring in member.rings]
    ground = ground_around(rings)
    try:
        refuse_beyond_reach(ground, rings, "the region", "its middle")
    except ValueError as error:
        raise ValueError(f"{error}; {_outermost(ground, members).id!r} lies furthest from the rest") from None
    covered = shapely.union_all([_on_chart(ground, member) for member in members])
    # Growing and shrinking fills the seams, but blunts sharp corners, which `covered` puts back.
    closed = covered.buffer(SEAM_NMI, join_style="mitre").buffer(-SEAM_NMI, join_style="mitre")
    union = shapely.union(covered, closed).simplify(_STRAIGHT_NMI)
    polygons = [
        [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(part)]
        for part in shapely.get_parts(union)
    ]
    corners = [
        [[(a, b) for a, b in ground.from_chart(ring).round(10).tolist()] for ring in part]
        for part in polygons
    ]
    # What is mended here is no defect of the user's boundaries, so the notes are not passed on.
    return shape_fields(Repair(ground, corners, SLIVER_WIDTH_NMI).polygons(), ground.geographic)


def _outermost(ground: Ground, members: Sequence[Sector]) -> Sector:
    """Measured from where most members are: a stray one drags the region's own middle half-way to it."""
    corners = [ground.to_space([at.coordinates for ring in each.rings for at in ring]) for each in members]
    most = np.median([own.mean(axis=0) for own in corners], axis=0)
    return members[int(np.argmax([np.linalg.norm(own - most, axis=1).max() for own in corners]))]


def _on_chart(ground: Ground, member: Sector) -> shapely.Geometry:
    shape: shapely.Geometry = shapely.Polygon()
    for ring in member.rings:
        outline = shapely.Polygon(ground.outline([corner.coordinates for corner in ring]))
        # On the region's chart, a ring that was sound on the member's own may cross itself by rounding.
        shape = shapely.symmetric_difference(shape, outline.buffer(0))
    return shape
