"""Each command is the function of its name, and takes the arguments that `arguments.declare` gives it.

Imports stand inside the functions, so that a command loads only the libraries that it needs.
"""

import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wind_rllib.cli.arguments import DEFAULT_ROSCO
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
    from wind_rllib.api.check import check, check_scada, is_scada

    logging.getLogger("wind_rllib").setLevel(logging.DEBUG)
    source, overrides = _config_and_overrides(words)
    if source and is_scada(source):
        check_scada(*_sources_and_overrides(words), plot)
    else:
        check(source, overrides, plot)


def evaluate(folder: str, **options: Any) -> None:
    """Try a trained policy in other conditions."""
    from wind_rllib.api.evaluate import evaluate

    evaluate(folder, **options)


def compare(folders: Sequence[str], out: str) -> None:
    """Put several runs into one report."""
    from wind_rllib.api.compare import compare

    compare(folders, out)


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

        fit_farm(*_sources_and_overrides(words), **options)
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


def replay(folder: str, words: Sequence[str], **options: Any) -> None:
    """Run a field controller in shadow mode on recorded SCADA."""
    from wind_rllib.api.replay import replay

    replay(folder, *_sources_and_overrides(words), **options)


def uplift(words: Sequence[str], out: str) -> None:
    """Analyse a toggle test, or plan one."""
    from wind_rllib.api.uplift import uplift

    uplift(*_sources_and_overrides(words), out=out)


def control(
    folder: str,
    bind: str | None,
    timeout: float | None,
    opcua: Path | None,
    out: str | None,
    write: bool | None,
    toggle: int | None,
    seed: int | None,
    **options: Any,
) -> None:
    """Watch or steer a farm until a signal comes, or answer ROSCO's calls until its simulation ends."""
    for flag, value, needed, given in (
        ("--out", out, "--opcua", opcua),
        ("--write", write, "--opcua", opcua),
        ("--toggle", toggle, "--opcua and --write", write),
        ("--seed", seed, "--toggle", toggle),
    ):
        if value is not None and given is None:
            raise InputError(f"{flag}: goes only with {needed}.")
    if opcua is None:
        from wind_rllib.api.coupling import answer_rosco

        answer_rosco(folder, DEFAULT_ROSCO if bind is None else bind, timeout=timeout, **options)
        return
    for flag, setting, key in (("--bind", bind, "endpoint"), ("--timeout", timeout, "timeout_seconds")):
        if setting is not None:
            raise InputError(f"{flag}: is for ROSCO. With --opcua, set {key} in {opcua}.")
    if not out or "://" in out:
        raise InputError("--out: give a local folder for the log and the controller's state.")
    from wind_rllib.api.control import control_farm

    control_farm(
        folder, opcua, Path(out), write=bool(write), toggle_minutes=toggle, seed=seed or 0, **options
    )


def rehearse(**options: Any) -> None:
    """Serve a simulated farm until its days are over or a signal comes."""
    from wind_rllib.api.rehearse import rehearse

    rehearse(**options)


def _config_and_overrides(words: Sequence[str]) -> tuple[str | None, Sequence[str]]:
    """Split a command's words into CONFIG, if there is one, and the overrides."""
    if words and ("=" not in words[0] or os.path.isfile(words[0])):  # noqa: PTH113 (takes overlong names)
        return words[0], words[1:]
    return None, words


def _sources_and_overrides(words: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """Split a command's words into SCADA files or folders, and the overrides."""
    sources = [word for word in words if "=" not in word or os.path.exists(word)]  # noqa: PTH110 (overlong)
    return sources, [word for word in words if word not in sources]
