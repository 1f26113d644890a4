"""Simulator pools on loopback: slow resets, many simulators, and overload."""

from common import BIN, header, row, run_parts, timed  # isort: skip

import re
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager
from functools import partial

import numpy as np
from common import ROOT

from wind_rllib.remote.client import Pool
from wind_rllib.remote.settings import RemoteSettings
from wind_rllib.remote.supervisor import Supervisor
from wind_rllib.remote.worker import Job

sys.path.append(str(ROOT / "tests"))
from light_workers import light_workers
from toys import Counter

RNG = np.random.default_rng(0)


@contextmanager
def started(*words):
    with subprocess.Popen([BIN / "wind-rllib", *words], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, re.search(r"tcp://\S+", process.stdout.readline())[0]
        finally:
            process.terminate()


@contextmanager
def counters(workers, slots, **settings):
    with started("broker", "--bind", "tcp://127.0.0.1:0") as (_, endpoint):
        pool, supervisor = (
            Pool(endpoint, None, RemoteSettings()),
            Supervisor(Job(partial(Counter, **settings), endpoint), workers, 0),
        )
        with (
            supervisor.running(lambda: pool.health().get("ready") == workers),
            closing(pool.simulators("counter", slots)) as client,
        ):
            yield client


def sample(client, steps):
    """Samples taken and lost. As in training, free slots are filled whenever an episode ends."""
    taken, lost, ends = 0, 0, None
    for _ in range(steps):
        if ends is None or ends.over.any():
            client.fill(RNG)
        live = int(client.live.sum())
        ends = client.step({"add": np.ones(len(client.live))})
        taken, lost = taken + live - int(ends.lost.sum()), lost + int(ends.lost.sum())
    return taken, lost


def resets():
    """4 samplers' slots and 8 workers; an episode and a reset each take 1 s, which the simulator sleeps"""
    rates = []
    for blocking in (True, False):
        # A blocking sampler holds its workers and has them reset, as the paper's first version did.
        with counters(8, 4, steps=10**9 if blocking else 10, step_seconds=0.1, reset_seconds=1.0) as client:

            def with_blocking_resets(client=client):
                client.fill(RNG)
                for _ in range(15):
                    client._call("reset", {slot: {} for slot in range(4)}, 60)
                    for _ in range(10):
                        client.step({"add": np.ones(4)})
                return 15 * 10 * 4, 0

            (taken, _), seconds = timed(
                with_blocking_resets if blocking else partial(sample, client, 15 * 10)
            )
            rates.append(taken / seconds)
    header("Blocking resets", "Asynchronous resets", "Ratio")
    row(*(f"{rate:.0f} samples/s" for rate in rates), f"{rates[1] / rates[0]:.2f}")


@contextmanager
def light_pool(workers, processes, **settings):
    """A client with a slot for each worker, and its pool. All have the usual time-outs."""
    with ExitStack() as held:
        _, endpoint = held.enter_context(started("broker", "--bind", "tcp://127.0.0.1:0"))
        for _ in range(processes):
            held.enter_context(light_workers(endpoint, workers // processes, **settings))
        pool = Pool(endpoint, None, RemoteSettings())
        yield held.enter_context(closing(pool.simulators("counter", workers))), pool


def fill_up(client):
    while client.fill(RNG) is not None and not client.live.all():
        time.sleep(0.1)


def scale():
    """one sampler steps simulators that sleep for 1 s a step, in episodes of 10 steps"""
    header("Simulators", "Samples a second", "Share of the ideal, %")
    for workers in (1, 16, 256):
        with light_pool(workers, -(-workers // 64), steps=10, step_seconds=1.0) as (client, _):
            fill_up(client)
            (taken, _), seconds = timed(partial(sample, client, 30))
        row(workers, f"{taken / seconds:.1f}", f"{100 * taken / seconds / workers:.0f}")


def overload():
    """five minutes of 2,000 simulators beside two busy processes, in episodes of 20 steps"""
    workers = 2000
    with ExitStack() as held:
        for _ in range(2):
            held.callback(
                held.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"])).kill
            )
        client, pool = held.enter_context(light_pool(workers, 4, steps=20))
        _, filling = timed(partial(fill_up, client))
        end, counts, lost = time.monotonic() + 300, [], 0
        while time.monotonic() < end:
            client.fill(RNG)
            counts.append(client.live.sum())
            lost += client.step({"add": np.ones(workers)}).lost.sum()
        _, refilling = timed(partial(fill_up, client))
        census = pool.census(60)
    header(
        "Full after",
        "Steps",
        "Mean simulators in a step",
        "Episodes lost",
        "Counted as lost",
        "Full again after",
    )
    row(
        f"{filling:.0f} s",
        len(counts),
        f"{np.mean(counts):,.0f}",
        lost,
        census.workers_lost,
        f"{refilling:.0f} s",
    )


if __name__ == "__main__":
    run_parts(__doc__, resets, scale, overload)
