"""Kernels that are compiled on a machine's first run, and loaded from disk on every later one."""

import json
import os
import subprocess
import sys

import pytest

STEPS = """
import json, zlib, gymnasium, numpy as np, wind_rllib
checksums = {}
for task, preset in [
    ("Yaw", "smoke"),
    ("Yaw", "quasi-dynamic"),
    ("Lifetime", "lifetime"),
    ("Pitch", "pitch-steady"),
    ("Field", "field-grid-16"),
]:
    env = gymnasium.make(f"wind_rllib/{task}-v0", config=preset).unwrapped
    env.action_space.seed(0)
    seen = []
    for seed in range(5):
        env.reset(seed=seed)
        for _ in range(10):
            observation, reward, *ended, _ = env.step(env.action_space.sample())
            seen += [gymnasium.spaces.flatten(env.observation_space, observation), [reward]]
            if any(ended):
                break
    checksums[preset] = zlib.crc32(np.concatenate(seen).tobytes())
print(json.dumps(checksums))
"""

KERNEL = """
from wind_rllib.compiling import cached
from toy.parts import scale

@cached
def kernel(x):
    return scale.scaled(x)
"""
SCALE = """
from wind_rllib.compiling import inlined
from ..constants import FACTOR

@inlined
def scaled(x):
    return FACTOR * x
"""


def test_a_kernel_is_compiled_again_when_a_module_that_it_imports_changes_and_only_then(tmp_path):
    def run_after_writing(files):
        for name, text in files.items():
            (tmp_path / "toy" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "toy" / name).write_text(text)
        code = "from toy.solver.main import kernel; print(kernel(1), len(kernel.stats.cache_hits))"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        printed = subprocess.check_output([sys.executable, "-Bc", code], cwd=tmp_path, env=environment)
        return dict(zip(("result", "cache_hits"), map(int, printed.split()), strict=True))

    package = {"solver/main.py": KERNEL, "parts/scale.py": SCALE, "constants.py": "FACTOR = 2"}
    assert run_after_writing(package) == {"result": 2, "cache_hits": 0}
    assert run_after_writing({"solver/unused.py": "OTHER = 1"}) == {"result": 2, "cache_hits": 1}
    assert run_after_writing({"constants.py": "FACTOR = 3"}) == {"result": 3, "cache_hits": 0}


@pytest.mark.slow
def test_a_machines_first_run_has_the_same_bits_as_its_second(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        json.loads(subprocess.check_output([sys.executable, "-c", STEPS], env=environment)) for _ in range(2)
    )
    assert list(tmp_path.rglob("*.nbc"))
    assert first == second


def test_a_kernel_runs_where_no_cache_can_be_written(tmp_path):
    """A file stands in place of each folder, since permissions do not stop root."""
    (tmp_path / "lone.py").write_text(
        "from wind_rllib.compiling import cached\n@cached\ndef f(x): return 2 * x"
    )
    (tmp_path / "__pycache__").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "__pycache__"))
    command = [sys.executable, "-Bc", "import lone; print(lone.f(21))"]
    assert subprocess.check_output(command, cwd=tmp_path, env=os.environ | nowhere).strip() == b"42"
