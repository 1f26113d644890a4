"""Starting Ray on this machine, or joining the cluster that a job runs on."""

import logging
import math
import os
import secrets
import signal
import site
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

from wind_rllib.progress import say
from wind_rllib.training.cluster.process import environment, signal_handlers

WORTH_SPREADING = 15.0  # the seconds of remaining work that make it worth starting Ray and its workers
IF_RUNNING = 0.4  # the share of those seconds that is enough if Ray is running already
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}  # despite its name, on every system
START_TRIES = 3
CONTAINER_MARKS = (Path("/.dockerenv"), Path("/run/.containerenv"), Path("/run/secrets/kubernetes.io"))
CGROUP = Path("/sys/fs/cgroup")


@dataclass
class _Session:
    """A Ray that we have started or joined.

    Attributes:
        undo: Reverts the changes that starting Ray made to this process.
        users: The calls of `ray_session` that are under way, in any thread.
        is_ours_to_end: Whether the first of those calls found no Ray running.
    """

    undo: ExitStack = field(default_factory=ExitStack)
    users: int = 0
    is_ours_to_end: bool = False
    lock: threading.RLock = field(default_factory=threading.RLock)


_session = _Session()


def start_ray() -> None:
    """Use the Ray that is running. Else join the one in RAY_ADDRESS, as a job does, or start a private one.

    A private Ray listens on loopback only, has a token of its own and makes no outside connection.

    Raises:
        OSError: If Ray does not start in several tries, or the cluster cannot be reached.
    """
    import ray

    with _session.lock:
        if ray.is_initialized():
            return
        undo = _session.undo
        undo.close()  # of an earlier Ray, which the caller has ended
        undo.enter_context(environment({"PYTHONBREAKPOINT": os.environ.get("PYTHONBREAKPOINT")}))
        undo.callback(logging.getLogger("ray").setLevel, logging.getLogger("ray").level)
        options: dict[str, Any] = {"address": os.environ.get("RAY_ADDRESS") or "local"}
        if options["address"] == "local":
            options |= {"include_dashboard": False, "num_cpus": own_cores()}
        # Ray replaces the handler of SIGTERM.
        with (
            signal_handlers({signal.SIGTERM: signal.getsignal(signal.SIGTERM) or signal.SIG_DFL}),
            environment(_make_private(undo) if options["address"] == "local" else {}),
        ):
            _init(options | {"logging_level": logging.ERROR, "log_to_driver": False})


def _init(options: dict[str, Any]) -> None:
    """Ray's processes wait for each other with time-outs, which a busy machine can exceed."""
    import psutil
    import ray

    address = options["address"]
    for tries in range(1, START_TRIES + 1):
        earlier = set(psutil.Process().children(recursive=True))
        try:
            ray.init(**options)
            return
        except Exception as error:  # Some of its time-outs are a plain `Exception`.
            ray.shutdown()
            for process in set(psutil.Process().children(recursive=True)) - earlier:
                with suppress(psutil.Error):
                    if "ray" in " ".join(process.cmdline()):
                        process.kill()
            said = " ".join(str(error).split())[:200]
            if address != "local":
                raise OSError(
                    f"The Ray cluster at {address} cannot be joined. Check that it runs, and its token; "
                    f"or unset RAY_ADDRESS to run on this machine. Ray said: {said}"
                ) from error
            if tries == START_TRIES:
                raise OSError(
                    f"Ray did not start in {tries} tries. On a busy machine, end other work or wait, and run "
                    f"the same command with --resume. Ray said: {said}"
                ) from error
            say("Ray did not start. Trying again")


@contextmanager
def ray_session() -> Iterator[None]:
    """End Ray afterwards if it is started within. A session that the caller started is left as it is."""
    with _session.lock:
        if not _session.users:
            _session.is_ours_to_end = not _is_running()
        _session.users += 1
    try:
        yield
    finally:
        with _session.lock:
            _session.users -= 1
            if not _session.users and _session.is_ours_to_end:
                with _session.undo:
                    if _is_running():
                        sys.modules["ray"].shutdown()


def is_joined() -> bool:
    """Say whether we use a cluster or a Ray that is running already, and not a private Ray to come."""
    return _is_running() or (os.environ.get("RAY_ADDRESS") or "local") != "local"


