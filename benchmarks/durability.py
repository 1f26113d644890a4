"""Runs that are killed and resumed."""

from common import BIN, fresh, header, row, run_parts  # isort: skip

import os
import re
import subprocess
import time

import numpy as np
import psutil

from wind_rllib.training.checkpoints import load_checkpoint

SMALL = ["smoke", "evaluation={test_episodes: 20, validation_episodes: 20, floris_cases: 0}"]


def start(*words):
    environment = os.environ | {"PYTHONUNBUFFERED": "1"}
    return psutil.Popen(
        [BIN / "wind-rllib", "train", *words], stdout=subprocess.PIPE, text=True, env=environment
    )


def left_behind(family):
    alive = psutil.wait_procs(family, timeout=90)[1]  # after a kill, Ray's agent takes a minute to give up
    return sum(one.is_running() and one.status() != "zombie" for one in alive)


def kills():
    """`kill -9` of the driver 20 times, each followed by --resume; half are timed to a write"""
    folder, rng, lost, in_writing, left = fresh("kills"), np.random.default_rng(0), [], 0, []
    words = [
        *SMALL,
        "network.width=128",
        "training.envs=32",
        "evaluation.validate_every=1",
        "checkpoints.every_seconds=1",
        "--out",
        folder,
        "--resume",
    ]
    for kill in range(20):
        run = start(*words, "stop.iterations=100000")
        line = next(line for line in run.stdout if line.startswith("Training"))
        assert int((re.findall(r"\d+", line) or [0])[0]) == load_checkpoint(folder / "checkpoints").iterations
        time.sleep(rng.uniform(0.3, 3))
        family = run.children(recursive=True)
        while kill % 2 and not any(folder.glob("checkpoints/.*.partial")):
            time.sleep(0.0002)
        run.kill()
        run.wait()
        in_writing += any(folder.glob("*/.*.partial"))
        state = load_checkpoint(folder / "checkpoints")
        logged = int(re.findall(r"^\d+", "0\n" + (folder / "logs/metrics.csv").read_text(), re.MULTILINE)[-1])
        lost.append(max(logged - state.iterations, 0) * state.train_seconds / max(state.iterations, 1))
        left += family
    last = start(*words, f"stop.iterations={state.iterations + 10}")
    last.communicate()
    header(
        "Kills",
        "While a file was being written",
        "Resumed",
        "Most training lost, with checkpoints 1 s apart",
        "Processes left behind",
    )
    row(
        20,
        in_writing,
        f"all; the last run's exit status was {last.returncode}",
        f"{max(lost):.1f} s",
        left_behind(left),
    )


if __name__ == "__main__":
    run_parts(__doc__, kills)
