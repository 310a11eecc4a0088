"""Thermal noise as time methods see it, and the random numbers from which schemes make it.

Within a step, white noise is replaced by a line in time. Its mean is that of the white noise, and
its slope is drawn independently. The mean alone would leave a mode too little variance once it
decays noticeably in a step. So each method scales the slope to make up for that.
"""

import hashlib
import math
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from cahnflow.core.geometry.simplices import Floats
from cahnflow.core.runtime.kernels import kernel
from cahnflow.numerics.schemes.state import State

LARGEST_RAMP = 1.5
"""A bound on the factor of the slope in explicit stages."""


class ThermalNoise(Protocol):
    """A scheme's noise. At a share τ of the step, it is mean + `ramp` (2τ - 1) slope."""

    ramp: float
    withheld: float
    """The share of the last draw's variance that was left out, to keep u within its bounds."""

    def draw(self, old: State, t: float, dt: float) -> None:
        """Draw the noise of the step that ends at `t`, with the mobility of its start."""


def normal_pairs(seed: int, t: float, dt: float, names: NDArray[np.uint64]) -> Floats:
    """Return two standard normal numbers [2, name] for each name, in the step that ends at `t`.

    They are a hash of the arguments, so they need no state, and no rank draws those of another.
    NumPy's generators cannot be indexed in that way.
    """
    key = hashlib.blake2b(f"{seed} {t:.12g} {dt:.12g}".encode(), digest_size=16).digest()
    _box_muller(np.frombuffer(key, "<u8"), names, out := np.empty((2, len(names))))
    return out


@kernel
def _mix(x: np.uint64) -> np.uint64:
    """Return the output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@kernel
def _box_muller(key: NDArray[np.uint64], names: NDArray[np.uint64], out: Floats) -> None:
    for i in range(len(names)):
        state = _mix(names[i] * np.uint64(0x9E3779B97F4A7C15) + key[0])
        first, second = _mix(state + key[1]), _mix(state + key[1] + np.uint64(0x9E3779B97F4A7C15))
        radius = math.sqrt(-2 * math.log(((first >> np.uint64(11)) + 1.0) / 2.0**53))
        angle = 2 * math.pi * (second >> np.uint64(11)) / 2.0**53
        out[0, i], out[1, i] = radius * math.cos(angle), radius * math.sin(angle)
