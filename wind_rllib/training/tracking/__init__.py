"""A run's logs: a CSV file, TensorBoard events and Weights & Biases. Trouble there never stops a run."""

import json
import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from configparser import ConfigParser
from configparser import Error as ConfigError
from contextlib import contextmanager, suppress
from netrc import NetrcParseError, netrc
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from wind_rllib.core.config.keys import flatten
from wind_rllib.core.config.schema import Config
from wind_rllib.errors import notify
from wind_rllib.files.text import write_atomically
from wind_rllib.training.checkpoints import TrainingState

HEADER = "iteration,env_steps,name,value\n"
FINISH_SECONDS = 30.0  # how long W&B may take to finish at the end of a run
INTERRUPTED_SECONDS = 2.0  # the same after Ctrl-C
PUBLIC_WANDB = "https://api.wandb.ai"
LOGIN_VARIABLES = ("WANDB_API_KEY", "WANDB_BASE_URL", "WANDB_ENTITY", "WANDB_IDENTITY_TOKEN_FILE")


def wandb_login() -> dict[str, str]:
    """Find the W&B server, entity and key that this user has chosen, as variables for W&B's process.

    They come from the environment, or else from the files that `wandb login` writes. Trials have another home
    folder, and perhaps another machine, so the driver finds them. They must never be stored or logged.
    """
    settings = ConfigParser(interpolation=None)
    home = Path(os.environ.get("WANDB_CONFIG_DIR") or Path.home() / ".config" / "wandb")
    with suppress(ConfigError, UnicodeError):
        settings.read([home / "settings", Path(".wandb/settings"), Path("wandb/settings")], "utf-8")
    login = {
        f"WANDB_{name.upper()}": value
        for name in ("base_url", "entity")
        if (value := settings.get("default", name, fallback=None))
    }
    login |= {name: os.environ[name] for name in LOGIN_VARIABLES if os.environ.get(name)}
    server = urlsplit(login.get("WANDB_BASE_URL", PUBLIC_WANDB))
    with suppress(OSError, NetrcParseError, UnicodeError):
        machines = netrc(os.environ.get("NETRC") or Path.home() / ".netrc").hosts
        if stored := machines.get(server.netloc) or machines.get(server.hostname or ""):
            login.setdefault("WANDB_API_KEY", stored[2])
    return login


class Tracker:
    """Writes a run's logs. On resuming, it drops what was logged after the checkpoint, so steps only rise."""

    def __init__(
        self,
        config: Config,
        folder: Path,
        state: TrainingState,
        name: str = "",
        group: str | None = None,
        *,
        is_mirrored: bool = False,
        login: dict[str, str] | None = None,
    ) -> None:
        """Open the logs.

        Args:
            config: The configuration of the run.
            folder: The run's folder, which gets the subfolders `logs` and `wandb`.
            state: The checkpoint that the run continues from.
            name: The name of the run in W&B. By default it is the folder's name.
            group: The W&B group that the run is logged under, unless `wandb.group` names one.
            is_mirrored: Whether `folder` is only a temporary copy of a bucket.
            login: What `wandb_login` gave on the driver, if this is another process.
        """
        from tensorboardX import SummaryWriter

        self._csv = folder / "logs" / "metrics.csv"
        rows = (
            self._csv.read_text(encoding="utf-8").splitlines(keepends=True)[1:] if self._csv.exists() else []
        )
        kept = (row for row in rows if row.endswith("\n") and int(row.partition(",")[0]) <= state.iterations)
        write_atomically(self._csv, HEADER + "".join(kept))
        self._board = SummaryWriter(
            str(folder / "logs" / "tensorboard"),
            purge_step=state.env_steps + 1,
            filename_suffix=f".{os.getpid()}",
        )
        if login is None and config.wandb.mode == "online":
            login = wandb_login()
        self._wandb = None if config.wandb.mode == "disabled" else _WandbProcess(folder, login or {})
        start: dict[str, Any] = {"folder": str(folder), "id": state.run_id, "name": name or folder.name}
        start |= {"group": config.wandb.group or group, "config": config.model_dump(mode="json")}
        self._send("start", start | {"is_mirrored": is_mirrored})

    def log(self, iteration: int, env_steps: int, values: dict[str, float]) -> None:
        """Log figures by name, after so many iterations and environment steps."""
        with _guard():
            with self._csv.open("a", encoding="utf-8") as file:
                file.writelines(
                    f"{iteration},{env_steps},{name},{value:.10g}\n" for name, value in values.items()
                )
            for name, value in values.items():
                self._board.add_scalar(name, value, env_steps)
        self._send(
            "log", {"step": iteration, "values": values | {"env_steps": env_steps, "iteration": iteration}}
        )

    def summarise(self, controllers: dict[str, dict[str, Any]]) -> None:
        """Give W&B each controller's test figures, and the folder's policy and plots, where it has them."""
        self._send(
            "summarise",
            {"values": flatten({"test": controllers}) if controllers else {}, "table": _table(controllers)},
        )

    def close(self) -> None:
        """Finish the logs, waiting only so long for W&B."""
        with _guard():
            self._board.close()
        if self._wandb:
            is_interrupted = isinstance(sys.exception(), KeyboardInterrupt)
            self._wandb.close(INTERRUPTED_SECONDS if is_interrupted else FINISH_SECONDS)

    def _send(self, action: str, arguments: dict[str, Any]) -> None:
        if self._wandb:
            self._wandb.send({"action": action} | arguments)


class _WandbProcess:
    """W&B has a process of its own, which we never wait for while training and can always end."""

    def __init__(self, folder: Path, login: dict[str, str]) -> None:
        places = {  # or it writes to the user's home
            f"WANDB_{name}_DIR": str(folder / "wandb" / name.lower()) for name in ("CACHE", "DATA", "CONFIG")
        }
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("wandb_process.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=places | {"WANDB_ERROR_REPORTING": "false"} | dict(os.environ) | login,
            start_new_session=True,
            text=True,
        )
        self._messages: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self._threads = [threading.Thread(target=task, daemon=True) for task in (self._deliver, self._listen)]
        for thread in self._threads:
            thread.start()

    def send(self, message: dict[str, Any]) -> None:
        self._messages.put(message)

    def close(self, seconds: float) -> None:
        self._messages.put(None)
        try:
            self._process.wait(seconds)
        except subprocess.TimeoutExpired:
            notify("W&B did not finish in time. What it has is in the run's wandb folder, for `wandb sync`.")
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
        self._threads[1].join(1)

    def _deliver(self) -> None:
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as pipe:
            while (message := self._messages.get()) is not None:
                print(json.dumps(message), file=pipe, flush=True)

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe:
            for line in pipe:
                notify(line.strip())


def _table(controllers: dict[str, dict[str, Any]]) -> list[list[Any]]:
    """Give a header and a row for each controller, with a column for every figure that is a number."""
    figures = (figure for one in controllers.values() for figure in one.items())
    keys = dict.fromkeys(key for key, value in figures if type(value) in (int, float))
    return [["controller", *keys], *([name, *map(one.get, keys)] for name, one in controllers.items())]


@contextmanager
def _guard() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        notify(f"The logs could not be written: {error.strerror}.")
