"""ICAO's standard atmosphere (Doc 7488), up to 20 km."""

from typing import Final

import numpy as np
from numpy.typing import ArrayLike

from cdstream.airspace.ground import Floats
from cdstream.traffic.units import FEET_PER_METRE, KT_PER_M_S

_SEA_LEVEL_K: Final = 288.15
_SEA_LEVEL_HPA: Final = 1013.25
_LAPSE_K_PER_M: Final = 0.0065
_TROPOPAUSE_K: Final = 216.65
_GAS_CONSTANT: Final = 287.05287  # J/(kg K)
_GRAVITY: Final = 9.80665  # m/s²
_HEAT_CAPACITY_RATIO: Final = 1.4


def standard_temperature_k(altitudes_ft: ArrayLike) -> Floats:
    cooled_k = _SEA_LEVEL_K - _LAPSE_K_PER_M * np.asarray(altitudes_ft, float) / FEET_PER_METRE
    return np.maximum(cooled_k, _TROPOPAUSE_K)


def pressure_altitude_ft(pressures_hpa: Floats) -> Floats:
    exponent = _GAS_CONSTANT * _LAPSE_K_PER_M / _GRAVITY
    tropopause_hpa = _SEA_LEVEL_HPA * (_TROPOPAUSE_K / _SEA_LEVEL_K) ** (1 / exponent)
    ratios = np.maximum(pressures_hpa, tropopause_hpa) / _SEA_LEVEL_HPA
    below_m = _SEA_LEVEL_K / _LAPSE_K_PER_M * (1 - ratios**exponent)
    above_m = _GAS_CONSTANT * _TROPOPAUSE_K / _GRAVITY * np.log(np.maximum(tropopause_hpa / pressures_hpa, 1))
    return np.asarray((below_m + above_m) * FEET_PER_METRE)


def speed_of_sound_kt(temperatures_k: Floats) -> Floats:
    return np.sqrt(_HEAT_CAPACITY_RATIO * _GAS_CONSTANT * temperatures_k) * KT_PER_M_S
