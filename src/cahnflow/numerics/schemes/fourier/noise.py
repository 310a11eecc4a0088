"""The spectral scheme's thermal noise: the divergence of a random flux at the grid points.

It has the same derivatives and the same weights as the scheme's diffusion, which it so balances.
"""

import numpy as np

from cahnflow.config.physics.equation import Equation
from cahnflow.core.geometry.fourier import FourierGrid, Modes
from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.schemes.noise import normal_pairs


def random_rates(
    grid: FourierGrid, equation: Equation, mobility: Floats | None, t: float, dt: float
) -> list[Modes]:
    """Return the mean and the slope of du/dt in the step that ends at `t`, as modes.

    `mobility` has its values at the grid points, or is None if it is constant.
    """
    assert equation.model.noise
    volumes, count = grid.volumes(), 1 if mobility is None else 1 + len(grid.axes)
    names = np.arange(count * volumes.size, dtype=np.uint64)
    pairs = normal_pairs(equation.model.noise.seed, t, dt, names).reshape(2, count, *grid.shape)
    rates = []
    for scalar, *components in equation.noise_strength / np.sqrt(volumes * dt) * pairs:
        if mobility is None:
            rates.append(np.sqrt(grid.squares) * grid.modes(scalar))
            continue
        mean = np.vdot(volumes, mobility) / grid.volume
        rates.append(np.sqrt(mean * grid.unseen_squares) * grid.modes(scalar))
        for axis, component in enumerate(components):
            grid.add_derivative(np.sqrt(mobility) * component, axis, rates[-1])
    return rates
