"""The `wind-rllib` command: its arguments, its output and its exit status."""

import argparse
import io
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import wind_rllib
from wind_rllib.cli import commands
from wind_rllib.cli.arguments import COMMANDS, declare
from wind_rllib.errors import InputError, Notice, hint
from wind_rllib.progress import SPELL_OUT
from wind_rllib.training.cluster import ONE_THREAD


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See: {self.prog} --help")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 0 when done, 2 for bad input, 1 for anything else."""
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    _route_output()
    try:
        command, arguments = _parse(list(sys.argv[1:] if argv is None else argv))
        getattr(commands, command)(**vars(arguments))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 1
    except (OSError, FloatingPointError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


def _parse(argv: list[str]) -> tuple[str, argparse.Namespace]:
    top = _Parser(prog="wind-rllib", description="Train and compare controllers for wind farms and turbines.")
    top.add_argument("--version", action="version", version=f"wind-rllib {wind_rllib.__version__}")
    group = top.add_subparsers(metavar="COMMAND", required=True)
    parsers = {name: group.add_parser(name, help=text, description=text) for name, text in COMMANDS.items()}
    declare(parsers)
    if argv and argv[0] in parsers:
        parser = parsers[argv[0]]
        return argv[0], (parser.parse_args if argv[0] == "fit" else parser.parse_intermixed_args)(argv[1:])
    if argv and not argv[0].startswith("-"):
        raise InputError(f"Unknown command '{argv[0]}'. {hint(argv[0], COMMANDS)}")
    top.parse_args(argv or ["--help"])
    raise InputError("Give the command first. See: wind-rllib --help")


def _route_output() -> None:
    """Send progress to standard output and notices to standard error. Other warnings show only with -W."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    logger = logging.getLogger("wind_rllib")
    logger.handlers = [logging.StreamHandler(sys.stdout)]
    logger.propagate = False
    logger.setLevel(logging.INFO)

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, Notice):
            print(f"note: {message}", file=sys.stderr)
        elif sys.warnoptions:
            print(f"{category.__name__}: {message}", file=sys.stderr)

    warnings.showwarning = show
    warnings.simplefilter("default", Notice)
