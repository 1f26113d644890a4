"""Our training against stock RLlib, on FLORIS and on our own environment, on one core each."""

from common import Experiment, header, row, run_parts, timed  # isort: skip

import logging

import gymnasium
import numpy as np
from gymnasium.wrappers import FlattenObservation

import wind_rllib as wr

BATCH = 256


class FlorisEnv(gymnasium.Env):
    """The usual glue: one FLORIS `run` for each step, and no second one for a baseline."""

    def __init__(self, _):
        from floris import FlorisModel

        farm, self.model = wr.Farm.load("grid-4x4"), FlorisModel("defaults")
        self.model.set(layout_x=farm.x, layout_y=farm.y)
        self.observation_space = gymnasium.spaces.Box(-1.0, 1.0, (3,))
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(farm),))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        direction, speed, self.steps = self.np_random.uniform(0, 360), self.np_random.uniform(6, 12), 0
        self.model.set(wind_directions=[direction], wind_speeds=[speed], turbulence_intensities=[0.06])
        self.seen = np.float32([np.sin(np.radians(direction)), np.cos(np.radians(direction)), speed / 12])
        return self.seen, {}

    def step(self, action):
        self.model.set_operation(yaw_angles=30.0 * np.float64(action)[None])
        self.model.run()
        self.steps += 1
        return self.seen, float(self.model.get_farm_power()[0]) / 1e8, False, self.steps == 100, {}


def stock(config):
    import torch

    torch.set_num_threads(1)
    logging.getLogger("ray.rllib").setLevel(logging.ERROR)
    config.algo_class._setup_logdir = lambda self: None  # it would write to the home folder
    return config.env_runners(num_env_runners=0).debugging(log_level="ERROR").build_algo()


def our_environment(_):
    """`Yaw-v0` as stock RLlib takes it, with one flat observation."""
    return FlattenObservation(gymnasium.make("wind_rllib/Yaw-v0", config="grid-16"))


def ppo():
    """whole-training steps/s at 16 turbines; all take turns, as a shared machine's speed drifts"""
    experiment = Experiment("grid-16", "stop.seconds=10")
    from ray import tune
    from ray.rllib.algorithms.ppo import PPOConfig

    def stock_ppo(*environment, **settings):
        # A shorter batch than RLlib's default; the number of gradient steps for each sample is the same.
        config = PPOConfig().environment(*environment)
        return stock(config.training(train_batch_size_per_learner=BATCH, **settings))

    tune.register_env("ours", our_environment)
    training = experiment.config.training
    peers = {
        "Stock PPO on FLORIS": stock_ppo(FlorisEnv),
        "Stock PPO on our `Yaw-v0`": stock_ppo("ours"),
        "The same with as few epochs as ours": stock_ppo("ours", num_epochs=training.epochs),
    }
    rounds = []
    for _ in range(4):
        state = experiment.train()[1]
        theirs = [BATCH / timed(algorithm.train)[1] for algorithm in peers.values()]
        rounds.append([state.env_steps / state.train_seconds, *theirs])
    ours, *theirs = np.median(rounds, axis=0)
    header("Trainer and environment", "Steps/s", "Ours is faster by")
    row("Our PPO on `grid-16`", f"{ours:,.0f}", "")
    for label, rate in zip(peers, theirs, strict=True):
        row(label, f"{rate:,.0f}", f"{ours / rate:.1f}")


if __name__ == "__main__":
    run_parts(__doc__, ppo)
