"""PettingZoo environments that are quick to learn. A worker imports them without wind-rllib."""

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

NUMBER = spaces.Box(-1, 1, (1,))


class Toy(ParallelEnv):
    """In each step every agent has a new target from -1 to 1, and loses the square of its miss."""

    metadata = {}
    possible_agents = ["a", "b", "c"]
    steps = 8

    def observation_space(self, agent):
        return NUMBER

    def action_space(self, agent):
        return NUMBER

    def reset(self, seed=None, options=None):
        self.rng, self.time = np.random.default_rng(seed), 0
        self.draw()
        self.agents = self.joining()
        return {agent: self.observe(agent) for agent in self.agents}, {agent: {} for agent in self.agents}

    def step(self, actions):
        assert set(actions) == set(self.agents)
        assert all(self.action_space(agent).contains(action) for agent, action in actions.items())
        rewards = {agent: self.reward(agent, action) for agent, action in actions.items()}
        self.time += 1
        self.draw()
        seen = self.agents + self.joining()
        terminations = {agent: self.terminates(agent) for agent in seen}
        truncations = {agent: self.truncates(agent) for agent in seen}
        self.agents = [agent for agent in seen if not terminations[agent] and not truncations[agent]]
        return {agent: self.observe(agent) for agent in seen}, rewards, terminations, truncations, {}

    def draw(self):
        self.targets = {agent: self.rng.uniform(-0.8, 0.8) for agent in self.possible_agents}

    def joining(self):
        return [] if self.time else list(self.possible_agents)

    def observe(self, agent):
        return np.float32([self.targets[agent]])

    def reward(self, agent, action):
        return -((action[0] - self.targets[agent]) ** 2)

    def terminates(self, agent):
        return False

    def truncates(self, agent):
        return self.time >= self.steps


class Mixed(Toy):
    """Agents with spaces, scales and lives of their own. The best return is `offset` for each step."""

    possible_agents = ["dial", 7, "late"]

    def __init__(self, offset=1e6):
        self.offset = offset
        self.observation_spaces = {
            "dial": spaces.Dict(level=spaces.Box(0, 2e5, ()), mode=spaces.Discrete(2, start=1)),
            7: spaces.Box(-np.inf, np.inf, (2, 2), np.float64),
            "late": NUMBER,
        }
        self.action_spaces = {
            "dial": spaces.Dict(turn=spaces.Box(-3, -1, (2,)), push=spaces.Box(0, 10, ())),
            7: spaces.Box(-np.inf, np.inf, (1,), np.float64),
            "late": NUMBER,
        }

    def observation_space(self, agent):
        return self.observation_spaces[agent]

    def action_space(self, agent):
        return self.action_spaces[agent]

    def joining(self):
        return {0: ["dial", 7], 2: ["late"]}.get(self.time, [])

    def observe(self, agent):
        target = self.targets[agent]
        if agent == "dial":
            return {"level": 1e5 + 100 * target, "mode": 1 + self.time % 2}
        return 1e-4 * target * np.eye(2) if agent == 7 else super().observe(agent)

    def reward(self, agent, action):
        chosen = np.append(action["turn"] + 2, 1 - action["push"] / 5) if agent == "dial" else action
        return np.array([self.offset - 1e3 * np.mean((chosen - self.targets[agent]) ** 2, dtype=float)])

    def terminates(self, agent):
        return agent == 7 and self.time == 4

    def truncates(self, agent):
        return self.time == (6 if agent == "late" else self.steps)


class Relay(Toy):
    """Each agent sees the target of the one before it, so only messages tell it its own."""

    def __init__(self, graph=None):
        self.metadata = {"graph": graph}

    def observe(self, agent):
        return super().observe(self.possible_agents[self.possible_agents.index(agent) - 1])


class Recall(Toy):
    """The targets last for an episode, and are seen in its first step alone."""

    steps = 3

    def draw(self):
        if not self.time:
            super().draw()

    def observe(self, agent):
        return super().observe(agent) * (self.time == 0)


class Wide(Toy):
    def action_space(self, agent):
        return spaces.Box(-2, 2, (1,))


class Broken(Toy):
    def __init__(self, fault):
        self.fault = fault

    def observation_space(self, agent):
        return spaces.Sequence(NUMBER) if self.fault == "sequence" else NUMBER

    def action_space(self, agent):
        return {"move": spaces.Discrete(3)} if self.fault == "discrete" else NUMBER

    def reset(self, seed=None, options=None):
        return super().reset(None if self.fault == "unseeded" else seed)

    def step(self, actions):
        observations, rewards, *rest = super().step(actions)
        if self.time == 5:
            match self.fault:
                case "nan":
                    observations["b"] = np.array([np.nan])
                case "shape":
                    observations["b"] = np.zeros(2)
                case "unobserved":
                    del observations["b"]
                case "infinite":
                    rewards["c"] = -np.inf
                case "unrewarded":
                    del rewards["c"]
                case "stranger":
                    self.agents.append("d")
                case "raises":
                    raise KeyError("gust")
                case "old":
                    return observations, rewards, rest[0], {}
        return observations, rewards, *rest


def in_turns():
    from pettingzoo.utils import parallel_to_aec

    return parallel_to_aec(Toy())
