"""Training on WFCRL, served by stand-alone workers from a Python that has its pins.

python benchmarks/wfcrl_scores.py --python WFCRL_PYTHON --wfcrl WFCRL_FOLDER [--resume]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import threading
from contextlib import ExitStack, closing, contextmanager
from itertools import product

from common import ROOT, RUNS, cluster, fresh, header, row, run_parts

import wind_rllib as wr
from wind_rllib.core.task import Compute
from wind_rllib.remote import pettingzoo_worker
from wind_rllib.remote.broker import Broker
from wind_rllib.remote.client import Pool
from wind_rllib.tasks.loading import build_task, load_config

CONFIG = ROOT / "examples/wfcrl_farm.yaml"
LAYOUTS = {"Turb3_Row1": 42, "Ablaincourt": 60}  # with their iterations

parser = argparse.ArgumentParser(add_help=False)
parser.add_argument("--python", type=os.path.abspath)
parser.add_argument("--wfcrl", type=os.path.abspath)
parser.add_argument("--resume", action="store_true")
GIVEN, sys.argv[1:] = parser.parse_known_args()


@contextmanager
def beside_wfcrl():
    """Options for a process of WFCRL's Python. It leaves files in its working folder."""
    with tempfile.TemporaryDirectory() as folder:
        paths = os.pathsep.join([GIVEN.wfcrl, str(ROOT / "examples")])
        yield {"cwd": folder, "env": os.environ | {"PYTHONPATH": paths}}


@contextmanager
def served(layout):
    """The address of a broker with two workers."""
    broker = Broker("tcp://127.0.0.1:0", None)
    threading.Thread(target=broker.run, daemon=True).start()
    words = [GIVEN.python, pettingzoo_worker.__file__, "wfcrl_farm:make", "--broker", broker.endpoint]
    words += ["--arguments", json.dumps({"layout": layout})]
    with ExitStack() as stack:
        stack.callback(broker.stop)
        options = stack.enter_context(beside_wfcrl())
        for _ in range(2):
            worker = stack.enter_context(subprocess.Popen(words, stdout=subprocess.PIPE, **options))
            stack.callback(worker.terminate)
            if not worker.stdout.readline():
                sys.exit("The worker could not make WFCRL's environment.")
        yield broker.endpoint


def shorter_score(policy, overrides):
    """The return of 149 steps, which is what WFCRL runs when it is asked for 150."""
    task = build_task(load_config(CONFIG, [*overrides, "env.episode_steps=149"]))
    with closing(task.validator(Compute(pool=Pool.of(task.config.remote)))) as validator:
        return validator.score(policy)["mean_return"]


def training(seeds=3):
    """The return of one episode at 8 m/s from 270°."""
    if not (GIVEN.python and GIVEN.wfcrl):
        print("Skipped: it needs --python and --wfcrl.")
        return
    cluster.start_ray()
    header(
        "Layout",
        "Seed",
        "Training steps",
        "Facing the wind",
        "Last policy",
        "Saved policy",
        "Its first 149 steps",
    )
    with ExitStack() as stack:
        brokers = {layout: stack.enter_context(served(layout)) for layout in LAYOUTS}
        for seed, (layout, iterations) in product(range(seeds), LAYOUTS.items()):
            overrides = [f"remote.broker={brokers[layout]}", f"seed={seed}", f"stop.iterations={iterations}"]
            name = f"wfcrl-{layout}-{seed}"
            out = RUNS / name if GIVEN.resume else fresh(name)
            run = wr.train(CONFIG, [*overrides, "wandb.mode=disabled"], out, resume=GIVEN.resume)
            results = run.results
            scores = [
                results["controllers"]["mid-range"]["mean_return"],
                results["learning_curve"][-1]["mean_return"],
                results["controllers"]["policy"]["mean_return"],
                shorter_score(run.policy, overrides),
            ]
            row(f"`{layout}`", seed, f"{results['env_steps']:,}", *(f"{one:.2f}" for one in scores))


if __name__ == "__main__":
    run_parts(__doc__, training)
