"""A batch of farms in time. Every farm task trains and is judged in this one."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from wind_rllib.arrays import Arrays, Bools, Floats, wrap
from wind_rllib.plant.episodes import Episodes
from wind_rllib.plant.events import Events
from wind_rllib.plant.flows import FarmFlow, VariedFlow, flow_of
from wind_rllib.plant.scada import Scada
from wind_rllib.plant.sensors import Sensors, WindInstruments
from wind_rllib.plant.settings import PlantSettings, ScadaSettings
from wind_rllib.wakes.base import Cases, Flow
from wind_rllib.wakes.pairwise.model import State


class Instruments(Protocol):
    """Turns the truth into readings. Nothing else stands between the wind and a controller.

    Attributes:
        needs_flow: Whether a reading depends on the wakes.
    """

    needs_flow: bool

    def read(self, moment: int, cases: Cases, heading: Floats, wakes: FarmFlow) -> Arrays:
        """Give one moment's readings by name, each (episodes, sensors).

        Args:
            moment: The number of the step. It rises from call to call.
            cases: The true wind and the layouts.
            heading: The nacelles' compass bearings, (episodes, turbines).
            wakes: The flow of that moment, if `needs_flow`.
        """
        ...


@dataclass(frozen=True)
class Step:
    """What happened in one step. Arrays are (episodes, trials, turbines).

    Attributes:
        cases: The wind, the running turbines and the power limits in which the power was made.
        yaw: The mean degrees from each turbine's own wind.
        flow: What each turbine met and made.
        turned: The degrees clockwise that each nacelle turned on command, so not to untwist its cables.
    """

    cases: Cases
    yaw: Floats
    flow: Flow
    turned: Floats


class Plant:
    """Steps a batch of episodes under a heading and a power limit for each turbine.

    `heading`, `readings` and the commands to `step` are as the turbines log them, with the errors of their
    encoders. All else is the truth.

    Args:
        settings: The farm, its wake model, its drives and its instruments.
        episodes: What chance has decided. They all end together.
        heading: The nacelles' true bearings at the start, (episodes, turbines), if not the episodes' own.
        trials: How many copies of each farm meet the same wind. The first is the real one, which the
            instruments read. The others are counterfactuals, and need episodes without a `Variation`.
        anemometers: Whether wind sensors include the speed on each rotor. SCADA always has it.

    Attributes:
        moment: How many steps have been taken.
        cases: The true wind, the running turbines and the episodes' own power limits now.
        headings: The nacelles' true compass bearings now, (episodes, trials, turbines).
        events: What has befallen the turbines by now, if the episodes have events.
    """

    headings: Floats

    def __init__(
        self,
        settings: PlantSettings,
        episodes: Episodes,
        heading: Floats | None = None,
        trials: int = 1,
        anemometers: bool = False,
    ) -> None:
        self.settings = settings
        self.episodes = episodes
        self.moment = 0
        varied = episodes.variation
        self.events = Events(varied.events) if varied and varied.events is not None else None
        self._encoder_bias = varied.encoder_bias if varied else None
        self.cases = self._present_cases()
        self._trials = trials
        self._instruments: Instruments = (
            Scada(settings.sensors, episodes, self.events, settings.env.step_seconds)
            if isinstance(settings.sensors, ScadaSettings)
            else WindInstruments(Sensors(settings.farm, settings.sensors, anemometers), episodes)
        )
        self._readings: Arrays | None = None
        self.place(episodes.first_heading if heading is None else heading)

    @property
    def done(self) -> bool:
        """Whether the episodes are over."""
        return self.moment == self.episodes.steps

    @property
    def encoder_heading(self) -> Floats:
        """The compass bearings that the real farm's encoders show now, (episodes, turbines)."""
        heading = self.headings[:, 0]
        if self._encoder_bias is None and self.events is None:
            return heading
        bias = 0.0 if self._encoder_bias is None else self._encoder_bias
        return (heading + bias + (self.events.encoder_jump if self.events else 0.0)) % 360

    @property
    def heading(self) -> Floats:
        """`encoder_heading` as it is logged: NaN where it is missing."""
        heading = self.encoder_heading
        return np.where(self.events.heading_missing, np.nan, heading) if self.events else heading

    @property
    def yaw(self) -> Floats:
        """The real farm's degrees from its mean wind now, counter-clockwise, (episodes, turbines)."""
        return wrap(self.cases.wind.direction[:, None] - self.headings[:, 0])

    @property
    def wakes(self) -> FarmFlow:
        """The flow as it is now. Where no step has solved it, it is solved when first asked for."""
        if not self._is_solved:
            self._solve(self.cases, self.headings)
        return self._wakes

    @property
    def power(self) -> Floats:
        """The true watts in that flow, (episodes, turbines)."""
        return self.wakes.flow.power[:, 0]

    @property
    def state(self) -> State:
        """The true wind, yaw, power limits and physics of the last step, for episodes with a `Variation`."""
        assert isinstance(self._wakes, VariedFlow)
        return self._wakes.state

    @property
    def readings(self) -> Arrays:
        """What the instruments report now, by name. Asking twice gives the same noise."""
        if self._readings is None:
            wakes = self.wakes if self._instruments.needs_flow else self._wakes
            self._readings = self._instruments.read(self.moment, self.cases, self.headings[:, 0], wakes)
        return self._readings

    def place(self, heading: Floats) -> None:
        """Before the first step, put the nacelles at true bearings. Readings that were taken stay."""
        self._set_headings(np.repeat(heading[:, None], self._trials, axis=1), self._trials)
        self._wakes = flow_of(self.settings, self.episodes)
        self._is_solved = False
        if self._wakes.has_memory:
            self._solve(self.cases, self.headings)

    def step(self, heading: Floats, power_limit: Floats | None = None) -> Step:
        """Take one step, in the order that `PlantSettings.drives` describes.

        Args:
            heading: The compass bearings to turn towards, at the drives' rate and the short way round. Shape
                (episodes, turbines), or (episodes, trials, turbines) for the first few trials. Any further
                trial faces the wind exactly. A nacelle that is sent NaN stays.
            power_limit: The most watts that each turbine may make, (episodes, turbines); inf for no limit.
                The episodes' own limits hold too.
        """
        drives = self.settings.drives
        largest = self.settings.env.largest_turn
        wanted = heading[:, None] if heading.ndim == 2 else heading
        commanded = wanted.shape[1]
        turned = np.zeros(self.headings.shape)
        now = self.encoder_heading[:, None] if commanded == 1 else self.headings[:, :commanded]
        turn = wrap(wanted - now)
        turn[np.isnan(turn)] = 0
        turned[:, :commanded] = np.minimum(np.maximum(turn, -largest), largest)
        if drives != "slow":
            turned *= self.cases.active[:, None]
        if drives != "tracking":
            self._move_on()
        moved = turned
        if self.events:
            turned *= self.events.obeys[:, None]
            moved = turned + self.events.untwist[:, None]
        self._set_headings(self.headings + moved, commanded)
        cases = self.cases
        if power_limit is not None:
            own_limit = np.inf if cases.power_limit is None else cases.power_limit
            cases = replace(cases, power_limit=np.minimum(power_limit, own_limit))
        mean = self.headings - moved * np.abs(moved) / (2 * largest) if drives == "slow" else self.headings
        self._solve(cases, mean)
        if drives == "tracking":
            self._move_on()
            self.headings = self.headings + (self.cases.wind.direction - cases.wind.direction)[:, None, None]
        return Step(cases, self._wakes.yaw, self._wakes.flow, turned)

    def stop(self, turbines: Bools) -> None:
        """Stop turbines, (episodes, turbines), beyond the episodes' own outages, until the wind moves on."""
        self.cases = replace(self.cases, active=self.cases.active & ~turbines)

    def _move_on(self) -> None:
        self.moment += 1
        if self.events:
            self.events.move_to(self.moment)
        self.cases = self._present_cases()
        self._readings = None
        self._is_solved = False

    def _present_cases(self) -> Cases:
        cases = self.episodes.at(self.moment)
        return replace(cases, power_limit=self.events.power_limit) if self.events else cases

    def _set_headings(self, headings: Floats, commanded: int) -> None:
        self.headings = headings % 360
        facing = self.cases.wind.direction[:, None, None]
        self.headings[:, commanded:] = facing
        if self.settings.drives != "slow":
            np.copyto(self.headings, facing, where=~self.cases.active[:, None])

    def _solve(self, cases: Cases, headings: Floats) -> None:
        self._wakes.advance(self.moment, cases, headings)
        self._is_solved = True
