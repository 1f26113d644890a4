"""Logs one run to Weights & Biases. It reads JSON lines, and prints what the user should be told."""

import base64
import io
import json
import os
import re
import signal
import sys
from pathlib import Path
from typing import Any

import wandb
from requests.utils import get_netrc_auth

START_SECONDS, FINISH_SECONDS = 15, 60


class Run:
    def start(self, folder: str, config: dict[str, Any], **names: Any) -> None:
        self._folder, chosen = Path(folder), config["wandb"]
        given = names | {
            "dir": folder,
            "config": config,
            "project": chosen["project"],
            "entity": chosen["entity"],
        }
        if chosen["mode"] == "online":
            try:
                return self._start("online", given | {"resume": "allow"})
            except Exception as error:
                tell(f"W&B could not log online, so it logs offline: {error}")
        return self._start("offline", given)

    def log(self, step: int, values: dict[str, Any]) -> None:
        self.run.log(values, step=step, commit=True)

    def summarise(self, values: dict[str, Any]) -> None:
        self.run.summary.update(values)
        if (report := self._folder / "report.html").exists():
            from PIL import Image

            found = re.findall(
                r'alt="([^"]+)" src="data:image/png;base64,([^"]+)"', report.read_text("utf-8")
            )
            self.run.log(
                {
                    f"plots/{title}": wandb.Image(Image.open(io.BytesIO(base64.b64decode(png))))
                    for title, png in found
                }
            )
        if (self._folder / "policy").is_dir():
            policy = wandb.Artifact(f"policy-{self.run.id}", type="model")
            policy.add_dir(str(self._folder / "policy"))
            self.run.log_artifact(policy)

    def _start(self, mode: Any, given: dict[str, Any]) -> None:
        settings = wandb.Settings(
            silent=True, console="off", disable_git=True, x_disable_stats=True, x_disable_meta=True,
            x_save_requirements=False, init_timeout=START_SECONDS, mode=mode,
        )  # fmt: skip
        if mode == "online" and not (os.environ.get("WANDB_API_KEY") or get_netrc_auth(settings.base_url)):
            raise LookupError("no API key; set WANDB_API_KEY or run `wandb login`")
        self.run = wandb.init(settings=settings, **given)
        self.run.define_metric("*", step_metric="env_steps")


def tell(text: str) -> None:
    secret = os.environ.get("WANDB_API_KEY") or "\0"
    print(" ".join(text.replace(secret, "[key]").split())[:300], flush=True)


def main() -> None:
    run, letters = Run(), sys.stdin
    sys.stdin = io.StringIO()  # W&B must not read our letters, nor ask anybody anything
    try:
        for line in letters:
            letter = json.loads(line)
            getattr(run, letter.pop("action"))(**letter)
        # If the training was killed, nobody else is left to end us.
        signal.signal(signal.SIGALRM, lambda *_: os.killpg(0, signal.SIGKILL))
        signal.alarm(FINISH_SECONDS)
        run.run.finish()
    except Exception as error:
        tell(f"W&B has stopped logging: {error}")


if __name__ == "__main__":
    main()
