"""A viscoelastic Hertz contact (the Kuwabara-Kono model), in units that make mass and stiffness 1.

    depth'' = -sqrt(depth) * (depth + damping * depth')

The viscous term pulls the mass back just before it leaves: the small negative force of a rubber rebound.
"""

import functools

import numpy as np

from oszfm.arrays import Floats
from oszfm.errors import OszfmError

MAX_DAMPING = 1.0  # a little beyond this the mass sticks
KNOTS = 4096


class Contact:
    """A mass that touches at time 0 with speed 1. Before that and after `duration` it moves freely."""

    def __init__(self, damping: float) -> None:
        from scipy.integrate import solve_ivp
        from scipy.interpolate import CubicHermiteSpline

        if damping > MAX_DAMPING:
            raise OszfmError(f"with a damping of {damping} the mass sticks; choose at most {MAX_DAMPING}")
        self._damping = damping

        def slopes(_: float, state: Floats) -> list[Floats]:
            return [state[1], -self._force(*state)]

        def leaves(time: float, state: Floats) -> float:
            return float(state[0]) if time > 0 else 1.0

        leaves.terminal = True  # type: ignore[attr-defined]
        path = solve_ivp(slopes, (0, 50), [0, 1], events=leaves, dense_output=True, rtol=1e-11, atol=1e-13)
        self.duration = float(path.t[-1])
        knots = np.linspace(0, self.duration, KNOTS)
        depth, speed = path.sol(knots)
        self._depth = CubicHermiteSpline(knots, depth, speed)
        self._leaving_speed = float(speed[-1])

    def depth(self, time: Floats) -> Floats:
        within = np.clip(time, 0, self.duration)
        coasting = (time - within) * np.where(time < 0, 1, self._leaving_speed)
        return np.asarray(self._depth(within) + coasting)

    def speed(self, time: Floats) -> Floats:
        return np.asarray(self._depth(np.clip(time, 0, self.duration), 1))

    def push(self, time: Floats) -> Floats:
        return self._force(self.depth(time), self.speed(time))

    def _force(self, depth: Floats, speed: Floats) -> Floats:
        return np.sqrt(np.maximum(depth, 0)) * (depth + self._damping * speed) + 0.0  # never -0.0


unit_contact = functools.cache(Contact)
