"""Small simulators. Workers import them from here."""

import os
import time
from pathlib import Path

import gymnasium
import numpy as np

from wind_rllib.remote.simulators import Reply


class Counter:
    """Adds up its inputs, so a step that was taken twice shows."""

    kind = "counter"

    def __init__(self, steps=5, step_seconds=0.0, reset_seconds=0.0):
        self.spec, self.steps, self.pauses = {"total": np.zeros(())}, steps, (step_seconds, reset_seconds)

    def reset(self, seed, options):
        time.sleep(self.pauses[1])
        self.total, self.left = float(options.get("start", 0)), self.steps
        return self.outputs()

    def step(self, inputs):
        if pause := 600 if inputs["add"] == -1 else self.pauses[0]:  # even sleep(0) gives up the core
            time.sleep(pause)
        self.total, self.left = self.total + float(inputs["add"]), self.left - 1
        return Reply(self.outputs(), truncated=not self.left)

    def outputs(self):
        return {"total": np.array(self.total), "pid": np.array(os.getpid())}

    def close(self):
        pass


class Meeting(Counter):
    """Each step ends only when `size` simulators have begun it, and then lasts `step_seconds` more."""

    def __init__(self, folder, size, **counter):
        super().__init__(**counter)
        self.folder, self.size = Path(folder), size

    def step(self, inputs):
        (self.folder / f"{self.left}-{os.getpid()}").touch()
        while len(list(self.folder.glob(f"{self.left}-*"))) < self.size:
            time.sleep(0.01)
        return super().step(inputs)


class Gated(Counter):
    """Its `method` waits for as long as the file `gate` is there."""

    def __init__(self, gate, method, **counter):
        super().__init__(**counter)
        self.gate, self.method = Path(gate), method

    def reset(self, seed, options):
        self.wait("reset")
        return super().reset(seed, options)

    def step(self, inputs):
        self.wait("step")
        return super().step(inputs)

    def wait(self, method):
        while method == self.method and self.gate.exists():
            time.sleep(0.01)


def broken(log):
    with Path(log).open("a") as file:
        print(time.monotonic(), file=file)
    raise RuntimeError("no licence")


class Follow(gymnasium.Env):
    """Two agents, each of which should repeat what it is shown."""

    observation_space = gymnasium.spaces.Box(-1, 1, (2, 1))
    action_space = gymnasium.spaces.Box(-2, 2, (2,))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return self.show(), {}

    def step(self, action):
        reward = -float(((action - self.shown[:, 0]) ** 2).sum())
        return self.show(), reward, False, False, {}

    def show(self):
        self.shown = self.np_random.uniform(-1, 1, (2, 1)).astype(np.float32)
        return self.shown


gymnasium.register("Follow-v0", entry_point=Follow, max_episode_steps=16)
