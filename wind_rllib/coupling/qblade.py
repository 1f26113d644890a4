"""Checking our assumptions about QBlade's library against a real one."""

import threading
from contextlib import closing

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.core.config.load import expect
from wind_rllib.core.config.schema import Config
from wind_rllib.core.serving import worker_job
from wind_rllib.core.tables import aligned
from wind_rllib.progress import say
from wind_rllib.remote.broker import Broker
from wind_rllib.remote.client import Pool, PoolError
from wind_rllib.remote.network import LOOPBACK
from wind_rllib.remote.simulators import Simulators
from wind_rllib.remote.supervisor import Supervisor
from wind_rllib.rotor import kernel_types as at
from wind_rllib.rotor.coleman import blade_azimuths, to_fixed
from wind_rllib.tasks.pitch.config import PitchConfig
from wind_rllib.tasks.pitch.env.scenario import PitchScenario, as_options
from wind_rllib.tasks.pitch.env.turbines import EmbeddedTurbines
from wind_rllib.tasks.pitch.task import PitchTask

STEPS = 200  # with all blades at the same pitch; as many again follow with blade 1 pitched further
EXTRA_PITCH = 2.0  # degrees
TOLERANCE = 0.35  # the relative difference up to which two figures agree


def compare_with_own_turbine(config: Config) -> None:
    """Run a pitch config's steady wind in QBlade and in our own turbine, and print both sets of figures.

    Raises:
        InputError: If the config is another task's, or a file that it names cannot be used.
        PoolError: If the simulation fails, or a figure differs by more than `TOLERANCE`.
    """
    task = PitchTask(expect(config, PitchConfig, "QBlade"))
    scenario = task.scenario
    broker = Broker(f"tcp://{LOOPBACK}:0", None)
    supervisor = Supervisor(worker_job(task, broker.endpoint, None), 1, 0)
    pool = Pool(broker.endpoint, None, config.remote)
    thread = threading.Thread(target=broker.run, daemon=True)
    thread.start()
    say(f"Running {2 * STEPS} steps in QBlade and in our own {scenario.machine.rotor.name}")
    try:
        with (
            supervisor.running(lambda: bool(pool.health().get("ready"))),
            closing(pool.simulators("pitch", 1)) as simulators,
        ):
            theirs = _figures(_signals(simulators, scenario))
    finally:
        broker.stop()
        thread.join()
    ours = _figures(_signals(EmbeddedTurbines(scenario, 1), scenario))
    agree = {name: abs(theirs[name] / ours[name] - 1) < TOLERANCE for name in ours}
    rows = [
        [name, f"{theirs[name]:.4g}", f"{ours[name]:.4g}", "ok" if agree[name] else "DIFFERS"]
        for name in ours
    ]
    say(aligned([["", "QBlade", "Ours", ""], *rows]))
    if not all(agree.values()):
        raise PoolError(
            f"Some figures differ by more than {TOLERANCE:.0%}: see to their units and signs, "
            "and to rotor.turbine."
        )


def _signals(simulators: Simulators, scenario: PitchScenario) -> Floats:
    inflow = scenario.evenly_spaced(np.random.default_rng(0), 1, 0)
    signals = []
    simulators.start([0], as_options(inflow, 2 * STEPS + 1))
    for step in range(2 * STEPS):
        if simulators.step({"offsets": np.array([[EXTRA_PITCH * (step >= STEPS), 0, 0]])}).over.any():
            raise PoolError(f"The simulation failed in step {step + 1}.")
        signals.append(simulators.outputs["signals"][0].copy())
    return np.array(signals)


def _figures(signals: Floats) -> dict[str, float]:
    alike, nudged = np.split(signals, 2)
    fixed = to_fixed(alike[:, at.MOMENT : at.MOMENT + 3], blade_azimuths(alike[:, at.AZIMUTH]))
    mean, tilt, _ = fixed.mean(axis=0)
    return {
        "Rotor speed, rad/s": alike[:, at.SPEED].mean(),
        "Azimuth, rad/s": np.radians(np.diff(np.unwrap(alike[:, at.AZIMUTH], period=360))).mean()
        / at.STEP_SECONDS,
        "Power, W": alike[:, at.POWER].mean(),
        "Pitch, °": alike[:, at.PITCH].mean(),
        "Root moment, Nm": mean,
        "Its top less its bottom in shear, Nm": 2 * tilt,
        "Tower base fore-aft, Nm": alike[:, at.FORE_AFT].mean(),
        "Blade 1's extra pitch, °": (nudged[:, at.PITCH] - nudged[:, at.PITCH + 1]).mean(),
        "Its moment less the others', Nm": (
            nudged[:, at.MOMENT] - nudged[:, at.MOMENT + 1 : at.MOMENT + 3].mean(axis=1)
        ).mean(),
    }
