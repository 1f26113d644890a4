"""The file that `wind-rllib fit wind` writes."""

import json
from pathlib import Path

from pydantic import ValidationError

from wind_rllib.errors import InputError, notify
from wind_rllib.files.tensors import check_format
from wind_rllib.files.text import read_text
from wind_rllib.settings import Settings
from wind_rllib.wind.markov import MarkovChain
from wind_rllib.wind.ornstein_uhlenbeck import OrnsteinUhlenbeck
from wind_rllib.wind.sources import WindSeries

FORMAT = 1
FILE_NAME = "wind_model.json"
FEWEST_PAIRS = 100


class FittedWind(Settings):
    format: int = FORMAT
    ornstein_uhlenbeck: OrnsteinUhlenbeck | None = None
    markov: MarkovChain | None = None

    @classmethod
    def fit(cls, series: WindSeries) -> "FittedWind":
        if (pairs := int(series.consecutive.sum())) < FEWEST_PAIRS:
            raise InputError(
                f"{series.name}: a fit needs {FEWEST_PAIRS} pairs of consecutive rows, not {pairs}."
            )
        try:
            process = OrnsteinUhlenbeck.fit(series)
        except InputError as error:
            notify(f"{error} Only the Markov chain is written.")
            process = None
        return cls(ornstein_uhlenbeck=process, markov=MarkovChain.fit(series))

    @classmethod
    def load(cls, path: Path) -> "FittedWind":
        """From the file, or the folder that holds it."""
        path = path / FILE_NAME if path.is_dir() else path
        try:
            content = json.loads(read_text(path))
            check_format(content["format"], FORMAT, str(path))
            return cls.model_validate(content)
        except ValidationError as error:
            problem = error.errors()[0]
            raise InputError(f"{path}: {'.'.join(map(str, problem['loc']))}: {problem['msg']}.") from None
        except (json.JSONDecodeError, KeyError, TypeError):
            raise InputError(f"{path}: not a file from `wind-rllib fit wind`.") from None
