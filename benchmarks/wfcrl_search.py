"""For wfcrl_scores.py, in WFCRL's Python: prints the best fixed angles, and the rewards of going there."""

import json
import sys

import numpy as np
from wfcrl_farm import make

env = make(sys.argv[1])
observations, _ = env.reset()
turbines = len(env.agents)
floris = env.unwrapped.mdp.interface.fi.copy()


def rewards_of(yaw):
    """WFCRL's reward, for many settings in one solve."""
    floris.reinitialize(wind_speeds=[8.0] * len(yaw))
    floris.calculate_wake(yaw_angles=yaw[None])
    flow = floris.floris.flow_field
    loads = [flow.turbulence_intensity_field, *(one.std(axis=(3, 4)) for one in (flow.u, flow.v, flow.w))]
    load = np.mean([one.reshape(len(yaw), -1).mean(axis=1) for one in loads], axis=0)
    return floris.get_turbine_powers()[0].mean(axis=1) / 1e3 / 8**3 - load


def searched(start, rng):
    """The cross-entropy method."""
    mean, spread = np.full(turbines, start), np.full(turbines, 15.0)
    for _ in range(25):
        tried = np.clip(rng.normal(mean, spread, (150, turbines)), -40, 40)
        best = tried[np.argsort(-rewards_of(tried))[:20]]
        mean, spread = best.mean(axis=0), 0.7 * best.std(axis=0) + 0.3 * spread
    return mean


found = np.array([searched(start, np.random.default_rng(0)) for start in (-15.0, 0.0, 15.0)])
angles = found[rewards_of(found).argmax()]
rewards = []
while env.agents:
    moves = np.clip(angles - [observations[agent]["yaw"] for agent in env.agents], -5, 5)
    observations, reward, *_ = env.step({agent: {"yaw": moves[[i]]} for i, agent in enumerate(env.agents)})
    rewards.append(reward["turbine_1"].item())
assert np.isclose(rewards[-1], rewards_of(found).max())
print(json.dumps([angles.tolist(), rewards]))
