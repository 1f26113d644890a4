"""Runs that are killed, run out of disk, or go on for long."""

from common import BIN, fresh, header, results_in, row, run_parts  # isort: skip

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


def full_disk():
    """on a file system of 3 MB, which a file then fills; it needs root, for a mount namespace"""
    folder = fresh("full-disk")
    folder.mkdir()
    script = """mount -t tmpfs -o size=3m tmpfs "$0" && "$@" stop.iterations=5 >/dev/null
        cat /dev/zero >"$0/filler" 2>/dev/null; "$@" stop.iterations=9 2>&1 >/dev/null | tail -1
        rm "$0/filler"; "$@" stop.iterations=9 | grep Training"""
    words = [BIN / "wind-rllib", "train", *SMALL, "wandb.mode=disabled", "--out", folder / "run", "--resume"]
    said = subprocess.check_output(["unshare", "--mount", "bash", "-c", script, folder, *words], text=True)
    header("Resumed on a full disk", "Resumed with room again")
    row(*(f"`{line}`" for line in said.splitlines()))


def long_run():
    """30 minutes of `grid-16`: the memory of all its processes, without mapped files, once a minute"""
    folder, memory = fresh("long-run"), []
    run = start("grid-16", "stop.seconds=1800", "--out", folder)
    next(line for line in run.stdout if line.startswith("Training"))
    began, family = time.monotonic(), run.children(recursive=True)
    for line in run.stdout:
        if "iteration" in line and time.monotonic() - began > 60 * (len(memory) + 1):
            sizes = [one.memory_info() for one in [run, *run.children(recursive=True)]]
            memory.append(sum(size.rss - size.shared for size in sizes) / 1e6)
    run.wait()
    results = results_in(folder)
    header(
        "Memory after 2, 10, 20 and 29 minutes",
        "Most",
        "Checkpoints kept",
        "Processes left behind",
        "Share of Serial-Refine's gain",
    )
    row(
        ", ".join(f"{memory[minute - 1]:,.0f}" for minute in (2, 10, 20, 29)) + " MB",
        f"{max(memory):,.0f} MB",
        len(list((folder / "checkpoints").iterdir())),
        left_behind(family),
        f"{results['controllers']['policy']['share_of_serial_refine_percent']:.1f} % after "
        f"{results['iterations']:,} iterations",
    )


if __name__ == "__main__":
    run_parts(__doc__, kills, full_disk, long_run)
