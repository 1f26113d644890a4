"""The study of each task. They are imported on demand, as each brings its own libraries."""

from importlib import import_module

from wind_rllib.config.schema import Config
from wind_rllib.config.tasks import build_any_task
from wind_rllib.evaluation.study import Study

STUDIES = {
    "yaw": "farm_study.FarmStudy",
    "lifetime": "lifetime.study.LifetimeStudy",
    "pitch": "pitch.study.PitchStudy",
    "gymnasium": "foreign_study.ForeignStudy",
}


def study_of(config: Config) -> Study:
    module, _, name = STUDIES[config.task].rpartition(".")
    return getattr(import_module(f"wind_rllib.evaluation.{module}"), name)(config, build_any_task(config))
