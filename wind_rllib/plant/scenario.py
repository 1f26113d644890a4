"""A plant with its wind: the source of episodes."""

from dataclasses import dataclass, replace

import numpy as np

from wind_rllib.control.settings import PhysicsSettings
from wind_rllib.core.limits import MOST_IN_A_BATCH, check_product
from wind_rllib.core.rollout import HeldOut, held_out_rng
from wind_rllib.errors import InputError
from wind_rllib.farm.layouts import RandomLayouts
from wind_rllib.plant.episodes import Episodes
from wind_rllib.plant.settings import PlantSettings, ScadaSettings
from wind_rllib.plant.variation import child_stream, varied, wandering, with_calms, with_unmodelled_effects
from wind_rllib.wind.processes import Fixed, WindProcess
from wind_rllib.wind.sources import Split


@dataclass(frozen=True, kw_only=True)
class Scenario(PlantSettings):
    """What a config describes, read and checked.

    Attributes:
        wind: The site's wind process.
        layouts: If given, each episode draws its positions from these.
        physics: If given, the wind wanders, and each episode draws a `Variation` from these ranges and from
            those of the SCADA. Its wakes then arrive late, and an outage ends again.
    """

    wind: WindProcess
    layouts: RandomLayouts | None = None
    physics: PhysicsSettings | None = None

    def draw(self, rng: np.random.Generator, count: int, split: Split, steps: int | None = None) -> Episodes:
        """Draw episodes.

        Args:
            rng: The source of all that chance decides.
            count: How many.
            split: Whether the wind is that of training, validation or test.
            steps: Their length, if not `env.episode_steps`.

        Raises:
            InputError: If measured wind has no stretch that is long enough.
        """
        env = self.env
        steps = steps or env.episode_steps
        wind, groups = self.wind.paths(rng, count, steps, env.step_seconds, split)
        if physics := self.physics:
            assert isinstance(self.sensors, ScadaSettings)
            child = child_stream(rng)  # so that a seed's other draws do not depend on these
            size = physics.wander * child.uniform(*physics.liveliness, count)
            wind = wandering(rng, wind, env.step_seconds, size, isinstance(self.wind, Fixed))
            wind = with_calms(child, wind, env.step_seconds, physics.calms)
            settings = self.farm, env, self.sensors, physics
            episodes = varied(rng, Episodes.of(self.farm, wind, groups), *settings)
            return with_unmodelled_effects(child, episodes, *settings)
        episodes = Episodes.of(self.farm, wind, groups)
        x, y, standing = self.layouts.sample(rng, count) if self.layouts else (episodes.x, episodes.y, True)
        running = episodes.running & standing
        if env.outages:
            fails = rng.random(x.shape) < env.outages
            running &= ~(fails & (np.arange(steps + 1)[:, None, None] >= rng.integers(steps, size=x.shape)))
        return replace(episodes, x=x, y=y, running=running, noise_seed=int(rng.integers(2**63)))

    def held_out(self, split: HeldOut, seed: int, count: int, steps: int | None = None) -> Episodes:
        """Draw validation or test episodes, which are the same for every training seed.

        Args:
            split: Which ones.
            seed: The config's `evaluation.seed`.
            count: How many.
            steps: Their length, if not `env.episode_steps`.

        Raises:
            InputError: If they would exhaust memory, or no turbine gives any power in that wind.
        """
        steps = steps or self.env.episode_steps
        steps_key = "env.episode_steps" if steps == self.env.episode_steps else "evaluation.episode_steps"
        sizes = {f"evaluation.{split}_episodes": count, steps_key: steps, "turbines": len(self.farm)}
        check_product(sizes, MOST_IN_A_BATCH)
        episodes = self.draw(held_out_rng(split, seed), count, split, steps)
        if not any(kind.power(episodes.wind.speed).any() for kind in self.farm.types):
            raise InputError(
                f"wind: no turbine gives any power in the {split} wind ({self.wind.describe()})."
            )
        return episodes
