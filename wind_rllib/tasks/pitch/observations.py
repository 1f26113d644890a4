"""The controller's side of the loop: signals become an observation, and an action becomes pitch offsets.

Training and a deployed policy run this same code, on nothing but the signals that a turbine measures.
"""

from collections.abc import Callable

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats
from wind_rllib.core.env import local_space
from wind_rllib.core.user_code import UserCode
from wind_rllib.rotor.blade_pd import BladePd
from wind_rllib.rotor.coleman import blade_azimuths, to_blades, to_fixed
from wind_rllib.rotor.kernel_types import (
    AZIMUTH,
    FORE_AFT,
    MEASURED,
    MOMENT,
    PITCH,
    POWER,
    SIDE_SIDE,
    SIGNALS,
    SPEED,
    STEP_SECONDS,
)
from wind_rllib.rotor.rotor import Ratings
from wind_rllib.tasks.pitch.config import PitchEnvSettings

# The paper's 15 signals: ten measured ones, three Coleman moments, and the azimuth's sine and cosine.
STATES = 15
COLEMAN = 10  # the place of the first Coleman moment
PITCH_UNIT = 10.0  # degrees
LEAD_RANGE = 0.5  # radians
REWARD_RANGE = 5.0
GYMNASIUM_BOUND = 100.0  # on an observation; signals are of the order of 1
FROM_EACH_BLADE = (np.arange(3)[:, None] + np.arange(3)) % 3  # itself, the one ahead, the one behind
HARMONICS = np.arange(1, 5)


def dilation(past: int) -> Floats:
    """Weights, (past + 1, steps back), for the present and then means over 2, 3, 4 ... steps."""
    window = np.repeat(np.arange(past + 1), np.arange(1, past + 2))
    return ((window == np.arange(past + 1)[:, None]) / (window + 1)).astype(np.float32)


def blade_readings(signals: Floats, previous: Floats, offsets: Floats) -> Arrays:
    """Make what a user's `env.reward` and `env.features` are given; docs/pitch.md lists names and units.

    Args:
        signals: After a step, (turbines, 11).
        previous: Before that step, (turbines, 11).
        offsets: The degrees that were demanded in it, (turbines, 3).

    Returns:
        Arrays of shape (turbines, 3). What the blades have in common is repeated.
    """
    common = {SIGNALS[place]: signals[:, [place] * 3] for place in (SPEED, POWER, FORE_AFT, SIDE_SIDE)}
    return common | {
        "moment": signals[:, MOMENT : MOMENT + 3],
        "pitch": signals[:, PITCH : PITCH + 3],
        "pitch_rate": (signals - previous)[:, PITCH : PITCH + 3] / STEP_SECONDS,
        "azimuth": np.degrees(blade_azimuths(signals[:, AZIMUTH])) % 360,
        "offset": offsets,
    }


def own_reward(code: UserCode, signals: Floats, previous: Floats, offsets: Floats) -> Floats:
    """Give the mean over the blades of a user's reward, (turbines,), for what `blade_readings` takes.

    Raises:
        InputError: If the user's function fails, or returns another shape or a number that is not finite.
    """
    return code.evaluate("env.reward", blade_readings(signals, previous, offsets), offsets.shape).mean(axis=1)


def gymnasium_view(observation: Arrays) -> Floats:
    """Give the observations of Pitch-v0: (turbines, features), or (turbines, 3, features) for the blades."""
    rows = observation["local"]
    return np.clip(rows[:, 0] if rows.shape[1] == 1 else rows, -GYMNASIUM_BOUND, GYMNASIUM_BOUND)


