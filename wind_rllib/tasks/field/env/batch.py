"""Field episodes as training sees them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats
from wind_rllib.control.pooling import FEWEST_VANES
from wind_rllib.control.site import Site
from wind_rllib.core.env import Transition
from wind_rllib.core.value_env import ValueEnv
from wind_rllib.farm.farm import Farm
from wind_rllib.plant.plant import Plant
from wind_rllib.tasks.field.env.experience import Learning, ValueExperience, training_prices
from wind_rllib.tasks.field.env.scenario import FieldScenario

FEWER_VANES = 0.4  # the share of the episodes in which vanes are hidden
LARGEST_FARM = 20  # turbines


def training_turbines(farm: Farm) -> int:
    """Give the number of turbines in a training episode.

    All of a farm meets the same turns of the wind, so many small farms teach more than a few large ones.
    """
    return len(farm) if len(farm) <= LARGEST_FARM else min(int(farm.active.sum()), LARGEST_FARM)


def _part_of(scenario: FieldScenario, rng: np.random.Generator) -> FieldScenario:
    """The turbines nearest to a random one. Their vanes may be as quiet, pooled, as the whole farm's are."""
    farm = scenario.farm
    running = np.flatnonzero(farm.active)
    centre = rng.choice(running)
    distance = np.hypot(farm.x - farm.x[centre], farm.y - farm.y[centre])
    kept = running[np.argsort(distance[running])[: training_turbines(farm)]]
    quietest, noisiest = scenario.sensors.vane_noise
    noise = quietest * np.sqrt(len(kept) / len(running)), noisiest
    return replace(
        scenario,
        farm=farm.part(kept),
        sensors=scenario.sensors.model_copy(update={"vane_noise": noise}),
    )


class FieldEnv(ValueEnv):
    """A batch of farms behind the controller that is deployed.

    Actions, observations and rewards are those of the learning's `Experience`. All episodes are truncated
    together after `env.episode_steps`.

    Args:
        scenario: What episodes are drawn from.
        site: Its farm.
        learning: How the run learns.
        farms: The number of environments.
        in_parts: Whether each batch of episodes gets a part of the farm; see `training_turbines`.
    """

    def __init__(
        self, scenario: FieldScenario, site: Site, learning: Learning, farms: int, in_parts: bool
    ) -> None:
        self._scenario = scenario
        self._site = site
        self._learning = learning
        self._farms = farms
        self._in_parts = in_parts
        self._running = False

    def start_episodes(self, rng: np.random.Generator, learning: Bools | None = None) -> bool:
        if self._running:
            return False
        scenario = self._scenario
        site = self._site
        if self._in_parts:
            scenario = _part_of(scenario, rng)
            site = Site(scenario.farm, scenario.env, scenario.physics)
        plant = self._plant = Plant(scenario, scenario.draw(rng, self._farms, "training"))
        hidden = self._hidden_vanes(site.farm.active, rng)
        price = training_prices(site, self._farms, rng)
        self._experience = self._learning.experience(
            self._learning, site, plant.heading, plant.readings, hidden, price
        )
        self._running = True
        return True

    def observe(self) -> Arrays:
        return self._experience.observation

    def step(self, action: Floats, mean_action: Floats) -> Transition:
        plant = self._plant
        plant.step(self._experience.command(action, mean_action))
        rewards, active = self._experience.record(plant.state, plant.heading, plant.readings)
        self._running = not plant.done
        return Transition.in_lockstep(rewards, active, False, plant.done)

    def assign_credit(
        self, transitions: Sequence[Transition], observations: Arrays, gamma: float
    ) -> tuple[Floats, Bools]:
        rewards, complete = super().assign_credit(transitions, observations, gamma)
        return self._experience.credit(rewards, gamma), complete

    def value_targets(self, last_values: Floats, gamma: float, trace: float) -> tuple[Floats, Floats]:
        return cast(ValueExperience, self._experience).targets(last_values, gamma, trace)

    def close(self) -> None:
        self._running = False

    def _hidden_vanes(self, active: Bools, rng: np.random.Generator) -> Bools:
        """Some episodes keep only as many vanes as a smaller farm has, so that the policy suits those too."""
        most = active.sum()
        fewest = min(FEWEST_VANES, most)
        kept = np.rint(fewest * (most / fewest) ** rng.random((self._farms, 1)))
        ranks = (rng.random((self._farms, len(active))) + ~active).argsort(axis=1).argsort(axis=1)
        return (ranks >= kept) & (rng.random((self._farms, 1)) < FEWER_VANES)
