"""Each paper's headline beside ours. It measures nothing, but quotes the other benchmarks' stored tables."""

import re

import records
from common import header, row, run_parts

# The paper's claim, its figure and budget; then our part, a word of our rows, and our column.
CLAIMS = [
    ("Van Berkel: energy gain of the greedy policy on 16 turbines, %", "+1.5, in 24 hours",
     "lifetime.py sixteen", "`greedy`", "Energy gain, %"),
    ("Cost of wear under the informed policy, %", "down to −50",
     "lifetime.py sixteen", "`informed`", "Cost of wear, %"),
    ("Its profit gain, %", "up to +20",
     "lifetime.py sixteen", "`informed`", "Profit gain, %"),
    ("Verberne: static power of the 7×7 farm, % of facing the wind", "110.30",
     "against_floris.py verberne", "7x7", "`alternating`"),
    (("Alternating learners on the 3×3 farm, "
    "share of the optimum's gain, %"), "no share; +37 % in 97,200 steps",
     "multi_agent.py presets", "`alternating`", "Share of the optimum's gain, %, by seed"),
    ("Neustroev: SAC's share of the optimiser's gain in the wind tunnel, %", "91",
     "realistic_wind.py encodings", "SAC", "`wind`"),
    ("Our PPO's there", "",
     "realistic_wind.py wind-tunnel", "seed", "Share of `optimum`"),
    ("Marincioni: energy gain with travelling wakes, %", "+0.33, in 100,000 steps",
     "realistic_wind.py quasi-dynamic", "seed", "Policy's gain"),
    ("Westerbeck: blade DEL against the IPC in steady wind, %", "−54, in one to two days",
     "pitch.py steady", "seed", "Against `ipc`, %"),
    ("The same in turbulence, learning from nothing", "−13.5",
     "pitch.py turbulent", "seed", "Against `ipc`, %"),
]  # fmt: skip


def quoted(label, word, column):
    """The figures of the matching rows, which are seeds, without intervals; and the first one's training."""
    found = [cells for cells in records.rows(label) if word in next(iter(cells.values()))]
    figures = re.sub(r" \(.*?\)", "", ", ".join(one[column] for one in found))
    return figures, found[0].get("Training", found[0].get("Longest training", ""))


def headlines():
    """run it after the others"""
    header("", "The paper", "Ours, by seed", "Our training")
    for claim, theirs, *place in CLAIMS:
        row(claim, theirs, *quoted(*place))


if __name__ == "__main__":
    run_parts(__doc__, headlines)
