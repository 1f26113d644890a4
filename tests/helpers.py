import base64
import io
import json
import re
import threading
import time
from contextlib import closing, contextmanager, suppress
from dataclasses import replace

import numpy as np
import psutil
from PIL import Image

from wind_rllib.core.task import Compute
from wind_rllib.files.storage import Storage
from wind_rllib.remote.broker import Broker
from wind_rllib.tasks.loading import build_task, load_config, task_class
from wind_rllib.training.algorithms.table import config_for
from wind_rllib.training.checkpoints import load_checkpoint
from wind_rllib.training.cluster.pool import pool_of
from wind_rllib.training.loop import Training
from wind_rllib.training.schedule import Schedule
from wind_rllib.training.tracking import Tracker
from wind_rllib.wakes.base import Cases
from wind_rllib.wind.conditions import Wind


def configured(preset, *overrides):
    """A config and its scenario, as the Gymnasium wrappers build it: without held-out episodes."""
    config = load_config(preset, overrides)
    return config, task_class(config.task)(config).scenario


def task_of(preset, *overrides):
    return build_task(load_config(preset, overrides))


def train(folder, preset, *overrides):
    """Goes on from the checkpoint in `folder`, if there is one."""
    task, state = task_of(preset, *overrides, "wandb.mode=disabled"), load_checkpoint(folder / "checkpoints")
    with (
        pool_of(task) as pool,
        closing(task.validator(Compute(pool=pool))) as validator,
        closing(Tracker(task.config, folder, state)) as tracker,
    ):
        Training(task, validator, pool, Storage(folder), state, tracker).run()
    return state


@contextmanager
def built(preset, *overrides):
    task = task_of(preset, *overrides)
    algorithm = config_for(task).build_algo()
    try:
        yield algorithm, Schedule(task)
    finally:
        algorithm.stop()


@contextmanager
def running(given):
    """An algorithm, or the one that an `AlgorithmConfig` builds, which is stopped afterwards."""
    algorithm = given.build_algo() if hasattr(given, "build_algo") else given
    try:
        yield algorithm
    finally:
        algorithm.stop()


def same(first, second):
    return first.keys() == second.keys() and all(np.array_equal(first[name], second[name]) for name in first)


def iterate(algorithm, plan):
    """Trains for one iteration of the test's choosing. Returns its steps, and its losses and mean reward."""
    algorithm.plan = lambda: replace(plan, normalization=algorithm.normalization)
    result = algorithm.train()
    sampled = result["env_runners"]
    losses = {k: v for k, v in result["learners"].get("default_policy", {}).items() if k.endswith("_loss")}
    return sampled["num_env_steps_sampled"], losses | {"reward": sampled["reward_mean"]}


def started_env(preset, *overrides, farms=4, local=False, seed=0):
    scenario = configured(preset, *overrides)[1]
    env = scenario.make_env(local)
    env.reset(scenario.draw(np.random.default_rng(seed), farms, "training"))
    return env


def cases_of(farm, direction, speed=9.0, intensity=0.06):
    return Cases.of(farm, Wind.checked(direction, speed, intensity))


def write_wind(path, wind, times=None):
    columns = [*wind.arrays] if times is None else [times, *wind.arrays]
    header = ("" if times is None else "time,") + "wind_direction,wind_speed,turbulence_intensity"
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]))
    return path


def results_in(folder):
    return json.loads((folder / "results.json").read_text())


def pictures_in(folder):
    found = re.findall(r'src="data:image/\w+;base64,([^"]+)"', (folder / "report.html").read_text("utf-8"))
    return [Image.open(io.BytesIO(base64.b64decode(text))) for text in found]


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(0.05)
    return met


def wandb_records(path):
    """W&B's log is LevelDB's: blocks of 32 kB, with a header of 7 bytes for the file and for each piece."""
    from wandb.proto.wandb_internal_pb2 import Record

    data, place, pieces, records = path.read_bytes(), 7, b"", []
    while place + 7 <= len(data):
        if (room := -place % 32_768) in range(1, 7):
            place += room
        length, kind = int.from_bytes(data[place + 4 : place + 6], "little"), data[place + 6]
        pieces, place = pieces + data[place + 7 : place + 7 + length], place + 7 + length
        if kind in (1, 4):  # a whole record, or its last piece
            records.append(Record.FromString(pieces))
            pieces = b""
    return records


@contextmanager
def running_broker(endpoint="tcp://127.0.0.1:0", keys=None):
    broker = Broker(endpoint, keys)
    thread = threading.Thread(target=broker.run)
    thread.start()
    try:
        yield broker.endpoint
    finally:
        broker.stop()
        thread.join()


def survivors(processes, seconds=20):
    """The command lines of those that do not end. Nobody may be there to reap an orphan."""

    def running():
        found = []
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                found += [" ".join(process.cmdline())[:200]] * (process.status() != "zombie")
        return found

    until(lambda: not running(), seconds)
    return running()
