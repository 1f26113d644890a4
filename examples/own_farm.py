"""Your own farm and wind: check what was understood, train, and export a yaw table.

python examples/own_farm.py FOLDER [key.path=value ...]
"""

import subprocess
import sys
from pathlib import Path

folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
(folder / "turbines.csv").write_text(
    "Name;Latitude;Longitude\nA1;55,5000;7,8000\nA2;55,5000;7,8100\nA3;55,5000;7,8200\n"
)
(folder / "rose.csv").write_text("ws,wd,freq_val,ti\n8,260,0.3,0.06\n8,270,0.4,0.06\n10,280,0.3,0.07\n")
(folder / "farm.yaml").write_text(
    """
farm: {layout: turbines.csv, turbine: nrel_5MW}
wind: {file: rose.csv}
stop: {seconds: 30}
"""
)

for words in (
    ["check", folder / "farm.yaml", "--plot", folder / "farm.png"],
    ["train", folder / "farm.yaml", *sys.argv[2:], "--out", folder / "run"],
    ["export", folder / "run", "--out", folder / "yaw_table.csv"],
):
    subprocess.run([Path(sys.executable).with_name("wind-rllib"), *words], check=True)