def may_have_other_nodes() -> bool:
    """Say whether work could land on another machine. A Ray on the loopback address has none."""
    start_ray()
    import ray

    return ray.util.get_node_ip_address() not in ("127.0.0.1", "::1") or len(ray.nodes()) > 1


def own_cores() -> int:
    """Count the cores that this process may use, within its affinity and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # there is no such file, or no limit in it
            quota, period = map(int, " ".join((CGROUP / name).read_text() for name in files).split())
            if quota > 0:
                cores = min(cores, max(math.floor(quota / period), 1))
    return cores


def own_memory() -> int:
    """Give the bytes of memory that this machine has, or that its container may use."""
    import psutil

    memory = psutil.virtual_memory().total
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            memory = min(memory, int((CGROUP / name).read_text()))
    return memory


def import_elsewhere(processes: int, module: str) -> None:
    """Have some of Ray's idle processes import a module while this one does, since actors take them over."""
    import ray

    for _ in range(processes):
        ray.remote(_import).remote(module)


def parallel_map(function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    """Like `map`, but hand the rest to Ray tasks once the first items show that the work is large."""
    for done, item in enumerate(items, 1):
        start = time.monotonic()
        yield function(item)
        seconds = time.monotonic() - start
        left = len(items) - done
        # The first item may include compiling, so only a very slow one counts.
        worth = WORTH_SPREADING * (IF_RUNNING if _is_running() else 1)
        if left > 1 and seconds * left > worth and (done > 1 or seconds > WORTH_SPREADING):
            yield from on_ray(function, items[done:])
            return


def on_ray(function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    """Like `map`, with a Ray task for each item. Ray is started if need be."""
    start_ray()
    import ray

    shared = ray.put(function)
    task = ray.remote(_call)
    for future in [task.remote(shared, item) for item in items]:
        yield ray.get(future)


def upload_folder() -> Path | None:
    """Give the temporary copy of its working folder that a job runs in, or None outside such a job."""
    return Path.cwd().resolve() if "working_dir_files" in Path.cwd().parts else None


def lasting_path(path: Path) -> Path:
    """Make a path absolute. In a job with an `upload_folder`, it is relative to ~/wind-rllib."""
    here = Path.home() / "wind-rllib" if upload_folder() else Path.cwd()
    return (here / path.expanduser()).resolve()


def ends_with_container(folder: Path) -> bool:
    """Say whether this is a job in a container, and an absolute path lies on that container's own disk."""
    is_job = "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ
    in_container = "KUBERNETES_SERVICE_HOST" in os.environ or any(map(os.path.exists, CONTAINER_MARKS))
    return is_job and in_container and not any(map(os.path.ismount, [folder, *folder.parents][:-1]))


def private_environment(home: Path) -> dict[str, str]:
    """Give the variables that keep a Ray head on loopback and from every outside connection.

    Args:
        home: An empty folder, which becomes its home. A head asks cloud metadata addresses where it runs,
            unless it finds the file there that this writes.
    """
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    folders = {"HOME": str(home), "USERPROFILE": str(home), "PYTHONUSERBASE": site.getuserbase()}
    # Ray lowers its workers' priority, which on a busy laptop all but stops them.
    return folders | LOOPBACK_ONLY | ONE_THREAD | {"RAY_USAGE_STATS_ENABLED": "0", "RAY_worker_niceness": "0"}


def _make_private(undo: ExitStack) -> dict[str, str]:
    """Prepare this process for a private Ray, and give the variables for Ray's own processes."""
    from ray._private import ray_constants
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    # Ray has read LOOPBACK_ONLY into this when it was imported, which the caller may have done long ago.
    undo.callback(setattr, ray_constants, "ENABLE_RAY_CLUSTER", ray_constants.ENABLE_RAY_CLUSTER)
    ray_constants.ENABLE_RAY_CLUSTER = False
    if (
        not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & os.environ.keys()
    ):  # or Ray stores one in the user's home
        undo.callback(AuthenticationTokenLoader.instance().reset_cache)
        undo.enter_context(environment({"RAY_AUTH_TOKEN": secrets.token_hex(32)}))
        AuthenticationTokenLoader.instance().reset_cache()
    home = tempfile.TemporaryDirectory(prefix="wind-rllib-home-", ignore_cleanup_errors=True)
    return private_environment(Path(undo.enter_context(home)))


def _is_running() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def _call(function: Callable[[Any], Any], item: Any) -> Any:
    return function(item)


def _import(module: str) -> None:
    import_module(module)
