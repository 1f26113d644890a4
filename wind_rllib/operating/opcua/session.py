"""A field controller beside a farm. Whatever goes wrong, the turbines end up under their own yaw control."""

import asyncio
import math
import re
import time
from collections import Counter
from contextlib import suppress

import numpy as np

from wind_rllib.arrays import Arrays, wrap
from wind_rllib.control.deployed import FieldController
from wind_rllib.control.drive import STANDARD_DEAD_BAND
from wind_rllib.control.readings import AVAILABLE, DIRECTION, POWER, POWER_LIMIT, SPEED, TURBULENCE
from wind_rllib.control.status import MOST_NAMES, REASON_TEXTS
from wind_rllib.errors import InputError
from wind_rllib.operating.opcua.connection import Connection, ConnectionLost
from wind_rllib.operating.opcua.credentials import Credentials
from wind_rllib.operating.opcua.journal import Journal, iso
from wind_rllib.operating.opcua.signals import Commands, Sample, step_means
from wind_rllib.operating.opcua.tags import TagFile
from wind_rllib.operating.opcua.toggle import Toggle
from wind_rllib.progress import Throttle, say

INPUTS = {
    "direction": DIRECTION,
    "speed": SPEED,
    "power": POWER,
    "turbulence_intensity": TURBULENCE,
    "available": AVAILABLE,
    "power_limit": POWER_LIMIT,
}
RETRY_SECONDS = (0.25, 10.0)  # the first pause before connecting again, and the longest
SURE_MOVE = 2 * STANDARD_DEAD_BAND  # given an offset, a turbine's own control may sit out a smaller one
FAULTY_STEPS = 3  # in a row, after which a turbine's bad tag raises an alarm
SUMMARY_SECONDS = 3600.0  # of the farm's time, between two lines of progress


