"""The controllers of a stored pitch run."""

import json
from functools import partial
from pathlib import Path

from wind_rllib.errors import InputError, hint
from wind_rllib.files.text import read_text
from wind_rllib.rotor.rotor import Ratings
from wind_rllib.tasks.pitch.config import PitchConfig
from wind_rllib.tasks.pitch.controller import PitchController, PitchPolicy, SamePd
from wind_rllib.tasks.pitch.env.scenario import machine_of
from wind_rllib.tasks.pitch.family import from_names


def controller_of(
    config: PitchConfig, policy: PitchPolicy | None, folder: Path, name: str | None
) -> PitchController:
    """Make a run's controller, as `Deployable.load_controller` describes. Its gains are in results.json."""
    path = folder / "results.json"
    try:
        results = json.loads(read_text(path)) if name != "policy" and path.exists() else {}
        name = name or results.get("recommended", "policy")
        if name == "policy":
            if policy is None:
                raise InputError(f"{folder}: holds no trained policy.")
            return policy.controller()
        known = ["policy", *(one for one in results.get("controllers", ()) if one != "policy")]
        if name not in known:
            raise InputError(f"{folder}: has no controller '{name}'. {hint(name, known)}")
        vector = from_names({} if name == "cpc" else results["controllers"][name].get("gains", {}))
        stored = results.get("ratings")
        ratings = Ratings.model_validate(stored) if stored else machine_of(config.rotor).rotor.ratings
    except InputError:
        raise
    except (ValueError, TypeError, AttributeError):
        raise InputError(f"{path}: damaged: it does not give the run's controllers.") from None
    return PitchController(partial(SamePd, ratings, vector, config.env.pitch_range))
