import numpy as np

from wind_rllib.config.build import build_task
from wind_rllib.config.load import load_config
from wind_rllib.envs.batched import BatchedEnv
from wind_rllib.wakes.base import Cases
from wind_rllib.wind.conditions import Wind


def configured(preset, *overrides):
    config = load_config(preset, overrides)
    return config, build_task(config)


def started_env(preset, *overrides, farms=4, local=False, seed=0):
    task = configured(preset, *overrides)[1]
    env = BatchedEnv(task.plant, local)
    env.reset(task.draw(np.random.default_rng(seed), farms, "training"))
    return env


def cases_of(farm, direction, speed=9.0, intensity=0.06):
    return Cases.of(farm, Wind.checked(direction, speed, intensity))


def write_wind(path, wind, times=None):
    columns = [*wind.arrays] if times is None else [times, *wind.arrays]
    header = ("" if times is None else "time,") + "wind_direction,wind_speed,turbulence_intensity"
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]))
    return path
