"""Logging to Weights & Biases. Trouble there never stops a run."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from wind_rllib.config.schema import Config
from wind_rllib.errors import notify

PATIENCE = 20.0  # seconds


class Tracker:
    def __init__(self, config: Config, folder: Path) -> None:
        self._run: Any = None
        if config.wandb.mode == "disabled":
            return
        os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
        for place in ("CACHE", "DATA"):  # or it writes to the user's home
            os.environ.setdefault(f"WANDB_{place}_DIR", str(folder / "wandb" / place.lower()))
        if config.wandb.mode == "online":
            with self._guard("log online, so it logs offline"):
                self._start(config, folder, "online")
        if self._run is None:
            with self._guard("start"):
                self._start(config, folder, "offline")

    def log(self, env_steps: int, values: dict[str, Any]) -> None:
        if self._run is not None:
            with self._guard("log"):
                self._run.log({"env_steps": env_steps} | values)

    def summarise(self, values: dict[str, Any]) -> None:
        if self._run is not None:
            with self._guard("log"):
                self._run.summary.update(values)

    def close(self) -> None:
        if self._run is not None:
            with self._guard("finish"):
                self._run.finish()

    def _start(self, config: Config, folder: Path, mode: Any) -> None:
        import wandb

        settings = wandb.Settings(
            silent=True, console="off", disable_git=True, x_disable_stats=True, x_disable_meta=True,
            init_timeout=PATIENCE, mode=mode,
        )  # fmt: skip
        # Without a key, wandb.init would ask for one at the terminal.
        if mode == "online" and not _has_key(settings.base_url):
            raise LookupError("no API key; set WANDB_API_KEY or run `wandb login`")
        self._run = wandb.init(
            project=config.wandb.project,
            entity=config.wandb.entity,
            name=folder.name,
            dir=folder,
            config=config.model_dump(mode="json"),
            settings=settings,
        )
        self._run.define_metric("*", step_metric="env_steps")

    @contextmanager
    def _guard(self, action: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._run = None
            notify(f"W&B could not {action}: {error}")


def _has_key(url: str) -> bool:
    from requests.utils import get_netrc_auth

    return bool(os.environ.get("WANDB_API_KEY") or get_netrc_auth(url))
