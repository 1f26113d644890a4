"""A run keeps its files and its code, so that it works anywhere and whatever becomes of the originals."""

import json
import os
import pickle
import shutil
import subprocess
import sys
from importlib import invalidate_caches

import numpy as np
import pytest
import yaml
from conftest import FIXTURES

import wind_rllib as wr
from wind_rllib.api import runs
from wind_rllib.files.recording import recording
from wind_rllib.files.text import package_file
from wind_rllib.tasks.keeping import save_run, with_stored_files
from wind_rllib.tasks.loading import build_task, load_config

FIELD = FIXTURES / "field-1"
LAYOUT = ["A,0,0", "B,700,50", "C,1400,-40"]
SMALL = ["evaluation={test_episodes: 20, validation_episodes: 20, floris_cases: 0}", "wandb.mode=disabled"]


def stored(folder, preset, *overrides):
    """A run's folder as `train` starts it."""
    config = load_config(preset, overrides)
    with recording({}) as files:
        task = build_task(config)
    save_run(folder, config, files)
    return task


def field_run(folder, *overrides):
    task = stored(folder, FIELD / "config.yaml", *overrides)
    shutil.copytree(FIELD / "policy", folder / "policy")
    shutil.copy(FIELD / "results.json", folder)
    return task


def turbine(path, hub_height):
    content = yaml.safe_load(package_file("floris", "turbine_library/nrel_5MW.yaml").read_text())
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(yaml.safe_dump(content | {"hub_height": hub_height}))
    return path


def layout(path, rows=LAYOUT, header="name,x,y"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([header, *rows]))
    return path


def hubs(farm):
    return [one.hub_height for one in farm.turbines]


def test_a_moved_run_keeps_the_order_and_the_files_that_its_files_name(tmp_path):
    """They are named from above, by an absolute path and through an include, and two share a name."""
    given = tmp_path / "given"
    turbine(given / "types/t.yaml", 100.0)
    far = turbine(given / "far/t.yaml", 110.0)
    outer = turbine(given / "site/outer.yaml", 0)
    outer.write_text(outer.read_text().replace("hub_height: 0", "hub_height: !include ../far/height.yaml"))
    (given / "far/height.yaml").write_text("120.0")
    kinds = ["../types/t.yaml", far, "outer.yaml"]
    rows = [f"{row},{kind}" for row, kind in zip(LAYOUT, kinds, strict=True)]
    path = layout(given / "site/farm.csv", rows, "name,x,y,turbine_type")
    field_run(tmp_path / "run", f"farm.layout={path}", "farm.uncontrolled=[B]")
    run = (tmp_path / "run").rename(tmp_path / "moved")

    layout(path, rows[::-1], "name,x,y,turbine_type")
    turbine(far, 150.0)
    for _ in ("changed", "deleted"):
        controller = wr.load_controller(run, "standard")
        rebuilt = build_task(load_config(run / "config.yaml")).site.farm
        for farm in (controller.farm, rebuilt):
            assert farm.names == ("A", "B", "C") and hubs(farm) == [100, 110, 120]
            assert farm.controlled.tolist() == [True, False, True] and farm.x.tolist() == [0, 700, 1400]
        shutil.rmtree(given, ignore_errors=True)
    stored(tmp_path / "copy", run / "config.yaml")  # as `evaluate` does
    shutil.rmtree(run)
    assert hubs(build_task(load_config(tmp_path / "copy/config.yaml")).site.farm) == [100, 110, 120]


def test_a_floris_library_and_a_fitted_models_folder_are_kept(tmp_path, floris_file):
    turbine(tmp_path / "given/library/mine.yaml", 105.0)
    library = {"turbine_type": ["mine"], "turbine_library_path": str(tmp_path / "given/library")}
    path = floris_file(lambda content: content["farm"].update(library))
    shutil.copytree(FIXTURES / "format-1/fitted", tmp_path / "given/fit")
    words = f"farm.layout={path}", "farm.turbine=null", f"prices.model={tmp_path}/given/fit"
    stored(tmp_path / "run", "lifetime", *words)
    shutil.rmtree(tmp_path / "given")
    path.unlink()
    task = build_task(load_config(tmp_path / "run/config.yaml"))
    assert hubs(task.scenario.model.farm) == [105] * 3
    assert [one.name for one in (tmp_path / "run/inputs/fit").iterdir()] == ["price_model.json"]


