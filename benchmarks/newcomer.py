"""What a new user meets, from the last commit. Only `install` needs a network; run it first."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import cycle
from pathlib import Path

import psutil
from common import figure, fresh, header, results_in, row, run_parts, spent

CHECKOUT = Path(__file__).resolve().parents[1]
HOME = Path(tempfile.gettempdir()) / "wind-rllib-newcomer"
CLONE, FROM_WHEEL, FROM_GIT = HOME / "clone", HOME / "from-wheel", HOME / "from-git"
FROM_DOCKER = HOME / "by-the-dockerfiles-steps"
INSTALLED = {FROM_WHEEL: "From a wheel", FROM_GIT: "From git", FROM_DOCKER: "By the Dockerfile's steps"}
LEAST_SHARE = 90  # percent of Serial-Refine's gain, which the README's job must exceed at its full size
ENVIRONMENT = {
    name: value for name, value in os.environ.items() if "THREADS" not in name and name != "PYTHONPATH"
}


def call(*words, cwd=HOME, check=True):
    return subprocess.run(
        list(map(str, words)), cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True, check=check
    )


def install():
    """a fresh clone with `make install`; a wheel, a git URL and docker/install.sh, each by itself"""
    shutil.rmtree(HOME, ignore_errors=True)
    HOME.mkdir()
    call("git", "clone", CHECKOUT, CLONE)
    call("make", "install", cwd=CLONE)
    call(CLONE / ".venv/bin/pip", "wheel", "--no-deps", "--wheel-dir", HOME, CLONE)
    for place, source in ((FROM_WHEEL, next(HOME.glob("*.whl"))), (FROM_GIT, f"git+file://{CLONE}")):
        call(sys.executable, "-m", "venv", place)
        call(place / "bin/pip", "install", "--constraint", CLONE / "tested-versions.txt", source)
    call("sh", "docker/install.sh", FROM_DOCKER, cwd=CLONE)


def measured(*words, cwd=HOME):
    """Run a command, and give its wall time and the peak of all its processes' proportional memory."""
    start, peak = time.monotonic(), 0
    with psutil.Popen(words, cwd=cwd, env=ENVIRONMENT) as run:
        while run.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(child.memory_full_info().pss for child in run.children(recursive=True)))
            time.sleep(2)
    if run.returncode:
        raise subprocess.CalledProcessError(run.returncode, words)
    return f"{time.monotonic() - start:.0f} s", f"{peak / 1e9:.1f} GB"


def main_job(seeds=3):
    """the README's job outside the checkout, with the next installation for each seed"""
    shares = "Share of Serial-Refine's, %", "Of the optimum's, %"
    header("Installed", "Seed", "Time", "Memory", "Training", "Energy gain, %", *shares)
    for seed, place in zip(range(seeds), cycle(INSTALLED)):
        folder = fresh(f"main-job-{seed}")
        cost = measured(
            place / "bin/python", "-m", "wind_rllib.run", "horns-rev", f"seed={seed}", "--out", folder
        )
        results = results_in(folder)
        policy = results["controllers"]["policy"]
        if (share := policy["share_of_serial_refine_percent"]) <= LEAST_SHARE:
            raise SystemExit(f"{folder}: the policy has only {share:.0f} % of Serial-Refine's gain.")
        row(
            INSTALLED[place],
            seed,
            *cost,
            spent(results),
            figure(policy, "energy_gain", "+.2f"),
            *(figure(policy, f"share_of_{name}") for name in ("serial_refine", "optimum")),
        )


def readme():
    """the README's two commands in the clone, after `make install`"""
    header("Command", "Time", "Memory")
    shutil.rmtree(CLONE / "runs", ignore_errors=True)
    for target in ("demo", "test"):
        row(f"`make {target}`", *measured("make", target, cwd=CLONE))


if __name__ == "__main__":
    run_parts(__doc__, install, main_job, readme)
