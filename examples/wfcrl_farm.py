"""A farm of WFCRL (Bizon Monroc et al. 2024) as a PettingZoo parallel environment.

WFCRL pins FLORIS 3.5, so this runs in its own Python, behind the stand-alone worker: see docs/pettingzoo.md.
"""

import importlib.util
import sys
from unittest.mock import MagicMock

from pettingzoo.utils import BaseParallelWrapper, aec_to_parallel

# WFCRL imports these for FAST.Farm. Its FLORIS environments never use them.
for package, parts in {"mpi4py": [], "openfast_toolbox": ["fastfarm", "io.fast_input_file"]}.items():
    if not importlib.util.find_spec(package):
        sys.modules.update({name: MagicMock() for name in [package, *(f"{package}.{one}" for one in parts)]})


class WestWind(BaseParallelWrapper):
    """The paper's first scenario: 8 m/s from 270°."""

    def reset(self, seed=None, options=None):
        return super().reset(seed=seed, options={"wind_speed": 8, "wind_direction": 270})


def make(layout="Turb3_Row1", steps=150):
    from wfcrl import environments

    # A reset counts as one of WFCRL's steps.
    farm = environments.make(f"Dec_{layout}_Floris", max_num_steps=steps + 1, load_coef=1, log=False)
    farm.render_mode = None
    return WestWind(aec_to_parallel(farm))
