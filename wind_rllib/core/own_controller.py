"""A user's own controller, which acts in a task's Gymnasium environment and is scored as a policy is."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Generic

import numpy as np

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.task import Compute, ConfigT, Report
from wind_rllib.core.user_code import imported, is_reference
from wind_rllib.errors import InputError, as_input_error, notify

KEY = "own_controller"  # in results.json, which holds the controller's name

Observations = Arrays | np.ndarray  # those of a Gymnasium environment, with the episodes in a first axis
Act = Callable[[Observations], Floats]  # from them to actions, (episodes, size)


class OwnController:
    """Steps a user's controller through a batch of episodes, and checks what it answers.

    Args:
        given: One of these, or its `module:name`. A function from an observation to an action; a class of
            such callables, which is instantiated for each episode; a callable with a `reset()`, which is
            copied for each episode; or a model with the `predict` of Stable-Baselines3.

    Attributes:
        name: What messages and results call it.
        target: The user's object.

    Raises:
        InputError: If it cannot be imported, or is none of these.
    """

    def __init__(self, given: object) -> None:
        self.target: Any = given
        if isinstance(given, str):
            if not is_reference(given):
                raise InputError(f"controller: name your code as module:name, not as '{given:.60}'.")
            self.name = given
            with as_input_error(f"controller: {given} cannot be imported:"):
                self.target = imported(given)
        else:
            named: Any = given if hasattr(given, "__qualname__") else type(given)
            self.name = f"{named.__module__}:{named.__qualname__}"
        if not callable(self.target) and not hasattr(self.target, "predict"):
            raise InputError(
                f"controller: {self.name} is not a function, a class, or a model with a method `predict`."
            )
        self._is_tried = False

    def start(self, episodes: int, size: int) -> Act:
        """Begin episodes that run side by side, each in a fresh state.

        Args:
            episodes: How many.
            size: How many numbers an action has.

        Returns:
            What to call once in each step. It raises `InputError` if the controller raises, or gives another
            shape or a number that is not finite.
        """
        target = self.target
        if hasattr(target, "predict") and not isinstance(target, type):
            return self._predicting(episodes, size)
        with self._blamed():
            controllers = [self._fresh() for _ in range(episodes)]

        def ask(episode: int, observations: Observations) -> Floats:
            with self._blamed():
                action = controllers[episode](_copied(observations, episode))
            return self._checked(action, (size,))

        def act(observations: Observations) -> Floats:
            actions = np.array([ask(episode, observations) for episode in range(episodes)])
            if controllers[0] is target and not self._is_tried:
                self._is_tried = True
                if not np.allclose(ask(0, observations), actions[0]):
                    notify(
                        f"{self.name} gave two actions for one observation. Episodes run side by side, so if "
                        "it keeps state, make it a class: each episode then gets an instance of its own."
                    )
            return actions

        return act

    def _fresh(self) -> Callable[[Any], Any]:
        if isinstance(self.target, type):
            controller = self.target()
        elif hasattr(self.target, "reset"):
            controller = copy.deepcopy(self.target)
        else:
            return self.target
        if hasattr(controller, "reset"):
            controller.reset()
        return controller

    def _predicting(self, episodes: int, size: int) -> Act:
        """Stable-Baselines3 takes a batch, and hands a recurrent policy's state to its caller."""
        state = None
        starts = np.ones(episodes, dtype=bool)

        def act(observations: Observations) -> Floats:
            nonlocal state, starts
            with self._blamed():
                answer = self.target.predict(
                    _copied(observations, slice(None)), state=state, episode_start=starts, deterministic=True
                )
            if not isinstance(answer, tuple) or len(answer) != 2:
                raise InputError(f"controller: the `predict` of {self.name} must return (actions, state).")
            actions, state = answer
            starts = np.zeros(episodes, dtype=bool)
            return self._checked(actions, (episodes, size))

        return act

    def _checked(self, action: Any, shape: tuple[int, ...]) -> Floats:
        try:
            values = None if action is None else np.asarray(action, dtype=float).copy()
        except (TypeError, ValueError, RuntimeError):  # the last is torch's, for a tensor with gradients
            values = None
        if values is None or values.squeeze().shape != tuple(length for length in shape if length > 1):
            found = f"a {type(action).__name__}" if values is None else values.shape
            raise InputError(f"controller: {self.name} must return an array of shape {shape}, not {found}.")
        if not np.isfinite(values).all():
            raise InputError(f"controller: {self.name} returned a number that is not finite.")
        return values.reshape(shape)

    def _blamed(self) -> AbstractContextManager[None]:
        return as_input_error(f"controller: {self.name} raised")


class ScoresOwnControllers(ABC, Generic[ConfigT]):
    """A task with a Gymnasium environment, whose controllers it can compare with its baselines."""

    @classmethod
    def gymnasium_config(cls, config: ConfigT) -> ConfigT:
        """Give the config that the Gymnasium environment runs, which the baselines must then run too."""
        return config

    @abstractmethod
    def evaluate_own(self, controller: OwnController, compute: Compute) -> Report:
        """Do as `Task.evaluate`, with the controller under the name `policy`.

        It runs first, so that its mistakes show at once, and in this process, since it may not pickle.
        """


def _copied(observations: Observations, episodes: int | slice) -> Observations:
    """The user's code gets copies, so it cannot disturb the simulation."""
    if isinstance(observations, dict):
        return {name: values[episodes].copy() for name, values in observations.items()}
    return observations[episodes].copy()
