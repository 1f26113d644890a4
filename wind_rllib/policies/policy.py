"""A trained policy: one file that loads and acts without Ray and without pickle."""

from pathlib import Path

import numpy as np
import torch
from numpy.typing import ArrayLike
from pydantic import ValidationError

from wind_rllib.arrays import Floats
from wind_rllib.envs.batched import BatchedEnv
from wind_rllib.envs.observation import Observation, Observer
from wind_rllib.envs.settings import EnvSettings
from wind_rllib.envs.task import Episodes
from wind_rllib.errors import InputError
from wind_rllib.farm.farm import Farm
from wind_rllib.files.tensors import Arrays, read_tensors, write_tensors
from wind_rllib.policies.actor_critic import Actor, as_tensors
from wind_rllib.policies.layers import Shapes
from wind_rllib.policies.settings import NetworkSettings
from wind_rllib.settings import Settings
from wind_rllib.wakes import wake_model
from wind_rllib.wakes.base import Cases, WakeModel
from wind_rllib.wind.conditions import Wind

FORMAT = 1
FILE_NAME = "policy.safetensors"
ROTORS_PER_PASS = 4096  # cases times turbines; keeps the network's work in the cache
SETTLED_STEPS = 10


class PolicyDescription(Settings):
    format: int = FORMAT
    network: NetworkSettings
    env: EnvSettings
    shapes: Shapes


class Policy:
    def __init__(self, description: PolicyDescription, weights: Arrays) -> None:
        self.description, self.weights = description, weights
        with torch.random.fork_rng(devices=[]):  # leave the caller's random numbers alone
            self._actor = Actor(description.shapes, description.network)
        self.set_weights(weights)

    def yaw(
        self, farm: Farm, wind_direction: ArrayLike, wind_speed: ArrayLike, turbulence_intensity: ArrayLike
    ) -> Floats:
        """Degrees from the wind, (cases, turbines), for steady wind given as arrays of shape (cases,).

        A policy that reacts to its own yaw or to the wind on each rotor is run in the `gch` model until it
        has had time to settle.
        """
        return self.steady_yaw(farm, Wind.checked(wind_direction, wind_speed, turbulence_intensity))

    def steady_yaw(self, farm: Farm, wind: Wind, model: WakeModel | None = None) -> Floats:
        self.check_serves(farm)
        settings, local = self.description.env, self.description.network.actor == "local"
        if settings.episode_steps == 1 and not local:
            cases = Cases.of(farm, wind)
            action = self.act(Observer(farm, settings, local).observe(cases, np.zeros(cases.x.shape)))
            return action * settings.yaw_limit * farm.may_steer(wind.speed)[:, None]
        env = BatchedEnv(model or wake_model("gch", farm), settings.for_evaluation(), local)
        steps = min(int(3 * settings.yaw_limit / settings.largest_turn) + 2 * SETTLED_STEPS, 1000)
        env.reset(Episodes.steady(farm, wind, steps if settings.episode_steps > 1 else 1))
        history = []
        while not env.done:
            env.step(self.act(env.observe()))
            history = [*history[1 - SETTLED_STEPS :], env.yaw]
        return np.mean(history, axis=0)

    def act(self, observation: Observation) -> Floats:
        """The mean action for a batch of observations."""
        cases, turbines = observation["active"].shape
        action, size = np.zeros((cases, turbines)), max(ROTORS_PER_PASS // turbines, 1)
        with torch.inference_mode():
            for start in range(0, cases, size):
                part = {name: values[start : start + size] for name, values in observation.items()}
                action[start : start + size] = self._actor(as_tensors(part))[0].numpy()
        return action

    def check_serves(self, farm: Farm) -> None:
        trained = self.description.shapes["active"][0]
        if len(farm) != trained and not self.description.network.serves_any_farm:
            raise InputError(
                f"This policy has weights for each of {trained} turbines and cannot steer {len(farm)}. "
                "One with network.actor=graph serves any number."
            )

    def set_weights(self, weights: Arrays) -> None:
        self._actor.load_state_dict({name: torch.tensor(values) for name, values in weights.items()})
        self.weights = weights

    def save(self, folder: Path) -> None:
        write_tensors(folder / FILE_NAME, self.weights, self.description.model_dump(mode="json"))


def load_policy(path: str | Path) -> Policy:
    """The policy of a run, from the run's folder, its `policy` folder or the file in that."""
    path = Path(path)
    file = next((p for p in (path, path / FILE_NAME, path / "policy" / FILE_NAME) if p.is_file()), None)
    if file is None:
        raise InputError(f"{path}: no policy here. Expected a run folder that holds policy/{FILE_NAME}.")
    weights, description = read_tensors(file, FORMAT)
    try:
        return Policy(PolicyDescription.model_validate(description), weights)
    except (ValidationError, RuntimeError, KeyError):
        raise InputError(f"{file}: not a policy, or its weights do not fit its description.") from None