def test_two_inputs_of_one_name_stay_apart(tmp_path):
    wind = [f"2020-01-01 {hour:02}:00,{260 + hour},8" for hour in range(24)]
    paths = layout(tmp_path / "a/data.csv"), layout(tmp_path / "b/data.csv", wind, "time,direction,speed")
    stored(tmp_path / "run", "smoke", f"farm.layout={paths[0]}", f"wind.file={paths[1]}")
    config = load_config(tmp_path / "run/config.yaml")
    for copy, path in zip((config.farm.layout, config.wind.file), paths, strict=True):
        assert (
            copy.startswith(str(tmp_path / "run/inputs")) and path.read_text() == type(path)(copy).read_text()
        )


def test_a_resumed_run_refuses_an_original_that_has_changed(tmp_path):
    words = [f"farm.layout={layout(tmp_path / 'farm.csv')}"]
    stored(tmp_path / "run", "smoke", *words)
    before = load_config(tmp_path / "run/config.yaml")
    assert with_stored_files(load_config("smoke", words), before) == before
    layout(tmp_path / "farm.csv", LAYOUT[::-1])
    with pytest.raises(wr.InputError, match=r"farm.layout: farm.csv differs"):
        with_stored_files(load_config("smoke", words), before)


def test_an_edit_of_the_runs_own_config_counts_and_a_damaged_farm_is_refused(tmp_path):
    field_run(tmp_path, "farm.layout=row-3")
    config, farm = tmp_path / "config.yaml", tmp_path / "turbines.json"
    farm.write_text(json.dumps((sound := json.loads(farm.read_text())) | {"kinds": [0, 0, 1]}))
    with pytest.raises(wr.InputError, match=r"turbines.json: damaged"):
        wr.load_controller(tmp_path, "standard")
    farm.write_text(json.dumps(sound))
    config.write_text(config.read_text().replace("uncontrolled: []", "uncontrolled: [1]"))
    with pytest.warns(wr.Notice, match=r"farm.uncontrolled: changed since"):
        assert wr.load_controller(tmp_path, "standard").farm.controlled.tolist() == [True, False, True]


def test_an_earlier_run_loads_from_its_files_and_says_when_they_have_changed(tmp_path, recwarn):
    run, path = shutil.copytree(FIELD, tmp_path / "run"), layout(tmp_path / "farm.csv")
    (run / "config.yaml").write_text((FIELD / "config.yaml").read_text().replace("grid-4x4", str(path)))
    os.utime(path, (1e9, 1e9))
    assert wr.load_controller(run, "standard").names == ["A", "B", "C"]
    assert not [one for one in recwarn if "changed" in str(one.message)]
    os.utime(layout(path, LAYOUT[::-1]), (4e9, 4e9))
    with pytest.warns(wr.Notice, match="was changed after the run was stored"):
        assert wr.load_controller(run, "standard").names == ["C", "B", "A"]
    path.unlink()
    with pytest.raises(wr.InputError, match="no such file, and the run has no copy"):
        wr.load_controller(run, "standard")


def test_only_a_field_controller_takes_uncontrolled_turbines():
    with pytest.raises(wr.InputError, match="has uncontrolled turbines"):
        wr.load_controller(FIXTURES / "format-1/graph", farm=wr.Farm.load("row-3", uncontrolled=[1]))


LEAN = """
import sys
absent = "torch ray resource floris py_wake pandas pyarrow matplotlib scipy.interpolate scipy.optimize"
sys.modules.update(dict.fromkeys(absent.split()))
import wind_rllib as wr
for name in ("closed-loop", "policy"):
    controller = wr.load_controller(sys.argv[1], name)
    usual = dict(zip(controller.inputs, (270, 8, 1e6, 0.06)))
    controller.step([270] * 48, {key: [value] * 48 for key, value in usual.items()})
    print(controller.status.steering.sum())
"""


def test_a_field_controller_needs_none_of_the_heavy_libraries(tmp_path):
    field_run(tmp_path, "farm.layout=lillgrund")  # which PyWake supplies
    assert subprocess.check_output([sys.executable, "-c", LEAN, tmp_path]).split() == [b"48"] * 2


FEATURES = """
import numpy as np
import parts.scale
from helper import LEVEL

def features(known):
    from late import SIGN
    return np.full(known["yaw"].shape, SIGN * parts.scale.FACTOR * LEVEL)
"""
MODULES = "mine", "helper", "late", "parts"


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] in MODULES]:
        del sys.modules[name]
    invalidate_caches()


