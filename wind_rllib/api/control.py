"""Running a field controller on a farm's OPC UA server."""

import asyncio
import signal
from collections.abc import Awaitable, Callable
from pathlib import Path

from wind_rllib.api import runs
from wind_rllib.api.deploy import load_controller
from wind_rllib.control.deployed import FieldController
from wind_rllib.errors import InputError
from wind_rllib.operating.opcua import require_library
from wind_rllib.operating.opcua.journal import open_journal
from wind_rllib.operating.opcua.tags import read_tags
from wind_rllib.operating.opcua.toggle import Toggle
from wind_rllib.progress import say


def control_farm(
    folder: str,
    tags: Path,
    out: Path,
    *,
    write: bool = False,
    toggle_minutes: int | None = None,
    seed: int = 0,
    controller: str | None = None,
    allow_code: bool = False,
) -> None:
    """Watch or steer a farm until a signal comes, and then hand its turbines back.

    Args:
        folder: A field run, as a folder or a URI.
        tags: The TAGS.yaml that names the server and its nodes.
        out: A local folder for the log and the state. A session that it holds is continued.
        write: Whether to send commands. Without it, nothing at all is written to the server.
        toggle_minutes: The length of a block, for a toggle test.
        seed: Of the order of its blocks.
        controller: One of the run's controllers. By default the one that it recommends.
        allow_code: Whether to import the code that the stored run names.

    Raises:
        InputError: If the run, the tags or the folder cannot be used, or the server refuses them.
    """
    require_library()
    from wind_rllib.operating.opcua.credentials import Credentials
    from wind_rllib.operating.opcua.session import Session

    with runs.open_run(folder) as stored:
        config = runs.stored_config(stored)
    if config.task != "field":
        raise InputError(f"{folder}: --opcua takes a field run, not a {config.task} run.")
    runs.check_writable(out)
    loaded = load_controller(folder, controller, allow_code=allow_code)
    assert isinstance(loaded, FieldController)
    farm = loaded.farm
    written = [name for name, ours in zip(farm.names, farm.controlled & farm.active, strict=True) if ours]
    file = read_tags(tags, loaded.names, written if write else [], loaded.step_seconds)
    credentials = Credentials(file)
    toggle = None if toggle_minutes is None else Toggle(toggle_minutes, seed)
    if toggle:
        toggle.check(loaded.step_seconds)
    with open_journal(out, loaded.names) as journal:
        session = Session(loaded, file, credentials, journal, toggle)
        run_until_signal(session.run, session.stop)
    say(f"The log is in {journal.scada}")


def run_until_signal(run: Callable[[], Awaitable[None]], stop: Callable[[], None]) -> None:
    """Await `run` in a new event loop, in which Ctrl-C, SIGTERM or a closed terminal calls `stop`."""

    async def main() -> None:
        loop = asyncio.get_running_loop()
        numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
        heeded = [one for one in numbers if signal.getsignal(one) is not signal.SIG_IGN]  # as under nohup
        before = {one: signal.signal(one, lambda *_: loop.call_soon_threadsafe(stop)) for one in heeded}
        try:
            await run()
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    asyncio.run(main())
