"""Logs one run to Weights & Biases. It reads JSON lines, and prints what the user should be told."""

import base64
import io
import json
import os
import re
import shutil
import signal
import sys
from pathlib import Path
from typing import Any

import wandb

START_SECONDS = 15
FINISH_SECONDS = 60


class Run:
    """One run in W&B. Its methods are the actions that `Tracker` asks for."""

    def start(self, folder: str, config: dict[str, Any], is_mirrored: bool, **names: Any) -> None:
        """Start the run online if that is wanted and works, and otherwise offline."""
        self._folder = Path(folder)
        self._is_mirrored = is_mirrored
        chosen = config["wandb"]
        given = names | {
            "dir": folder,
            "config": config,
            "project": chosen["project"],
            "entity": chosen["entity"],
            "tags": chosen["tags"] or None,
        }
        if chosen["mode"] == "online":
            try:
                return self._start("online", given | {"resume": "allow"})
            except Exception as error:
                tell(f"W&B could not log online, so it logs offline: {error}")
        return self._start("offline", given)

    def log(self, step: int, values: dict[str, Any]) -> None:
        """Log figures. A step that W&B saw before a crash is moved forward, since W&B would drop it."""
        self.run.log(values, step=max(step, self.run.step), commit=True)

    def summarise(self, values: dict[str, Any], table: list[list[Any]]) -> None:
        """Add the final figures, by name and as a table of controllers, the report's plots and the policy."""
        self.run.summary.update(values)
        # An offline artifact names its files by absolute path, and a bucket's local folder is about to go.
        takes_artifacts = not (self._is_mirrored and self.run.offline)
        if values and takes_artifacts:
            self.run.log({"controllers": wandb.Table(columns=table[0], data=table[1:])})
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
        if not (self._folder / "policy").is_dir():
            return
        if not takes_artifacts:
            shutil.copytree(self._folder / "policy", Path(self.run.dir) / "policy", dirs_exist_ok=True)
            self.run.save(str(Path(self.run.dir) / "policy" / "*"), base_path=self.run.dir, policy="end")
        else:
            policy = wandb.Artifact(f"policy-{self.run.id}", type="model")
            policy.add_dir(str(self._folder / "policy"))
            self.run.log_artifact(policy)

    def _start(self, mode: Any, given: dict[str, Any]) -> None:
        settings = wandb.Settings(
            silent=True, console="off", disable_git=True, x_disable_stats=True, x_disable_meta=True,
            x_save_requirements=False, init_timeout=START_SECONDS, mode=mode,
        )  # fmt: skip
        if mode == "online" and not any(map(os.environ.get, ("WANDB_API_KEY", "WANDB_IDENTITY_TOKEN_FILE"))):
            raise LookupError("no API key; set WANDB_API_KEY or run `wandb login`")
        self.run = wandb.init(settings=settings, **given)
        self.run.define_metric("*", step_metric="env_steps")


def tell(text: str) -> None:
    """Print one line for the user, without the API key."""
    secret = os.environ.get("WANDB_API_KEY") or "\0"
    print(" ".join(text.replace(secret, "[key]").split())[:300], flush=True)


def main() -> None:
    """Carry out the actions on standard input, until it is closed."""
    run = Run()
    messages = sys.stdin
    sys.stdin = io.StringIO()  # W&B must not read our messages, nor ask anybody anything
    try:
        for line in messages:
            message = json.loads(line)
            getattr(run, message.pop("action"))(**message)
        # If the training was killed, nobody else is left to end us.
        signal.signal(signal.SIGALRM, lambda *_: os.killpg(0, signal.SIGKILL))
        signal.alarm(FINISH_SECONDS)
        run.run.finish()
    except Exception as error:
        tell(f"W&B has stopped logging: {error}")


if __name__ == "__main__":
    main()
