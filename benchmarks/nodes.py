"""Real Ray clusters on this machine.

It needs root and iproute2: every node has a network namespace of its own.
"""

from common import BIN, figure, fresh, header, results_in, row, run_parts, spent  # isort: skip

import os
import re
import secrets
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

ADDRESSES = "198.18.0.1", "198.18.0.2"  # they exist only within the two namespaces
TOKEN = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32), "RAY_worker_niceness": "0"}


@contextmanager
def namespace():
    """The words that run a command in it. It ends with all its processes."""
    with subprocess.Popen(
        ["unshare", "--net", "--mount", "sh", "-c", "ip link set lo up; echo; cat"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as holder:
        holder.stdout.readline()
        try:
            yield holder.pid, ["nsenter", f"--target={holder.pid}", "--net", "--mount"]
        finally:
            kill_within(holder.pid)


def kill_within(pid):
    with suppress(FileNotFoundError):
        own = Path(f"/proc/{pid}/ns/net").readlink()
        for process in psutil.process_iter():
            with suppress(OSError, psutil.Error):
                if Path(f"/proc/{process.pid}/ns/net").readlink() == own:
                    process.kill()


def node_environment(held):
    home = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="node-", ignore_cleanup_errors=True)))
    (home / "ray_bootstrap_config.yaml").write_text("{}")  # or a head asks cloud metadata addresses
    return os.environ | TOKEN | {
        "HOME": str(home),
        "PATH": f"{BIN}:{os.environ['PATH']}",
        "RAY_USAGE_STATS_ENABLED": "0",
    }, home


@contextmanager
def two_nodes(cores=(0, 3)):
    """By default the head has no cores to give, so env runners and simulators go to the second node."""
    with ExitStack() as held:
        nodes = [(*node_environment(held), *held.enter_context(namespace())) for _ in ADDRESSES]
        (environment, home, _, head), (_, _, second_pid, _) = nodes
        subprocess.run(
            [*head, "ip", "link", "add", "wire", "type", "veth", "peer", "wire", "netns", str(second_pid)],
            check=True,
        )
        options = [
            ["--head", f"--num-cpus={cores[0]}", "--port=6379"],
            [f"--address={ADDRESSES[0]}:6379", f"--num-cpus={cores[1]}"],
        ]
        for (own, folder, _, inside), address, more in zip(nodes, ADDRESSES, options, strict=True):
            (folder / "ray").mkdir()
            own["TMPDIR"] = "/tmp/ray"  # its own, so that workers cannot meet through a Unix socket
            setup = (
                f"ip addr add {address}/24 dev wire; ip link set wire up; "
                f"ip addr add {address}/32 dev lo; "  # the wire goes when the other node does
                f"mkdir -p /tmp/ray; mount --bind {folder}/ray /tmp/ray"
            )
            subprocess.run([*inside, "sh", "-c", setup], check=True)
            words = [
                BIN / "ray",
                "start",
                f"--node-ip-address={address}",
                "--object-store-memory=200000000",
                *more,
            ]
            subprocess.run(
                [*inside, *words], env=own, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True
            )
        (home / "upload").mkdir()
        (home / "upload/farm.csv").write_text("x,y\n0,0\n630,0\n1260,0\n")
        (home / "upload/sweep.yaml").write_text(
            "preset: smoke\nsweep: {search: {training.clip: {grid: [0.1]}}}"
        )

        def submit(name, *words, out=None):
            job = [
                "ray",
                "job",
                "submit",
                "--address=http://127.0.0.1:8265",
                "--working-dir",
                home / "upload",
                "--",
            ]
            run = ["python", "-m", "wind_rllib.run", *words, "--out", out or fresh(name)]
            return subprocess.Popen(
                [*head, *job, *run],
                env=environment,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            ), run[-1]

        yield submit, second_pid


def processes_within(pid, word):
    own, found = Path(f"/proc/{pid}/ns/net").readlink(), []
    for process in psutil.process_iter():
        with suppress(OSError, psutil.Error):
            found += [process] * (
                Path(f"/proc/{process.pid}/ns/net").readlink() == own and word in " ".join(process.cmdline())
            )
    return found


def node_loss():
    """jobs with an uploaded layout; env runners and simulators are on the second node"""
    words = [
        "smoke",
        "farm.layout=farm.csv",
        "training.env_runners=2",
        "evaluation.floris_cases=0",
        "wandb.mode=disabled",
    ]
    served = ["remote.workers=4", "training={envs: 2, fragment_steps: 48}", "stop.iterations=50"]
    header("Job", "In mid-run", "Status", "Share of Serial-Refine's gain, %", "Training")
    with two_nodes() as (submit, second):
        for label, fault, more in (
            ("Through a pool", "nothing", served),
            ("Through a pool", "an env runner and a simulator are killed", served),
            ("Farms in the runners", "the second node is killed", ["stop.iterations=300"]),
        ):
            job, folder = submit("node-loss", *words, *more)
            log, struck = [], False
            for line in job.stdout:
                log.append(line)
                if re.search(r"iteration +\d", line) and fault != "nothing" and not struck:
                    struck = True
                    victims = [
                        processes_within(second, word)[0]
                        for word in ("OnPolicyRunner", "remote.worker")[: 1 + (more is served)]
                    ]
                    kill_within(second) if "node" in fault else [victim.kill() for victim in victims]
            assert job.wait() == 0, "".join(log[-40:])
            results = results_in(folder)
            row(
                label,
                fault,
                "succeeded",
                figure(results["controllers"]["policy"], "share_of_serial_refine"),
                spent(results),
            )


if __name__ == "__main__":
    run_parts(__doc__, node_loss)
