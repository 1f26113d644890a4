"""`sweep.variants`, as a config is read, stored and resumed."""

import itertools

import pytest
import yaml

import wind_rllib as wr
from wind_rllib.cli.main import main
from wind_rllib.core.config.save import save_config
from wind_rllib.tasks.loading import PRESETS, load_config
from wind_rllib.training.sweep.ledger import Ledger, Trial
from wind_rllib.training.sweep.space import check_points, points, trial_config, variant_configs


def sweep_of(folder, sweep, *overrides, **keys):
    (folder / "study.yaml").write_text(yaml.safe_dump(keys | {"sweep": sweep}, sort_keys=False))
    return load_config(folder / "study.yaml", overrides)


def keys_of(config):
    return config.model_dump(
        exclude={"name": True, "sweep": True, "training": {"workers"}, "stop": {"for_one_worker"}}
    )


@pytest.mark.filterwarnings("ignore::wind_rllib.Notice")
def test_a_variant_is_its_preset_whatever_the_first_is_and_stays_so_when_stored(tmp_path):
    by_task = {}
    for name in PRESETS:
        by_task.setdefault(load_config(name).task, []).append(name)
    for names in by_task.values():
        for first, second in itertools.pairwise([*names, names[0]] if names[1:] else []):
            config = sweep_of(tmp_path, {"variants": {"a": first, "b": {"preset": second}}})
            save_config(tmp_path, config)
            stored = load_config(tmp_path / "config.yaml")
            assert stored == config and "preset" not in (tmp_path / "config.yaml").read_text()
            for name, preset in (("a", first), ("b", second)):
                assert keys_of(variant_configs(stored)[name]) == keys_of(load_config(preset)), (first, second)


def test_the_file_goes_over_a_preset_a_variant_over_the_file_and_an_override_over_all(tmp_path):
    variants = {"base": None, "own": {"preset": "ippo", "training": {"clip": 0.3}, "training.epochs": 7}}
    config = sweep_of(
        tmp_path,
        {"variants": variants},
        "training.epochs=9",
        preset="smoke",
        training={"clip": 0.1, "gamma": 0.5},
    )
    base, own = variant_configs(config).values()
    assert (base.farm.layout, base.training.clip, base.training.epochs) == ("row-3", 0.1, 9)
    assert (own.farm.layout, own.training.clip, own.training.epochs) == ("grid-3x3", 0.3, 9)
    assert own.training.gamma == 0.5 and own.training.envs == 6 and own.name == "own"


def test_a_variant_names_files_from_its_own_and_displaces_keys_as_an_override_does(tmp_path):
    variants = {
        "base": {},
        "mast": {"wind": {"file": "mast.csv", "read": {"columns": None}}, "stop.seconds": 5},
    }
    variants["mast"]["wind"]["read"] = {"columns": None, "columns.wind_speed": "u"}
    config = sweep_of(
        tmp_path, {"variants": variants}, preset="smoke", wind={"read": {"columns": {"time": "t"}}}
    )
    mast = variant_configs(config)["mast"]
    assert (mast.wind.file, mast.wind.speed) == (str(tmp_path / "mast.csv"), None)
    assert (mast.stop.seconds, mast.stop.iterations, mast.wind.read.columns) == (5, None, {"wind_speed": "u"})


def test_every_variant_gets_the_same_points_and_its_best_is_tested(tmp_path):
    search = {"training.clip": {"uniform": [0.1, 0.3]}}
    sweep = {"variants": {"a": {}, "b": {"network.width": 8}}, "search": search, "samples": 2}
    config = sweep_of(tmp_path, sweep, preset="smoke")
    found = list(points(config.sweep, 0))
    configs = [trial_config(config, point, 4) for point in found]
    clips = [one.training.clip for one in configs]
    assert [one.network.width for one in configs] == [32, 8, 32, 8] and clips[0] == clips[1] != clips[
        2
    ] == clips[3]
    ledger = Ledger(tmp_path)
    for number, score in enumerate([1, 5, 2, 3]):
        ledger.trials[number] = Trial(number, found[number], "finished", seeds={"0": {"score": score}})
    assert [trial.number for trial in ledger.tested()] == [2, 1]


def test_seeds_alone_make_one_trial(tmp_path):
    config = load_config("smoke", ["sweep.seeds=[3, 4]"])
    assert [one.seed for one in check_points(config, config.sweep)] == [3]


def test_a_preset_that_no_variant_uses_gets_a_notice(tmp_path):
    with pytest.warns(wr.Notice, match="preset of the sweep itself is not used"):
        sweep_of(tmp_path, {"variants": {"a": "ippo", "b": "alternating"}}, preset="smoke")


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({}, "give `variants`, `search` or `seeds`"),
        ({"variants": ["ippo"]}, "sweep.variants: give each variant a name"),
        ({"variants": {"a": 3}}, "a must be the name of a preset"),
        ({"variants": {"a": "ipo"}}, "sweep.variants.a: preset: unknown preset 'ipo'. Did you mean 'ippo'"),
        ({"variants": {"a": {}, "b": "field"}}, "sweep.variants.b: its preset is not for a yaw task"),
        ({"variants": {"a": {"training.clp": 1}}}, "sweep.variants.a: Unknown key 'training.clp'"),
        ({"variants": {"a": {"seed": 1}}}, "Use sweep.seeds"),
        ({"variants": {"a": {}, "b": "smoke"}}, "sweep.variants.b: is the same set-up as a"),
        ({"variants": {"a": {}, "b": {"farm.layout": "absent.csv"}}}, "sweep.variants.b: "),
        ({"variants": {"a": {}, "b": {"training.start_from": "absent"}}}, "b: training.start_from"),
        ({"seeds": [0, 1], "samples": 2}, "need a `search`"),
        (
            {"variants": {"a": {}}, "search": {"training.clip": {"grid": [1]}}, "scheduler": "asha"},
            "same budget",
        ),
    ],
)
def test_a_bad_study_says_so_at_once(tmp_path, capsys, sweep, message):
    (tmp_path / "study.yaml").write_text(yaml.safe_dump({"preset": "smoke", "sweep": sweep}))
    assert main(["train", str(tmp_path / "study.yaml"), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_resuming_refuses_a_changed_variant_and_code_that_a_stored_one_names(tmp_path):
    variants = {"a": {}, "b": {"env.reward": "absent:reward"}}
    out = tmp_path / "out"
    save_config(out, sweep_of(tmp_path, {"variants": variants}, preset="smoke"))
    with pytest.raises(wr.InputError, match=r"names code to import \(env.reward=absent:reward\)"):
        wr.train(out=out, resume=True)
    with pytest.raises(wr.InputError, match=r"sweep.variants.a: training.clip: is 0.2 .* cannot become 0.3"):
        wr.train(tmp_path / "study.yaml", ["sweep.variants.a.training.clip=0.3"], out, resume=True)
    with pytest.raises(wr.InputError, match=r"sweep.variants: is \['a', 'b'\]"):
        wr.train(tmp_path / "study.yaml", ["sweep.variants.c.training.clip=0.3"], out, resume=True)
