"""The commands and their arguments."""

from argparse import ArgumentParser
from collections.abc import Mapping
from pathlib import Path

COMMANDS = {
    "train": "train a policy or run a sweep, compare with the baselines and write a report",
    "presets": "list the presets, or print one as YAML to start from",
    "check": "read a config and its files, or SCADA, and say what was understood",
    "evaluate": "try a trained policy on another farm, wind or model",
    "compare": "put several runs into one table, with intervals over their seeds",
    "optimize": "make a static yaw table, without learning",
    "export": "write a trained policy's yaw table as CSV",
    "fit": "fit a model of wind, prices, loads or wakes",
    "cluster": "start or stop a Ray cluster on this machine, to submit jobs to",
    "broker": "lease out the simulators of a pool",
    "serve": "run simulators for a pool, and keep them alive",
    "keys": "make the keys that a pool needs beyond loopback",
    "qblade": "check a QBlade library and project against our own turbine",
    "replay": "show what a field controller would have asked on recorded SCADA",
    "control": "run a trained controller on a farm over OPC UA, or serve it to ROSCO",
    "rehearse": "serve a field run's simulated farm over OPC UA",
    "uplift": "measure the gain of a toggle test, or say how long one must last",
}
DEFAULT_BROKER = "tcp://127.0.0.1:5570"
DEFAULT_ROSCO = "tcp://127.0.0.1:5555"


def declare(parsers: Mapping[str, ArgumentParser]) -> None:
    """Add the arguments of every command to its parser."""
    add = {name: parser.add_argument for name, parser in parsers.items()}
    for name in ("train", "check", "optimize", "serve"):
        _declare_config(parsers[name], "pitch-remote" if name == "serve" else "horns-rev")
    add["qblade"]("library", type=Path, metavar="LIBRARY", help="QBlade's shared library")
    add["qblade"]("project", type=Path, metavar="PROJECT", help="a .qpr or .sim file, with a controller")
    add["compare"]("folders", nargs="+", metavar="RUN", help="the folders or URIs of finished runs or sweeps")
    run = "the folder or URI of a trained run"
    add["evaluate"](
        "folder", metavar="RUN", help=f"{run}; with --controller, a preset or a YAML file will do"
    )
    for name in ("export", "replay", "control", "rehearse"):
        add[name]("folder", metavar="RUN", help=run)
    for name in ("evaluate", "export", "qblade", "rehearse"):
        add[name]("overrides", nargs="*", metavar="key.path=value", help="changes to the config")
    for name, keys in (("replay", "how to read them"), ("uplift", "farm.layout=FILE and how to read them")):
        text = f"CSV or Parquet files or a folder of them, then {keys}"
        add[name]("words", nargs="+", metavar="SCADA key=value", help=text)

    add["train"]("--out", metavar="DIR", help="a folder, or an s3:// or gs:// URI (default: under runs/)")
    add["train"](
        "--resume", action="store_true", help="continue the run in --out; with a CONFIG, start it if need be"
    )
    for name in ("train", "evaluate", "export", "replay", "control", "rehearse"):
        add[name](
            "--allow-code", action="store_true", help="import the module:name code that a stored run names"
        )
    for name in ("evaluate", "compare", "optimize", "replay", "uplift"):
        add[name]("--out", required=True, metavar="DIR", help="a folder or URI for the results")
    for name, kind in (("export", "CSV"), ("keys", "JSON")):
        add[name]("--out", type=Path, required=True, metavar="FILE", help=f"a new {kind} file")
    add["presets"]("name", nargs="?", metavar="NAME")
    add["check"](
        "--plot", type=Path, metavar="FILE", help="a new PNG file for a picture of the farm and its wind"
    )

    _declare_control(parsers["control"])
    _declare_rehearse(parsers["rehearse"])
    for name in ("replay", "control"):
        add[name]("--controller", metavar="NAME", help="(default: the recommended one, or the policy)")
    add["evaluate"]("--controller", metavar="MODULE:NAME", help="a controller of your own to score")
    add["cluster"]("action", choices=("start", "stop"))
    add["cluster"]("--port", type=int, default=8265, help="that takes jobs (default: %(default)s)")
    add["broker"](
        "--bind",
        default=DEFAULT_BROKER,
        metavar="ADDRESS",
        help="port 0 takes a free one (default: %(default)s)",
    )
    add["serve"]("--broker", default=DEFAULT_BROKER, metavar="ADDRESS", help="(default: %(default)s)")
    add["serve"](
        "--workers", type=int, default=1, metavar="N", help="processes, with a simulator each (default: 1)"
    )
    add["serve"]("--host", default="127.0.0.1", help="the address that they bind (default: %(default)s)")
    add["serve"]("--advertise", metavar="HOST", help="the address at which trainers reach them, if another")
    for name in ("broker", "serve"):
        add[name]("--keys", type=Path, metavar="FILE", help="from `wind-rllib keys`; needed beyond loopback")
    _declare_fit(parsers["fit"])


