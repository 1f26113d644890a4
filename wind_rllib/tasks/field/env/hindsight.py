"""Fitting the pairwise model to what a simulator did.

A simulator shows only the headings that were taken. The fitted model says what the others would have brought.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.control.site import Site
from wind_rllib.wakes.pairwise.model import THRUST_EXPONENT, State, physics

BLOCK_STEPS = (
    10  # speeds are compared as means over this many steps, in which the wakes' delay matters little
)
KEPT_BLOCKS = 300
BOUNDS = (0.2, 0.2, 0.7, 1.0), (3.0, 3.0, 1.6, 3.5)
PRIOR = 0.03  # a constant that is off its start by 1 counts as much as this error in one mean speed ratio


class Hindsight:
    """Keeps the latest blocks of steps from any number of episodes.

    Attributes:
        constants: The expansion, deflection, width and thrust exponent, as `physics` takes them.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self._start = np.array([site.expansion, site.deflection, 1.0, THRUST_EXPONENT]).clip(*BOUNDS)
        self.constants = self._start
        self._blocks: deque[list[tuple[State, Floats]]] = deque(maxlen=KEPT_BLOCKS)
        self._fresh = False

    def physics(self, loss_exponent: Floats) -> Floats:
        """Give `State.physics` for episodes with these exponents, (episodes,)."""
        return physics(len(loss_exponent), loss_exponent, *self.constants)

    def add(self, block: list[tuple[State, Floats]]) -> None:
        """Take `BLOCK_STEPS` steps in a row of one farm: its truth, and its speed ratios, (1, turbines)."""
        self._blocks.append(block)
        self._fresh = True

    def fit(self) -> None:
        """Bring `constants` up to date, by least squares."""
        from scipy.optimize import least_squares

        if not self._fresh:
            return
        states, ratios = zip(*(step for block in self._blocks for step in block), strict=True)
        given = [name for name, values in vars(states[0]).items() if values is not None]
        state = State(**{name: np.concatenate([getattr(one, name) for one in states]) for name in given})
        seen = np.concatenate(ratios)

        def errors(constants: Floats) -> Floats:
            tried = replace(state, physics=physics(len(seen), self._site.loss_exponent, *constants))
            misses = (self._site.model.speed_ratios(tried)[..., 0] - seen) * state.running
            means = misses.reshape(len(self._blocks), BLOCK_STEPS, -1).mean(axis=1)
            return np.concatenate([means.ravel(), PRIOR * (constants - self._start)])

        self.constants = least_squares(errors, self.constants, bounds=BOUNDS, diff_step=0.01, max_nfev=10).x
        self._fresh = False
