"""DTU's Dynamiks: dynamic wake meandering in a box of Mann turbulence.

Its wakes are jDWM's solutions of Ainslie's equations, which ride on particles. The turbulence moves the
particles about, and a Hill vortex moves those of a yawed rotor aside.
"""

import warnings
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np

from wind_rllib.arrays import Bools, Floats, wrap
from wind_rllib.errors import InputError
from wind_rllib.farm.farm import Farm
from wind_rllib.farm.turbine import AIR_DENSITY
from wind_rllib.wakes.base import MAX_YAW, Cases, Flow, WakeModel
from wind_rllib.wakes.pywake import library_turbines
from wind_rllib.wind.conditions import Wind

LONGEST_STEP = 12.0  # s; Dynamiks takes several of its own steps in one of ours
LONGEST_TRAVEL = 1.9  # diameters in one of those; Dynamiks refuses its particles' filter from 2 on
PARTICLE_SPACING = 1.0  # diameters
RADIAL_POINTS = 31  # across three rotor radii
MARCHING_STEP = 0.26  # rotor radii; jDWM's solver is stable from 25 times the square of the radial spacing
BOX_CELL = 0.3  # diameters
BOX_CELLS = 1024, 32, 8  # along the wind, across it and upwards; the box repeats beyond
SLOWEST = 2.0  # m/s; particles need a wind that carries them
SETTLING_SPEED = 0.6  # of the free stream; at the start, wakes get the time to cross the farm at this speed
AVERAGING_SECONDS = 600.0


class Dynamiks(WakeModel):
    """Settings for `Meandering`. Its steady flow is a mean over ten minutes in one turbulence box.

    The mean wind has no shear and no veer, and wakes add no small-scale turbulence.

    Raises:
        InputError: On construction, if Dynamiks is not installed.
    """

    name = "dynamiks"
    cost = 300_000.0

    def __init__(self, farm: Farm, settings: dict[str, Any]) -> None:
        super().__init__(farm, settings)
        if find_spec("dynamiks") is None:
            raise InputError("wake_model: dynamiks is not installed. Run: pip install 'wind-rllib[dynamiks]'")

    def flow(self, cases: Cases, yaw: Floats) -> Flow:
        found = np.zeros((3, *yaw.shape))
        for case, trial in np.ndindex(*yaw.shape[:2]):
            farm = Farm(cases.x[case], cases.y[case], self.farm.turbines)
            meandering = Meandering(Dynamiks(farm, self.settings), AVERAGING_SECONDS, seed=0)
            means = meandering.advance(cases.wind[case], yaw[case, trial], cases.active[case])
            ambient = np.full(len(farm), cases.wind.turbulence_intensity[case])
            blowing = cases.active[case] & (cases.wind.speed[case] > 0)
            found[:, case, trial] = blowing * np.array([means.power, means.speed, ambient])
        return Flow(*found)


@dataclass(frozen=True)
class Means:
    """Over one step and over each rotor, shape (turbines,).

    Attributes:
        speed: In m/s, the cubic mean in time.
        free_speed: The same without wakes.
        deviation: Degrees to add to the mean wind's direction, for the turbulence.
        power: In W, with PyWake's loss of power with yaw, which is about the cube of the cosine.
    """

    speed: Floats
    free_speed: Floats
    deviation: Floats
    power: Floats


class Meandering:
    """One farm in time.

    Args:
        model: The farm.
        step_seconds: The time that `advance` covers.
        seed: Of the turbulence. It does not depend on how the turbines are yawed.
    """

    def __init__(self, model: Dynamiks, step_seconds: float, seed: int) -> None:
        self._farm = model.farm
        self._step_seconds = step_seconds
        self._seed = seed
        self._simulation: Any = None

    def advance(self, wind: Wind, yaw: Floats, running: Bools) -> Means:
        """Take a step. The first finds the wakes settled, and fixes the turbulence's standard deviation.

        Args:
            wind: The mean wind during the step, as three numbers.
            yaw: Degrees from its direction, counter-clockwise positive, (turbines,).
            running: Which turbines run, (turbines,). The others stand edge-on and cast no wake.
        """
        speed = max(float(wind.speed), SLOWEST)
        yaw = np.where(running, np.clip(yaw, -MAX_YAW, MAX_YAW), MAX_YAW)
        with warnings.catch_warnings(action="ignore"):
            if self._simulation is None:
                self._start(float(wind.direction), speed, float(wind.turbulence_intensity), yaw)
            simulation = self._simulation
            turbines = simulation.windTurbines
            simulation.site.add_mean_windspeed.ws = simulation.site.turbulence_transport_speed = speed
            simulation.wind_direction += float(wrap(wind.direction - simulation.wind_direction))
            turbines.yaw = yaw
            samples = []
            for _ in range(self._substeps):
                simulation.step()
                along, left, _ = turbines.rotor_avg_freestream.T
                samples.append([turbines.rotor_avg_windspeed[:, 0], along, left, turbines.power()])
        waked, along, left, power = np.array(samples).swapaxes(0, 1)
        scale = float(wind.speed) / speed
        return Means(
            speed=scale * np.cbrt((np.maximum(waked, 0) ** 3).mean(axis=0)),
            free_speed=scale * np.cbrt((along**3).mean(axis=0)),
            deviation=-np.degrees(np.arctan2(left.mean(axis=0), along.mean(axis=0))),
            power=power.mean(axis=0),
        )

    def _start(self, direction: float, speed: float, intensity: float, yaw: Floats) -> None:
        from dynamiks.dwm import DWMFlowSimulation
        from dynamiks.dwm.particle_deficit_profiles.ainslie import jDWMAinslieGenerator
        from dynamiks.dwm.particle_motion_models import HillVortexParticleMotion
        from dynamiks.sites import TurbulenceFieldSite
        from dynamiks.sites.turbulence_fields import MannTurbulenceField
        from dynamiks.wind_turbines import PyWakeWindTurbines

        farm = self._farm
        longest = min(LONGEST_STEP, LONGEST_TRAVEL * farm.diameter / speed)
        self._substeps = int(np.ceil(self._step_seconds / longest))
        cell = BOX_CELL * farm.diameter
        box = MannTurbulenceField.generate(Nxyz=BOX_CELLS, dxyz=(cell,) * 3, seed=self._seed)
        box.scale_TI(TI=max(intensity, 1e-3), U=speed)
        extent = np.hypot(np.ptp(farm.x), np.ptp(farm.y))
        smallest = min(kind.diameter for kind in farm.types)
        library = library_turbines(farm, AIR_DENSITY, most_thrust=1.0)
        turbines = PyWakeWindTurbines(farm.x, farm.y, library, types=farm.kinds)
        turbines.step_handlers = []  # its log of every sensor would grow without end
        self._simulation = DWMFlowSimulation(
            TurbulenceFieldSite(speed, box),
            turbines,
            jDWMAinslieGenerator(n_r=RADIAL_POINTS, dx=MARCHING_STEP),
            dt=self._step_seconds / self._substeps,
            particleMotionModel=HillVortexParticleMotion(),
            d_particle=PARTICLE_SPACING,
            n_particles=int(extent / (PARTICLE_SPACING * smallest)) + 4,
            wind_direction=direction,
            addedTurbulenceModel=None,
        )
        self._simulation.windTurbines.yaw = yaw
        self._simulation.run((extent + 2 * farm.diameter) / (SETTLING_SPEED * speed))