@pytest.fixture
def working_folder(tmp_path, monkeypatch):
    """Writes a module with helpers into a new working folder, as a job's upload is."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    usual = list(sys.path)

    def enter(name, level):
        forget()
        monkeypatch.setattr(sys, "path", list(usual))
        (tmp_path / name / "parts").mkdir(parents=True)
        monkeypatch.chdir(tmp_path / name)
        files = {"mine": FEATURES, "helper": f"LEVEL = {level}", "late": "SIGN = -1", "unused": "1 / 0"}
        files |= {"parts/scale": "from .base import ONE\nFACTOR = 2 * ONE", "parts/base": "ONE = 1"}
        for module, text in files.items():
            (tmp_path / name / f"{module}.py").write_text(text)

    yield enter
    forget()


def features_of(run, *overrides, allow_code=True):
    with runs.open_run(run) as opened:
        config = runs.stored_config(opened, overrides)
        runs.check_stored_code(opened, config, overrides, allow_code)
        config.env.features.load("env.features")
    return config.env.features


def level_of(code):
    return code.evaluate("env.features", {"yaw": np.zeros(1)}, (1,)).item()


def test_two_runs_keep_different_modules_of_one_name_with_their_helpers(tmp_path, working_folder):
    for name, level in (("one", 0.1), ("two", 0.2)):
        working_folder(f"upload-{name}", level)
        stored(tmp_path / name, "smoke", "env.features=mine:features")
        shutil.rmtree(tmp_path / f"upload-{name}")
    kept = sorted(path.name for path in (tmp_path / "one/code").rglob("*.py"))
    assert kept == ["base.py", "helper.py", "late.py", "mine.py", "scale.py"]

    working_folder("here", 0.3)
    with pytest.warns(wr.Notice, match="the run's copy is used"):
        one, two = features_of(tmp_path / "one"), features_of(tmp_path / "two")
    assert [level_of(one), level_of(two), level_of(one)] == [-0.2, -0.4, -0.2]
    assert not sys.modules.keys() & set(MODULES)
    # What the caller names is the caller's, and nothing of an untrusted run is imported.
    assert level_of(features_of(tmp_path / "one", "env.features=mine:features", allow_code=False)) == -0.6
    with pytest.raises(wr.InputError, match="names code to import"):
        features_of(tmp_path / "one", allow_code=False)

    receive = (
        "import pickle, sys, numpy; print(pickle.load(sys.stdin.buffer).load('')({'yaw': numpy.ones(1)})[0])"
    )
    assert float(subprocess.check_output([sys.executable, "-c", receive], input=pickle.dumps(two))) == -0.4


def test_an_original_that_is_unchanged_is_used_and_the_commit_is_kept(tmp_path, working_folder):
    working_folder("project", 0.1)
    git = ["git", "-c", "user.name=a", "-c", "user.email=a@example.org", "-c", "commit.gpgsign=false"]
    for words in (["init", "-q"], ["add", "."], ["commit", "-qm", "a"]):
        subprocess.run([*git, *words], check=True)
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], text=True).strip()
    stored(tmp_path / "run", "smoke", "env.features=mine:features")
    origin = json.loads((tmp_path / "run/origin.json").read_text())
    assert (origin["git_commit"], origin["git_dirty"]) == (commit, False)
    assert features_of(tmp_path / "run").load("") is sys.modules["mine"].features

    (tmp_path / "project/helper.py").write_text("LEVEL = 0.4")  # which this process has not imported again
    stored(tmp_path / "later", "smoke", "env.features=mine:features")
    assert next((tmp_path / "later/code").rglob("helper.py")).read_text() == "LEVEL = 0.1"
    assert json.loads((tmp_path / "later/origin.json").read_text())["git_dirty"]


@pytest.mark.slow
def test_a_sweep_and_its_evaluation_outlive_their_working_folder(tmp_path, working_folder, local_ray):
    working_folder("upload", 0.1)
    own = [f"farm.layout={layout(tmp_path / 'upload/farm.csv')}", "env.features=mine:features"]
    sweep = ["stop.iterations=2", "sweep.search={training.clip: {grid: [0.2]}}"]
    (tmp_path / "upload/mine.py").write_text(FEATURES.replace("from late import SIGN", "SIGN = -1"))
    first = wr.train("smoke", [*own, *SMALL, *sweep], out=tmp_path / "sweep")
    readings = {"farm_direction": 274, "farm_speed": 8, "farm_turbulence_intensity": 0.06}
    expected = wr.load_controller(first, allow_code=True).step([274] * 3, readings)
    working_folder("elsewhere", 0.3)
    for gone in ("upload", "elsewhere/parts"):
        shutil.rmtree(tmp_path / gone)
    (tmp_path / "elsewhere/mine.py").unlink()
    moved = (tmp_path / "sweep").rename(tmp_path / "moved")

    again = wr.evaluate(moved, out=tmp_path / "again", allow_code=True)
    assert again.results["controllers"] == first.results["controllers"]
    trial = next(moved.glob("trials/**/config.yaml")).parent.rename(tmp_path / "trial")
    for run in (moved, trial, again):
        np.testing.assert_allclose(
            wr.load_controller(run, allow_code=True).step([274] * 3, readings), expected
        )
        shutil.rmtree(run)
