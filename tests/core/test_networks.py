import os
import subprocess
import sys

import pytest

TWO_LAYERS = """
import torch
from wind_rllib.core.networks.graph import EDGE_FEATURES, WakeConv
for layer in (WakeConv(4), WakeConv(4)):
    summed = layer(torch.ones(2, 4), (torch.tensor([[0], [1]]), torch.ones(1, EDGE_FEATURES)))
    assert not summed[0].any() and summed[1].all()
"""


@pytest.mark.slow
def test_a_graph_layer_leaves_no_generated_code_behind(tmp_path):
    subprocess.run([sys.executable, "-c", TWO_LAYERS], env=os.environ | {"TMPDIR": str(tmp_path)}, check=True)
    assert not list(tmp_path.glob("*.py"))
