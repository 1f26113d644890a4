"""Each command is the function of its name, and takes the arguments that `arguments.declare` gives it.

Imports stand inside the functions, so that a command loads only the libraries that it needs.
"""

import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wind_rllib.errors import InputError, hint
from wind_rllib.progress import say


def train(words: Sequence[str], **options: Any) -> None:
    """Train, or continue a run."""
    from wind_rllib.api.train import train

    train(*_config_and_overrides(words), **options)


def presets(name: str | None) -> None:
    """List the presets, or print one with every key."""
    from wind_rllib.core.config.save import dump_config
    from wind_rllib.tasks.loading import PRESETS, load_config, preset_summary

    if name is None:
        width = max(map(len, PRESETS))
        print("\n".join(f"{preset:<{width}}  {preset_summary(preset)}" for preset in PRESETS))
    elif name in PRESETS:
        print(f"# {preset_summary(name)}\n{dump_config(load_config(name))}", end="")
    else:
        raise InputError(f"Unknown preset '{name}'. {hint(name, PRESETS)}")


def check(words: Sequence[str], plot: Path | None) -> None:
    """Read all input, and say in detail what was understood."""
    from wind_rllib.api.check import check

    logging.getLogger("wind_rllib").setLevel(logging.DEBUG)
    check(*_config_and_overrides(words), plot)


def evaluate(folder: str, **options: Any) -> None:
    """Try a trained policy in other conditions."""
    from wind_rllib.api.evaluate import evaluate

    evaluate(folder, **options)


def optimize(words: Sequence[str], out: str) -> None:
    """Make a static yaw table."""
    from wind_rllib.api.evaluate import optimize

    optimize(*_config_and_overrides(words), out)


def export(folder: str, **options: Any) -> None:
    """Write a trained run's yaw table."""
    from wind_rllib.api.deploy import export

    export(folder, **options)


def fit(kind: str, words: Sequence[str] = (), **options: Any) -> None:
    """Fit one kind of model into a new folder."""
    if kind == "farm":
        from wind_rllib.api.fit_farm import fit_farm

        sources = [word for word in words if "=" not in word or os.path.exists(word)]  # noqa: PTH110 (overlong)
        fit_farm(sources, [word for word in words if word not in sources], **options)
        return
    from wind_rllib.api.fit import fit_loads, fit_prices, fit_surrogate, fit_wind

    if kind == "surrogate":
        fit_surrogate(*_config_and_overrides(words), **options)
    elif kind == "loads":
        fit_loads(**options)
    elif kind == "prices":
        fit_prices(**options)
    else:
        fit_wind(**options)


def cluster(action: str, port: int) -> None:
    """Start or stop a Ray cluster on this machine."""
    from wind_rllib.training.cluster import local_cluster

    if action == "stop":
        say("The local cluster has ended." if local_cluster.stop() else "No local cluster is running.")
        return
    say("Starting Ray")
    address = local_cluster.start(port)
    say(f"Submit: ray job submit --address {address} -- python -m wind_rllib.run smoke")
    say("Stop:   wind-rllib cluster stop")


def broker(bind: str, keys: Path | None) -> None:
    """Lease out simulators until a signal comes."""
    from wind_rllib.api.pools import run_broker

    run_broker(bind, keys)


def serve(words: Sequence[str], **options: Any) -> None:
    """Keep workers alive for a broker until a signal comes."""
    from wind_rllib.api.pools import run_workers

    run_workers(*_config_and_overrides(words), **options)


def keys(out: Path) -> None:
    """Write new keys for a pool."""
    from wind_rllib.api.pools import write_keys

    write_keys(out)


def qblade(**options: Any) -> None:
    """Compare a QBlade library and project with our own turbine."""
    from wind_rllib.api.coupling import check_qblade

    check_qblade(**options)


def control(**options: Any) -> None:
    """Answer ROSCO's calls until its simulation ends."""
    from wind_rllib.api.coupling import answer_rosco

    answer_rosco(**options)


def _config_and_overrides(words: Sequence[str]) -> tuple[str | None, Sequence[str]]:
    """Split a command's words into CONFIG, if there is one, and the overrides."""
    if words and ("=" not in words[0] or os.path.isfile(words[0])):  # noqa: PTH113 (takes overlong names)
        return words[0], words[1:]
    return None, words
