"""Stored states of every format load, and damaged ones are refused."""

import json

import numpy as np
import pytest
from conftest import FIXTURES
from steered_farm import RUN, Loop, fresh

import wind_rllib as wr
from wind_rllib.files.tensors import read_tensors, write_tensors

SECOND = FIXTURES / "field-state-2"


@pytest.fixture(scope="module")
def policy():
    return wr.load_controller(RUN, "policy")


def test_a_state_of_format_1_goes_on_as_it_did_and_is_saved_in_todays(policy, tmp_path):
    stored = json.loads((RUN / "step.json").read_text("utf-8"))
    policy.load_state(RUN / "state.safetensors")
    policy.save_state(tmp_path / "state")
    policy.load_state(tmp_path / "state")
    np.testing.assert_allclose(
        policy.step(stored["heading"], stored["readings"]), stored["wanted"], atol=0.01
    )
    assert policy.status.steering.all() and not policy.status.alarms


def test_a_state_of_format_2_keeps_the_time_and_a_fault_of_an_encoder():
    stored = json.loads((SECOND / "step.json").read_text("utf-8"))
    controller = fresh("pooled")
    controller.load_state(SECOND / "state.safetensors")
    wanted = controller.step(stored["heading"], stored["readings"], stored["time"])
    np.testing.assert_allclose(wanted, stored["wanted"], atol=0.01)
    assert controller.status.alarms[0].startswith("2: its nacelle's encoder is off by +40°")


@pytest.mark.parametrize("number", [np.nan, np.inf, -1e300])
def test_impossible_numbers_in_any_array_are_refused(policy, tmp_path, number):
    arrays, description = read_tensors(RUN / "state.safetensors", 1)
    not_yet_read = {"screen.last", "drive.heading", "own_direction", "trends"}
    for name, values in arrays.items():
        if values.dtype.kind == "f" and not (np.isnan(number) and name in not_yet_read):
            write_tensors(tmp_path / "state", arrays | {name: np.full_like(values, number)}, description)
            with pytest.raises(wr.InputError, match=f"state: damaged: {name} "):
                policy.load_state(tmp_path / "state")


def test_one_changed_bit_is_refused_and_changes_nothing(tmp_path):
    loop, path = Loop(fresh("closed-loop")), tmp_path / "state"
    loop.run(5)
    loop.controller.save_state(path)
    saved = path.read_bytes()
    first = 8 + int.from_bytes(saved[:8], "little")
    for place in np.random.default_rng(0).integers(first, len(saved), 10):
        path.write_bytes(saved[:place] + bytes([saved[place] ^ 1]) + saved[place + 1 :])
        with pytest.raises(wr.InputError, match="state: damaged"):
            loop.controller.load_state(path)
    loop.controller.save_state(path)
    assert path.read_bytes() == saved
