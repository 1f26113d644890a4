"""Our environment under another library: Gymnasium's wrappers, and RLlib's stock PPO.

Whatever takes a Gymnasium environment can take `make_env()`, Stable-Baselines3 and CleanRL included.
"""

import gymnasium
from gymnasium.wrappers import FilterObservation, FlattenObservation


def make_env(config=None):
    env = gymnasium.make("wind_rllib:wind_rllib/Yaw-v0", config="smoke")
    return FlattenObservation(FilterObservation(env, ["turbines", "edges"]))


def stock_ppo():
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.tune import register_env

    register_env("farm", make_env)
    config = PPOConfig().environment("farm").env_runners(num_env_runners=0)
    return config.training(train_batch_size_per_learner=256, minibatch_size=64, num_epochs=3).build_algo()


if __name__ == "__main__":
    algorithm = stock_ppo()
    for _ in range(20):
        print("Mean gain, in rated powers:", algorithm.train()["env_runners"]["episode_return_mean"])
