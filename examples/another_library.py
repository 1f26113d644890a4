"""Our environment under another library: Gymnasium's wrappers, and RLlib's stock PPO.

python examples/another_library.py [FOLDER] trains it, and compares it with our baselines.

Whatever takes a Gymnasium environment can take `make_env()`, Stable-Baselines3 and CleanRL included.
"""

import sys

import gymnasium
import torch
from gymnasium.wrappers import FilterObservation, FlattenObservation

import wind_rllib as wr


def make_env(config=None):
    env = gymnasium.make("wind_rllib:wind_rllib/Yaw-v0", config="smoke")
    return FlattenObservation(FilterObservation(env, ["turbines", "edges"]))


def stock_ppo():
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.tune import register_env

    register_env("farm", make_env)
    config = PPOConfig().environment("farm").env_runners(num_env_runners=0)
    return config.training(train_batch_size_per_learner=256, minibatch_size=64, num_epochs=3).build_algo()


def as_controller(module):
    """`wr.evaluate` gives the bare environment's observation, so the wrappers are applied again here."""
    flattened = make_env()

    def controller(observation):
        row = flattened.observation(flattened.env.observation(observation))
        outputs = module.forward_inference({"obs": torch.from_numpy(row)[None]})
        return outputs["action_dist_inputs"][0].chunk(2)[0].numpy()  # the means, without the deviations

    return controller


if __name__ == "__main__":
    algorithm = stock_ppo()
    for _ in range(20):
        print("Mean gain, in rated powers:", algorithm.train()["env_runners"]["episode_return_mean"])
    out = sys.argv[1] if len(sys.argv) > 1 else None
    wr.evaluate("smoke", out=out, controller=as_controller(algorithm.get_module()))
