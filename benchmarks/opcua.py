"""A field controller on the rehearsal server, over real sockets."""

from common import ROOT, fresh, header, row, run_parts  # isort: skip

import asyncio
import time

import numpy as np
import yaml

import wind_rllib as wr
from wind_rllib.arrays import wrap
from wind_rllib.operating.opcua.credentials import Credentials
from wind_rllib.operating.opcua.journal import open_journal
from wind_rllib.operating.opcua.rehearsed_farm import RehearsedFarm
from wind_rllib.operating.opcua.server import RehearsalServer
from wind_rllib.operating.opcua.session import Session
from wind_rllib.operating.opcua.signals import Commands
from wind_rllib.operating.opcua.tags import read_tags
from wind_rllib.tasks.loading import load_config

RUN = ROOT / "tests/fixtures/field-1"
WIND = ["wind.direction=[255,285]", "wind.speed=[7,10]"]
HOURS = 6


class Metered(RehearsedFarm):
    """Sums the true power and the yaw travel, and calls `at_end` after its last step."""

    power = travel = 0.0

    def step(self, commands, heartbeat):
        before = self.plant.headings
        super().step(commands, heartbeat)
        self.power += self.plant.power.sum()
        self.travel += np.abs(wrap(self.plant.headings - before)).mean() / HOURS
        if self.plant.done:
            self.at_end()


async def steered(farms, controller, command):
    server = RehearsalServer(farms[0], None)
    async with server.listening(0):
        began = time.process_time()
        for server.farm in farms:
            await server.publish()
            controller.reset()
            folder, names = fresh("opcua"), controller.names
            with open_journal(folder, names) as journal:
                (folder / "tags.yaml").write_text(yaml.safe_dump(server.tags(command)))
                file = read_tags(folder / "tags.yaml", names, names, controller.step_seconds)
                session = Session(controller, file, Credentials(file), journal, None)
                server.farm.at_end = session.stop
                await session.run()
        return (time.process_time() - began) / sum(farm.plant.moment for farm in farms)


def commands(seeds=4):
    """the gain with offsets and with headings"""
    config, controller = load_config(RUN / "config.yaml", WIND), wr.load_controller(RUN, "closed-loop")

    def farms():
        return [Metered.of(config, HOURS / 24, seed) for seed in range(seeds)]

    unsteered = farms()
    for farm in unsteered:
        farm.at_end = lambda: None
        while not farm.plant.done:
            farm.step(Commands.none(len(farm.names)), 0)
    base = np.array([farm.power for farm in unsteered])
    header(
        "`closed-loop` writes", "Gain, %", f"Range of {seeds} farms, {HOURS} h each", "Travel, °/h", "A step"
    )
    row("Nothing", "0", "–", f"{np.mean([farm.travel for farm in unsteered]):.0f}", "–")
    for command in ("offset", "heading"):
        seconds = asyncio.run(steered(these := farms(), controller, command))
        power = np.array([farm.power for farm in these])
        gains = 100 * (power / base - 1)
        row(
            f"{command.capitalize()}s",
            f"{100 * (power.sum() / base.sum() - 1):.1f}",
            f"{gains.min():.1f} to {gains.max():.1f}",
            f"{np.mean([farm.travel for farm in these]):.0f}",
            f"{1000 * seconds:.0f} ms",
        )


if __name__ == "__main__":
    run_parts(__doc__, commands)
