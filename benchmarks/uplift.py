"""`uplift` on simulated toggle tests, and on placebo toggles of La Haute Borne's records.

`--reference` needs la_haute_borne.zip, as for scada.py.
"""

from common import ROOT, header, row, run_parts  # isort: skip

import sys
from dataclasses import replace

import numpy as np
from scada import haute_borne

from wind_rllib.errors import InputError
from wind_rllib.fitting.farm import inputs
from wind_rllib.operating.uplift.results import analyse
from wind_rllib.operating.uplift.settings import UpliftSettings
from wind_rllib.operating.uplift.turbines import Roles, positions_of
from wind_rllib.scada.records import DAY

sys.path.insert(0, str(ROOT / "tests"))
from simulated_toggle import simulate

FIRST_SEED = 1000  # the method was developed on smaller ones
HAUTE_BORNE_REFERENCES = [0, 2]
TRIAL_TITLES = (
    "Tests",
    "Mean truth, %",
    "Mean error, points",
    "Interval, ±",
    "Covers the truth, %",
    "Refused",
)


def analysed(scada, positions, references):
    """results.json without its header."""
    places = np.arange(scada.shape[1])
    nobody = places < 0
    roles = Roles([str(place) for place in places], np.isin(places, references), nobody, nobody)
    return analyse(scada, positions, roles, UpliftSettings())


def tally(label, tests):
    """A row for tests, each of SCADA, positions, references and the truth."""
    found, refused = [], 0
    for *given, truth in tests:
        try:
            results = analysed(*given)
        except InputError:
            refused += 1
            continue
        found.append([truth, results["uplift_percent"], *results["uplift_interval"]])
    truth, estimate, low, high = np.transpose(found)
    error = estimate - truth
    row(
        label,
        len(truth) + refused,
        f"{truth.mean():+.2f}",
        f"{error.mean():+.2f} ± {error.std(ddof=1) / len(error) ** 0.5:.2f}",
        f"{(high - low).mean() / 2:.2f}",
        f"{100 * ((low <= truth) & (truth <= high)).mean():.1f}",
        refused,
    )


def simulated(seeds=150):
    """45 days of eight turbines, of which six steer"""
    header("References", *TRIAL_TITLES)
    cases = {"Two, seldom both waked": [6, 7], "One, behind a steered row": [7], "None": []}
    for number, (label, references) in enumerate(cases.items()):
        tests = (simulate(45, FIRST_SEED * (number + 1) + seed) for seed in range(seeds))
        tally(label, ((*test.arrays(), references, test.truth(references)) for test in tests))


def real_records():
    """La Haute Borne's SCADA and layout, or None."""
    if not (words := haute_borne()):
        return None
    settings = inputs.read_settings(words[1:])
    layout, farm = inputs.known_farm(settings.farm)
    scada = inputs.read_records([words[0]], layout, farm, settings)
    return scada, positions_of(layout, farm, settings.farm, scada)


def with_placebo(scada, days, seed, percent=0.0):
    """Some days with a toggle of shuffled pairs of hours, by which all but the references gain so much."""
    rng = np.random.default_rng(seed)
    start = scada.seconds[0] + 600 * rng.integers((np.ptp(scada.seconds) - days * DAY) // 600)
    scada = scada.during((scada.seconds >= start) & (scada.seconds < start + days * DAY))
    hours = ((scada.seconds - start) // 3600).astype(int)
    toggle = (rng.integers(2, size=hours[-1] // 2 + 1)[hours // 2] ^ hours % 2).astype(np.float32)
    toggle = np.repeat(toggle[:, None], scada.shape[1], axis=1)
    gains = np.where(np.isin(np.arange(scada.shape[1]), HAUTE_BORNE_REFERENCES), 0, percent / 100)
    power = scada.signals["power"] * (1 + gains * toggle).astype(np.float32)
    return replace(scada, signals=scada.signals | {"toggle": toggle, "power": power})


def placebo(seeds=150):
    """60 days of La Haute Borne, from a random start; the references are R80711 and R80736"""
    if not (records := real_records()):
        return
    header("The toggle", *TRIAL_TITLES)
    for number, (label, percent) in enumerate({"Does nothing": 0.0, "Adds 2 % to the power": 2.0}.items()):
        tests = (
            with_placebo(records[0], 60, FIRST_SEED * (number + 1) + seed, percent) for seed in range(seeds)
        )
        tally(label, ((test, records[1], HAUTE_BORNE_REFERENCES, percent) for test in tests))


if __name__ == "__main__":
    run_parts(__doc__, simulated, placebo)
