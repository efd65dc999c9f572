"""Three-vectors as tuples, which kernels keep in registers."""

import math
from typing import TypeAlias

from cdstream.airspace.compiled import compiled
from cdstream.airspace.ground import Floats

Vector: TypeAlias = tuple[float, float, float]


@compiled
def vector(values: Floats) -> Vector:
    return values[0], values[1], values[2]


@compiled
def plus(a: Vector, b: Vector, factor: float) -> Vector:
    """a + factor * b"""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@compiled
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@compiled
def scaled(a: Vector, factor: float) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@compiled
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@compiled
def unit(a: Vector) -> Vector:
    return scaled(a, 1 / norm(a))


@compiled
def angle_between_rad(a: Vector, b: Vector) -> float:
    return math.atan2(norm(cross(a, b)), dot(a, b))
