"""Our training and stepping against stock RLlib and FLORIS behind Gymnasium, on one core each."""

from common import Experiment, header, row, run_parts, timed  # isort: skip

import logging
import tracemalloc

import gymnasium
import numpy as np

import wind_rllib as wr
from wind_rllib.tasks.loading import load_config
from wind_rllib.tasks.yaw.env.scenario import build_scenario


class FlorisEnv(gymnasium.Env):
    """The usual glue: one FLORIS `run` for each step, and no second one for a baseline."""

    def __init__(self, config):
        from floris import FlorisModel

        farm, self.model = wr.Farm.load(config["layout"]), FlorisModel("defaults")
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


def ppo():
    """whole-training steps/s at 16 turbines; the two take turns, as a shared machine's speed drifts"""
    experiment = Experiment("grid-16", "stop.seconds=15")
    from ray.rllib.algorithms.ppo import PPOConfig

    # RLlib's default but for a shorter batch; the number of gradient steps for each sample is the same.
    config = PPOConfig().environment(FlorisEnv, env_config={"layout": "grid-4x4"})
    algorithm, rates = stock(config.training(train_batch_size_per_learner=256)), []
    for _ in range(4):
        state = experiment.train()[1]
        rates.append((state.env_steps / state.train_seconds, 256 / timed(algorithm.train)[1]))
    (ours, theirs), ratios = np.mean(rates, axis=0), [ours / theirs for ours, theirs in rates]
    header("Our PPO", "Stock PPO on FLORIS", "Ratio")
    row(
        f"{ours:,.0f} steps/s",
        f"{theirs:.1f} steps/s",
        f"{ours / theirs:.0f} ({min(ratios):.0f} to {max(ratios):.0f} over four rounds)",
    )


def sac():
    """whole-training updates/s, batches of 128; the stock one's environment costs next to nothing"""
    experiment = Experiment(
        "wind-tunnel-sac", "stop.seconds=20", "evaluation={validation_episodes: 4, episode_steps: 10}"
    )
    state = experiment.train()[1]
    ours = float(state.learner["weights/networks.updates"]) / state.train_seconds
    from ray.rllib.algorithms.sac import SACConfig
    from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig

    layers = DefaultModelConfig(fcnet_hiddens=[128, 128], fusionnet_hiddens=[128, 128])
    config = (
        SACConfig()
        .environment("Pendulum-v1")
        .training(train_batch_size_per_learner=128, num_steps_sampled_before_learning_starts=1000)
    )
    header("Stock SAC", "Its pace", "Ours", "Ratio")
    for label, variant in (
        ("as it comes", config.copy()),
        ("with layers of our size", config.copy().rl_module(model_config=layers)),
    ):
        algorithm, updates = stock(variant), []
        while algorithm.train()["num_env_steps_sampled_lifetime"] < 1000:
            pass
        update = algorithm.learner_group.update
        algorithm.learner_group.update = lambda *a, update=update, updates=updates, **k: (
            updates.append(1) or update(*a, **k)
        )
        seconds = timed(lambda algorithm=algorithm: [algorithm.train() for _ in range(2)])[1]
        row(
            label,
            f"{len(updates) / seconds:.1f} updates/s",
            f"{ours:.0f} updates/s",
            f"{ours * seconds / len(updates):.1f}",
        )


def quasi_dynamic():
    """steps/s of the 3 by 3 farm with observation and reward, and memory over an episode of 2,000 steps"""
    overrides = ["farm.layout=grid-3x3", "env.episode_steps=2000", "env.baseline=none"]
    floris, single = (
        FlorisEnv({"layout": "grid-3x3"}),
        gymnasium.make("wind_rllib/Yaw-v0", config="quasi-dynamic", overrides=overrides),
    )
    rates = {}
    for name, env, steps in (("FLORIS", floris, 30), ("one Gymnasium environment", single, 500)):
        env.reset(seed=0)
        action = env.action_space.sample()
        rates[name] = (
            steps
            / timed(lambda env=env, a=action, steps=steps: [env.step(a) for _ in range(steps)], repeats=3)[1]
        )
    scenario = build_scenario(load_config("quasi-dynamic", overrides))
    batch, actions = scenario.make_env(), np.random.default_rng(0).uniform(-1, 1, (32, 9))
    batch.reset(scenario.draw(np.random.default_rng(0), 32, "training"))

    def advance(steps):
        for _ in range(steps):
            batch.step(actions)

    rates["the preset's batch of 32"] = 32 * 200 / timed(lambda: advance(200), repeats=3)[1]
    header("Stepped", "Steps/s", "Ratio")
    for name, rate in rates.items():
        row(name, f"{rate:,.0f}", f"{rate / rates['FLORIS']:,.0f}")
    tracemalloc.start()
    advance(1400)
    header("Memory at step 2,000 of the batch, over that at step 600")
    row(f"{tracemalloc.get_traced_memory()[0] / 1e3:+.0f} kB")


if __name__ == "__main__":
    run_parts(__doc__, ppo, sac, quasi_dynamic)
