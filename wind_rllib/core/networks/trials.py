"""Trying a user's own actor and critic on made-up observations, before training would."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor, nn

from wind_rllib.core.networks.actor_critic import Actor, Critic
from wind_rllib.core.networks.layers import Tensors
from wind_rllib.core.networks.settings import (
    OUTPUTS_PER_DIMENSION,
    NetworkSettings,
    Shapes,
    own_rows,
    unprivileged,
    with_gru_states,
)
from wind_rllib.errors import InputError

ENVS = 2
LONGEST_LAG = 32  # steps after which a hidden state must have shown itself
SHAKE = 0.1  # the noise on a trial's weights; a last layer of zeros would hide what comes before it


def check_own_actor(
    shapes: Shapes, settings: NetworkSettings, dimensions: int, actor: Actor | None = None
) -> None:
    """Try a user's actor network.

    Args:
        shapes: The shape of each entry of one observation.
        settings: The config's `network` section, whose `actor` names the user's class.
        dimensions: How many numbers one agent's action has.
        actor: A trained actor, to try on these shapes. By default a new one is built.

    Raises:
        InputError: If the network cannot be built, raises, returns another shape, or is new and keeps a
            state of which we are not told.
    """
    who = f"network.actor: {settings.actor}"
    seen = with_gru_states(unprivileged(shapes), settings)
    with _trial(who, seen if settings.shared_weights else own_rows(seen)):
        tried = actor or Actor(shapes, settings, dimensions).eval()
        wanted = (ENVS, *shapes["active"], OUTPUTS_PER_DIMENSION * dimensions)

        def run(observation: Tensors) -> Any:
            if settings.memory != "own":
                return tried.network(observation)
            if type(size := tried.memory_size) is not int or size < 1:
                raise InputError(f"{who} must have a memory_size of at least 1, not {size!r}.")
            returned = tried.network(observation, torch.zeros(*wanted[:2], size))
            if not isinstance(returned, tuple) or len(returned) != 2:
                raise InputError(f"{who} must return its outputs and its next memory.")
            _check_shape(who, "a memory of (envs, agents, memory_size)", returned[1], (*wanted[:2], size))
            return returned[0]

        _check_shape(who, "(envs, agents, outputs)", run(_made_up(seen, torch.zeros)), wanted)
        if actor is None and _keeps_state(tried, run, seen):
            raise InputError(
                f"{who} keeps a state between calls, which training would mix up and reset() would not "
                "clear. Set network.memory=gru, or take and return the state with network.memory=own."
            )


def check_own_critic(shapes: Shapes, settings: NetworkSettings) -> None:
    """Try a user's critic network as a state value. It raises as `check_own_actor` does."""
    who = f"network.critic: {settings.critic}"
    with _trial(who, shapes):
        critic = Critic(shapes, settings, action_inputs=0).eval()

        def run(observation: Tensors) -> Any:
            return critic.network(critic.inputs(observation, None, None))

        wanted = (ENVS, *shapes["active"], 1)
        _check_shape(who, "(envs, agents, outputs)", run(_made_up(shapes, torch.zeros)), wanted)
        if _keeps_state(critic, run, shapes):
            raise InputError(
                f"{who} keeps a state between calls, which training would mix up. "
                "With network.memory it is shown the actor's."
            )


def needs_entry(actor: Actor, shapes: Shapes, name: str) -> bool:
    """Say whether a user's actor fails on an observation that lacks an entry."""
    others = {other: shape for other, shape in shapes.items() if other != name}
    try:
        with _trial("", others):
            actor.step(_made_up(others, torch.zeros), torch.zeros(ENVS, actor.memory_rows, actor.memory_size))
    except InputError:
        return True
    return False


@contextmanager
def _trial(who: str, entries: Shapes) -> Iterator[None]:
    """Leave the caller's random numbers alone, and turn whatever the user's code raises into one message."""
    try:
        with torch.random.fork_rng(devices=[]), torch.no_grad():
            torch.default_generator.manual_seed(0)
            yield
    except InputError:
        raise
    except Exception as error:  # the user's code may raise anything
        cause = " ".join(str(error).split())[:300]
        given = f". It is given: {', '.join(sorted(entries))}." if isinstance(error, KeyError) else ""
        raise InputError(f"{who} raised {type(error).__name__}: {cause}{given}") from error


def _made_up(shapes: Shapes, fill: Callable[[tuple[int, ...]], Tensor]) -> Tensors:
    """Make a batch whose features come from `fill`. With zeros no agent is active, and otherwise all are."""
    observation = {name: fill((ENVS, *shape)) for name, shape in shapes.items()}
    observation["active"] = observation["active"].ceil()
    if "neighbours" in shapes:
        observation["neighbours"] = (observation["neighbours"] * shapes["active"][0]).long()
    return observation


def _check_shape(who: str, what: str, returned: Tensor, wanted: tuple[int, ...]) -> None:
    if (shape := tuple(returned.shape)) != wanted:
        raise InputError(f"{who} must return {what} = {wanted}, not {shape}.")


def _keeps_state(network: nn.Module, run: Callable[[Tensors], Tensor], shapes: Shapes) -> bool:
    """Say whether an answer changes once other observations have been seen. Drawing noise is no state."""
    asked, *others = (_made_up(shapes, torch.rand) for _ in range(1 + LONGEST_LAG))
    answers = []
    with _shaken(network):
        for observation in (asked, *others, asked):
            torch.default_generator.manual_seed(0)
            answers.append(run({name: values.clone() for name, values in observation.items()}).clone())
    return not torch.allclose(answers[0], answers[-1], rtol=1e-5, atol=1e-6, equal_nan=True)


@contextmanager
def _shaken(network: nn.Module) -> Iterator[None]:
    """Add noise to the weights for a while. They may be those of a model that the user's module holds."""
    before = {weights: weights.data for weights in network.parameters() if weights.is_floating_point()}
    try:
        for weights, values in before.items():
            weights.data = values + SHAKE * torch.randn_like(values)
        yield
    finally:
        for weights, values in before.items():
            weights.data = values