class Session:
    """Polls a farm, steps its controller by the farm's clock, and logs both.

    Args:
        controller: It goes on from the journal's state, if there is one.
        file: The farm's tags. Without command tags, the session only watches.
        credentials: For the server.
        journal: The folder to log to.
        toggle: When steering is on, if not always.

    Raises:
        InputError: If the journal's state or schedule is another's.
    """

    def __init__(
        self,
        controller: FieldController,
        file: TagFile,
        credentials: Credentials,
        journal: Journal,
        toggle: Toggle | None,
    ) -> None:
        self._controller = controller
        self._file = file
        self._credentials = credentials
        self._journal = journal
        self._toggle = toggle
        self._stopped = asyncio.Event()
        self._nothing = self._sent = Commands.none(len(file.names))
        self._followed = self._sent.steered  # who should have made the move that was last asked for
        self._by_offset = np.zeros(len(file.names), dtype=bool)
        self._by_offset[[tag.turbine for tag in file.commands if tag.signal == "offset"]] = True
        self._time = math.nan  # the farm's, as last read
        self._faulty_steps = np.zeros(len(file.names), dtype=int)
        self._alarms: set[str] = set()
        self._throttle, self._summary_time = Throttle(), -math.inf
        if journal.state.exists():
            controller.load_state(journal.state)
            self._event(f"Going on from {journal.state}")
        if file.commands:
            journal.keep_schedule(toggle)

    def stop(self) -> None:
        """Make `run` write zeros and return."""
        self._stopped.set()

    async def run(self) -> None:
        """Serve the farm until `stop`, and connect again as often as it takes.

        Raises:
            InputError: If the first session with the server shows the tags or the credentials to be wrong.
        """
        link = self._file.link
        mode = f"Writing to {link.endpoint}" if self._file.commands else f"Watching {link.endpoint}"
        self._event(f"{mode} with {self._controller.name}{f', {self._toggle}' * bool(self._toggle)}")
        has_connected, failure, pause = False, "", RETRY_SECONDS[0]
        while not self._stopped.is_set():
            connection = Connection(self._file, self._credentials)
            try:
                try:
                    await connection.open()
                except InputError as error:
                    if not has_connected:
                        raise
                    raise ConnectionLost(
                        str(error)
                    ) from error  # the server may be starting, or being changed
                has_connected, failure, pause = True, "", RETRY_SECONDS[0]
                self._event("Connected")
                await self._serve(connection)
            except ConnectionLost as error:
                if str(error) != failure:
                    self._event(f"No connection: {error} Trying again.")
                failure = str(error)
            finally:
                await connection.close()
            await self._wait(pause)
            pause = min(2 * pause, RETRY_SECONDS[1])
        if not self._file.commands:
            self._event("Stopped")
        elif failure or connection.refusals:
            self._event("Stopped, but not all zeros could be written. That is left to the farm's watchdog.")
        else:
            self._event("Stopped, with all offsets at zero")

    async def _serve(self, connection: Connection) -> None:
        """Begin and end with zeros. Of a connection that is lost, the farm's watchdog takes care."""
        await self._send(connection, self._nothing)
        try:
            await self._poll(connection)
        except ConnectionLost:
            raise
        except BaseException:  # a full disk, or a fault of ours
            with suppress(ConnectionLost):
                await self._send(connection, self._nothing)
            raise
        await self._send(connection, self._nothing)

    async def _poll(self, connection: Connection) -> None:
        link, seconds = self._file.link, self._controller.step_seconds
        samples: list[Sample] = []
        step = None  # the number of the one that `samples` fall into
        ticked, has_clock = time.monotonic(), True
        while not self._stopped.is_set():
            sample = await connection.read()
            await self._hand_back(connection, sample)
            if math.isnan(sample.time) or sample.time == self._time:
                if has_clock and (math.isnan(sample.time) or time.monotonic() - ticked > link.stale_seconds):
                    await self._send(connection, self._nothing)
                    self._event("Alarm: The farm's clock is missing or stands still.")
                    step, has_clock = None, False
            else:
                if math.isnan(self._time):
                    self._journal.check_time(sample.time)
                if not has_clock:
                    self._event("The farm's clock runs again")
                self._time, ticked, has_clock = sample.time, time.monotonic(), True
                before, step = step, int(sample.time // seconds)
                if before is None or step - before not in (0, 1):  # what was gathered is not of this step
                    samples = []
                if before is not None:
                    samples.append(sample)
                if before in (None, step):
                    await self._beat(connection)
                else:
                    await self._step(connection, samples, step * seconds)
                    samples = []
            await self._wait(link.poll_seconds)

    async def _hand_back(self, connection: Connection, sample: Sample) -> None:
        """A bad reading does not wait for the end of the step."""
        if (faulty := self._sent.steered & ~sample.sound).any():
            await self._send(connection, self._sent.only(~faulty))
            for place in np.flatnonzero(faulty).tolist():
                text = f"{self._file.names[place]} is handed back: {sample.faults[place]}"
                self._journal.log_event(sample.time, text)

    async def _step(self, connection: Connection, samples: list[Sample], now: float) -> None:
        controller, latest, means = self._controller, samples[-1], step_means(samples)
        readings = {name: means[signal] for signal, name in INPUTS.items()}
        heading = means["heading"] + controller.northing
        wanted = controller.step(heading, readings, now, followed=self._followed)
        status = controller.status
        asked = Commands(status.steering, status.offset, (wanted - controller.northing) % 360)
        is_on = self._toggle is None or self._toggle.is_on(now)
        self._followed = ~self._by_offset | (np.abs(wrap(wanted - heading)) > SURE_MOVE)
        try:
            await self._send(connection, asked.only(latest.sound & is_on & bool(self._file.commands)))
            await self._beat(connection)
        finally:  # a command may have arrived, though its answer was lost
            self._record(now, means, asked, latest.faults, is_on)
        if is_on:  # or handing such a turbine back would end its alarm, only for that to come again
            self._followed |= np.equal(status.reasons, REASON_TEXTS["disobeys"])
        self._faulty_steps = (self._faulty_steps + 1) * ~latest.sound
        self._tell_alarms([*status.alarms, *self._tag_alarms(connection, latest)])

    def _record(self, now: float, means: Arrays, asked: Commands, faults: list[str], is_on: bool) -> None:
        steered = self._sent.steered
        unsent = "its command was refused" if self._file.commands else "it is only watched"
        reasons = [
            "" if is_steered else fault or reason or (unsent if is_on else "it is toggled off")
            for is_steered, fault, reason in zip(
                steered, faults, self._controller.status.reasons, strict=True
            )
        ]
        commands: Arrays = {
            "toggle": np.full(len(steered), is_on if self._toggle else np.nan),
            "steering": steered,
            "offset_asked": asked.offset,
            "heading_asked": asked.heading,
        }
        self._controller.save_state(self._journal.state)  # first, so that a restart cannot log a step twice
        self._journal.log_step(now, means | commands, reasons)
        self._summarize(now, reasons)

    async def _send(self, connection: Connection, commands: Commands) -> None:
        self._sent = commands
        self._followed = self._followed & commands.steered
        await connection.write(commands)

    async def _beat(self, connection: Connection) -> None:
        """A turbine whose heartbeat is withheld or refused gets zeros, until the server takes them."""
        alive = await connection.beat()
        if connection.refusals:
            await self._send(connection, self._sent.only(alive))

    def _tag_alarms(self, connection: Connection, sample: Sample) -> list[str]:
        lasting = np.flatnonzero(self._faulty_steps >= FAULTY_STEPS).tolist()
        faults = [(one, sample.faults[one]) for one in lasting]
        faults += [
            (tag.turbine, f"the server refuses its {tag.signal}: {cause}")
            for tag, cause in connection.refused.items()
        ]
        connection.refused.clear()
        alarms = []
        for fault in dict.fromkeys(text for _, text in faults):
            names = [self._file.names[place] for place, text in faults if text == fault]
            more = f" and {len(names) - MOST_NAMES} more" * (len(names) > MOST_NAMES)
            alarms.append(f"{', '.join(names[:MOST_NAMES])}{more}: {fault}.")
        return alarms

    def _tell_alarms(self, alarms: list[str]) -> None:
        """Tell when each begins and ends. One whose estimate in degrees changes is still the same."""
        now = {re.sub(r" by [-+]\d+°", "", text): text for text in alarms}
        for key, text in now.items():
            if key not in self._alarms:
                self._event(f"Alarm: {text}")
        for key in sorted(self._alarms - now.keys()):
            self._event(f"No longer: {key}")
        self._alarms = set(now)

    def _summarize(self, now: float, reasons: list[str]) -> None:
        is_first = math.isinf(self._summary_time)
        if is_first or (abs(now - self._summary_time) >= SUMMARY_SECONDS and self._throttle.due()):
            self._summary_time = now
            others = "".join(f"; {count}: {text}" for text, count in Counter(filter(None, reasons)).items())
            say(f"{iso(now)}  Steering {self._sent.steered.sum()} of {len(reasons)} turbines{others}")

    def _event(self, text: str) -> None:
        self._journal.log_event(self._time, text)
        say(text if math.isnan(self._time) else f"{iso(self._time)}  {text}")

    async def _wait(self, seconds: float) -> None:
        if seconds:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._stopped.wait(), seconds)