def _declare_config(parser: ArgumentParser, default: str) -> None:
    text = f"a preset or a YAML file (default: {default}), then any number of overrides"
    parser.add_argument("words", nargs="*", metavar="[CONFIG] key.path=value", help=text)


def _declare_control(parser: ArgumentParser) -> None:
    """Every flag of one mode is None unless it is given, so that the other mode can refuse it."""
    rosco = parser.add_argument_group("for ROSCO").add_argument
    rosco("--bind", metavar="ADDRESS", help=f"its ZMQ_CommAddress (default: {DEFAULT_ROSCO})")
    rosco("--timeout", type=float, metavar="SECONDS", help="of silence that end the command (default: 120)")
    farm = parser.add_argument_group("for a farm").add_argument
    farm("--opcua", type=Path, metavar="TAGS", help="a YAML file that names the server and its tags")
    farm("--out", metavar="DIR", help="a folder for the log and the state; give it again to go on")
    farm("--write", action="store_true", default=None, help="send commands (default: only watch)")
    farm("--toggle", type=int, metavar="MINUTES", help="steer in one of each pair of blocks of this length")
    farm("--seed", type=int, metavar="N", help="of the order within the pairs (default: 0)")


def _declare_rehearse(parser: ArgumentParser) -> None:
    def speed(word: str) -> float | None:
        return None if word == "max" else float(word)

    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="TAGS", help="a new YAML file, for `control --opcua`")
    add("--days", type=float, default=7.0, metavar="N", help="of the farm's time (default: 7)")
    add(
        "--speed",
        type=speed,
        default=1.0,
        metavar="N",
        help="times real time, or max to keep pace with the controller (default: 1)",
    )
    add("--command", choices=("offset", "heading"), default="offset", help="(default: %(default)s)")
    add("--port", type=int, default=4840, help="on loopback; 0 takes a free one (default: %(default)s)")
    add("--seed", type=int, default=0, metavar="N", help="of the wind, physics and faults (default: 0)")


def _declare_fit(parser: ArgumentParser) -> None:
    group = parser.add_subparsers(dest="kind", metavar="KIND", required=True)
    kinds = {
        name: group.add_parser(name, help=text, description=text)
        for name, text in {
            "wind": "wind processes, from measurements",
            "prices": "prices by month and hour, from day-ahead prices",
            "loads": "a turbine's fatigue loads, from our simulator or from a table of other results",
            "farm": "northing offsets, free stream, wakes and sensor noise, from a farm's SCADA",
            "surrogate": "a graph network that stands in for a slow wake model",
        }.items()
    }
    for name in ("wind", "prices"):
        kinds[name].add_argument("file", type=Path, metavar="FILE", help="a CSV, TSV or xlsx table")
        kinds[name].add_argument(
            "overrides", nargs="*", metavar="key=value", help="how to read it, as in a config's `read`"
        )
    kinds["wind"].add_argument(
        "--turbulence-intensity", type=float, metavar="TI", help="a constant, in place of the file's column"
    )
    loads = kinds["loads"].add_argument
    loads(
        "source",
        nargs="?",
        default="iea_3.4MW",
        metavar="SOURCE",
        help="a rotor, a table, or a folder of OpenFAST's output (default: %(default)s)",
    )
    loads("overrides", nargs="*", metavar="key=value", help="how to read a table, as in a config's `read`")
    loads(
        "--points",
        type=int,
        default=768,
        metavar="N",
        help="inflow conditions, each simulated for three times ten minutes (default: %(default)s)",
    )
    kinds["farm"].add_argument(
        "words",
        nargs="+",
        metavar="SCADA key=value",
        help="CSV or Parquet files or a folder of them, then farm.layout=FILE and how to read them",
    )
    _declare_config(kinds["surrogate"], "lifetime")
    kinds["surrogate"].add_argument(
        "--cases", type=int, default=20_000, metavar="N", help="farms to solve (default: %(default)s)"
    )
    kinds["surrogate"].add_argument(
        "--epochs", type=int, default=12, metavar="N", help="passes over them (default: %(default)s)"
    )
    for kind in kinds.values():
        kind.add_argument("--out", type=Path, metavar="DIR", help="a folder for the model and its plot")