class PitchObserver:
    """Keeps the recent signals of a batch of turbines.

    The `rotor` view is the paper's: one row of 15 signals for each window of the past, and an action in the
    Coleman frame. In the `blades` view each blade has the same signals in its own order, and its own offset.

    Args:
        settings: The config's `env` section.
        ratings: The turbine's, by which signals are scaled.
        count: The number of turbines.

    Attributes:
        space: Of one turbine's observation.
    """

    def __init__(self, settings: PitchEnvSettings, ratings: Ratings, count: int) -> None:
        self._settings = settings
        self._dilation = dilation(settings.past)
        moment = ratings.moment
        self._units = np.array(
            [ratings.speed, ratings.power, *[PITCH_UNIT] * 3, *[moment] * 3, 5 * moment, moment]
        )
        self._past = np.zeros((count, self._dilation.shape[1], STATES), dtype=np.float32)
        self._azimuths: Floats = np.zeros((count, 3))
        self._offsets: Floats = np.zeros((count, 3))
        self._action: Floats = np.zeros((count, 3))
        self._mean_moment: Floats = np.zeros(count)
        self._classical = settings.residual_on and BladePd(
            ratings, np.tile(settings.residual_on.as_vector(), (count, 1)), settings.pitch_range
        )
        # Until the first reset these stand in for signals, so that a user's features can be counted.
        self._signals: Floats = np.resize(np.append(self._units, 0.0), (count, MEASURED))
        self._previous = self._signals.copy()
        self.space = local_space(self.observe()["local"].shape[1:], settings.num_agents)

    def reset(self, which: Bools, signals: Floats) -> None:
        """Start the turbines `which`, (turbines,), from the signals of all, (turbines, 11)."""
        self._signals[which] = self._previous[which] = signals[which]
        self._azimuths[which] = blade_azimuths(signals[which, AZIMUTH])
        self._offsets[which] = 0.0
        if self._classical:
            self._classical.reset(which)
        states = self._states(signals)
        self._mean_moment[which] = states[which, COLEMAN]
        states[:, COLEMAN] = 0.0
        self._past[which] = states[which, None]

    def update(self, signals: Floats) -> None:
        """Take in the signals after a step, (turbines, 11)."""
        self._previous = self._signals
        self._signals = signals.copy()
        self._azimuths = blade_azimuths(signals[:, AZIMUTH])
        states = self._states(signals)
        change = states[:, COLEMAN] - self._mean_moment
        self._mean_moment = states[:, COLEMAN].copy()
        twice = 2 * self._settings.highpass_seconds
        states[:, COLEMAN] = ((twice - STEP_SECONDS) * self._past[:, 0, COLEMAN] + twice * change) / (
            twice + STEP_SECONDS
        )
        self._past[:, 1:] = self._past[:, :-1]
        self._past[:, 0] = states

    def observe(self) -> Arrays:
        """Give `local`, (turbines, 1 or 3 rows, features), and `active`, (turbines, agents).

        Raises:
            InputError: If the user's `env.features` fails.
        """
        windows = self._dilation @ self._past
        rows = (
            windows.reshape(len(windows), 1, -1)
            if self._settings.view == "rotor"
            else self._by_blade(windows)
        )
        if isinstance(code := self._settings.features, UserCode):
            readings = blade_readings(self._signals, self._previous, self._offsets)
            own = code.evaluate("env.features", readings, self._offsets.shape, features=True)
            rows = np.concatenate([rows, own.reshape(*rows.shape[:2], -1)], axis=-1, dtype=np.float32)
        return {"local": rows, "active": np.ones((len(rows), self._settings.num_agents), dtype=np.float32)}

    def offsets(self, action: Floats) -> Floats:
        """Turn an action on the last observation, (turbines, agents), into pitch offsets, once a step.

        Returns:
            Degrees to add to the collective pitch demand, (turbines, 3).
        """
        settings = self._settings
        action = np.clip(action, -1, 1)
        if settings.view == "blades":
            self._action = action if settings.collective else action - action.mean(axis=1, keepdims=True)
            offsets = settings.pitch_range * self._action
        else:  # tilt, yaw, lead and perhaps the mean
            self._action = np.column_stack([action[:, 3:].sum(axis=1), action[:, :2]])
            fixed = settings.pitch_range / np.sqrt(2) * self._action
            offsets = to_blades(fixed, self._azimuths + LEAD_RANGE * action[:, 2:3])
        if self._classical:
            offsets = offsets + self._classical.step(self._signals)
        self._offsets = np.clip(offsets, -settings.pitch_range, settings.pitch_range)
        return self._offsets.copy()

    def rewards(self) -> Floats:
        """Give the last step's rewards, (turbines,). They are mostly positive, so overspeed does not pay.

        Blades share one reward. With one each, all would fight the same gust and undo the speed controller.

        Raises:
            InputError: If the user's `env.reward` fails.
        """
        settings = self._settings
        if isinstance(settings.reward, UserCode):
            return own_reward(settings.reward, self._signals, self._previous, self._offsets)
        now = self._past[:, 0]
        if settings.view == "rotor":  # the paper's equation 3.10
            load = np.linalg.norm(now[:, COLEMAN : COLEMAN + 3], axis=1, keepdims=True)
            effort = np.linalg.norm(self._action, axis=1, keepdims=True)
        else:
            load = np.abs(self._swings(now))
            effort = ((now - self._past[:, 1])[:, PITCH : PITCH + 3] * PITCH_UNIT / STEP_SECONDS) ** 2
        below_rated = now[:, POWER] < 0.999 * now[:, SPEED]  # only there does pitching cost energy
        cost = (
            ((settings.load_weight * load) ** settings.load_exponent).mean(axis=1)
            + settings.pitch_weight * effort.mean(axis=1)
            + settings.collective_weight * self._offsets.mean(axis=1) ** 2
            + settings.power_weight * below_rated * (self._offsets**2).mean(axis=1)
        )
        return np.maximum(1 - cost, -REWARD_RANGE)

    def _states(self, signals: Floats) -> Floats:
        measured = signals[:, :COLEMAN] / self._units
        azimuth = self._azimuths[:, 0]
        fixed = to_fixed(measured[:, MOMENT : MOMENT + 3], self._azimuths)
        return np.column_stack([measured, fixed, np.sin(azimuth), np.cos(azimuth)])

    @staticmethod
    def _swings(now: Floats) -> Floats:
        """Each blade's moment less the slowly changing mean."""
        moments = now[:, MOMENT : MOMENT + 3]
        return moments - moments.mean(axis=1, keepdims=True) + now[:, COLEMAN, None]

    def _by_blade(self, windows: Floats) -> Floats:
        """The past enters as changes from window to window, which are far less alike than the windows."""
        count = len(windows)
        now = windows[:, 0]
        changes = (windows[:, :-1] - windows[:, 1:]).transpose(0, 2, 1)
        pitch = now[:, PITCH : PITCH + 3]
        present = [self._swings(now), pitch - pitch.mean(axis=1, keepdims=True), self._offsets]
        own = np.concatenate(
            [np.stack(present, axis=-1), changes[:, PITCH : PITCH + 3], changes[:, MOMENT : MOMENT + 3]],
            axis=-1,
            dtype=np.float32,
        )
        share = now[:, POWER] / np.maximum(now[:, SPEED], 0.01)
        whole = [now[:, SPEED], share, now[:, FORE_AFT], pitch.mean(axis=1), self._mean_moment]
        common = np.column_stack([*whole, changes[:, SPEED], changes[:, FORE_AFT]])
        angles = (self._azimuths[..., None] * HARMONICS).astype(np.float32)
        parts = own[:, FROM_EACH_BLADE].reshape(count, 3, -1), np.repeat(common[:, None], 3, axis=1)
        return np.concatenate([*parts, np.cos(angles), np.sin(angles)], axis=-1, dtype=np.float32)


class ClosedLoop:
    """Observes and acts for a batch of turbines. It takes their number from the first signals.

    Args:
        settings: The config's `env` section.
        ratings: The turbine's, by which signals are scaled.
        act: From a batch of observations to actions, (turbines, agents). It is called once in each step.
    """

    def __init__(self, settings: PitchEnvSettings, ratings: Ratings, act: Callable[[Arrays], Floats]) -> None:
        self._settings = settings
        self._ratings = ratings
        self._act = act
        self._observer: PitchObserver | None = None

    def step(self, signals: Floats) -> Floats:
        """Turn signals of shape (turbines, 11) into pitch offsets in degrees, (turbines, 3)."""
        if self._observer is None:
            self._observer = PitchObserver(self._settings, self._ratings, len(signals))
            self._observer.reset(np.ones(len(signals), dtype=bool), signals)
        else:
            self._observer.update(signals)
        return self._observer.offsets(self._act(self._observer.observe()))
