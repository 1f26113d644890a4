"""What befalls turbines during an episode: encoders jump, nacelles stop obeying, and power is limited."""

import numpy as np

from wind_rllib.arrays import Bools, Floats
from wind_rllib.control.settings import DriveSettings, PhysicsSettings
from wind_rllib.farm.farm import Farm
from wind_rllib.plant.faults import some_of, spell_ends
from wind_rllib.plant.settings import ScadaSettings

# The kinds of event, which are the second axis of `Variation.events`. Sizes are 1 unless a unit is given.
ENCODER_JUMP = 0  # degrees that the encoder reads too much
MISSING_HEADING = 1
UNTWIST = 2  # degrees clockwise in each step
MAINTENANCE = 3
STUCK_NACELLE = 4
QUIET_MODE = 5  # the power limit in W
CURTAILMENT = 6  # the power limit in W
ANNOUNCEMENT = 7  # SCADA reports the power limit
KINDS = 8

ENCODER_JUMP_DEGREES = (20.0, 180.0)


class Events:
    """The state that a batch of episodes' events have put the turbines in. Arrays are (episodes, turbines).

    Args:
        events: As `Variation.events`.

    Attributes:
        encoder_jump: Degrees that each encoder has jumped by.
        heading_missing: Where no heading is logged.
        obeys: Which nacelles follow commands.
        untwist: Degrees clockwise that each nacelle turned by itself in the last step.
        available: False in maintenance.
        power_limit: The true one in W; infinite for none.
        announced_limit: The one that SCADA reports in W; NaN for none.
    """

    def __init__(self, events: Floats) -> None:
        self._first, self._last, self._size = np.ascontiguousarray(events.transpose(2, 1, 0, 3))
        happen = self._size != 0
        self._changes = {0, *self._first[happen].tolist(), *(self._last[happen] + 1).tolist()}
        self.move_to(0)

    def move_to(self, moment: int) -> None:
        """Bring the attributes to a moment. Call it for each in turn."""
        if moment not in self._changes:
            return
        size = self._size * ((self._first <= moment) & (moment <= self._last))
        now = size != 0
        self.encoder_jump = size[ENCODER_JUMP]
        self.heading_missing = now[MISSING_HEADING]
        self.obeys = ~(now[UNTWIST] | now[MAINTENANCE] | now[STUCK_NACELLE])
        self.untwist = size[UNTWIST] * ~now[MAINTENANCE]
        self.available = ~now[MAINTENANCE]
        limits = slice(QUIET_MODE, CURTAILMENT + 1)
        self.power_limit = np.where(now[limits], size[limits], np.inf).min(axis=0)
        announced = now[ANNOUNCEMENT] & (now[QUIET_MODE] | now[CURTAILMENT])
        self.announced_limit = np.where(announced, self.power_limit, np.nan)


def draw_events(
    rng: np.random.Generator,
    farm: Farm,
    shape: tuple[int, ...],
    env: DriveSettings,
    sensors: ScadaSettings,
    physics: PhysicsSettings,
) -> Floats | None:
    """Draw `Variation.events` for (moments, episodes, turbines), or None if the settings allow no event."""
    moments, count, turbines = shape
    by_turbine = {
        ENCODER_JUMP: sensors.encoder_jumps,
        MISSING_HEADING: sensors.missing_headings,
        UNTWIST: physics.untwists,
        MAINTENANCE: physics.maintenance,
        STUCK_NACELLE: physics.stuck_nacelles,
    }
    by_farm = {QUIET_MODE: physics.quiet_modes, CURTAILMENT: physics.curtailment}
    if not any((by_turbine | by_farm).values()):
        return None
    first, last, size = np.zeros((3, KINDS, count, turbines))
    for kind, chance in (by_turbine | by_farm | {ANNOUNCEMENT: physics.announced_limits}).items():
        each = count, turbines if kind in by_turbine else 1
        first[kind], last[kind] = spell_ends(rng, moments, each)
        size[kind] = (rng.random(each) < chance) & farm.active

    for kind in (ENCODER_JUMP, MISSING_HEADING, UNTWIST):  # these begin within the episode
        first[kind] = np.maximum(first[kind], 1)
    first[[QUIET_MODE, ANNOUNCEMENT]] = 0
    last[[ENCODER_JUMP, QUIET_MODE, ANNOUNCEMENT]] = moments
    size[[ENCODER_JUMP, UNTWIST]] *= rng.choice([-1, 1], (2, count, turbines))
    size[ENCODER_JUMP] *= rng.uniform(*ENCODER_JUMP_DEGREES, (count, turbines))
    untwist_steps = np.ceil(360 / env.largest_turn)
    last[UNTWIST] = first[UNTWIST] + untwist_steps - 1
    size[UNTWIST] *= 360 / untwist_steps
    size[QUIET_MODE] *= some_of(rng, rng.uniform(*physics.quiet_turbines, count), turbines)
    rated_power = np.array([turbine.rated_power for turbine in farm.turbines])
    size[[QUIET_MODE, CURTAILMENT]] *= rated_power * rng.uniform(*physics.power_limit, (2, count, 1))
    return np.stack([first, last, size]).transpose(2, 1, 0, 3)


def stopped_by(events: Floats, moments: int) -> Bools:
    """Tell which turbines stand still to untwist or for maintenance, (moments, episodes, turbines)."""
    first, last, size = events[:, [UNTWIST, MAINTENANCE]].transpose(2, 1, 0, 3)
    moment = np.arange(moments)[:, None]
    stopped = np.zeros((moments, *size.shape[1:]), dtype=bool)
    for begins, ends, happens in zip(first, last, size != 0, strict=True):
        stopped[:, happens] |= (begins[happens] <= moment) & (moment <= ends[happens])
    return stopped
