"""The wind resource of a windIO plant file: a rose, Weibull sectors or a time series."""

from pathlib import Path
from typing import Any

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.errors import InputError, notify
from wind_rllib.files.netcdf import read_netcdf
from wind_rllib.files.yaml_file import read_yaml
from wind_rllib.wind.conditions import Wind
from wind_rllib.wind.rose import WindRose
from wind_rllib.wind.sources import ROW_SECONDS, Range, WindSeries, turbulence_or_usual

WEIBULL_EDGES = np.arange(0.0, 40.1, 0.5)  # m/s


def read_resource(path: Path, turbulence: Range | None, height: float | None) -> WindRose | WindSeries:
    resource = read_netcdf(path) if path.suffix == ".nc" else read_yaml(path)
    for level in ("site", "energy_resource", "wind_resource"):
        resource = resource.get(level, resource) if isinstance(resource, dict) else {}
    try:
        fields = _Fields(resource, path, height)
        found = _series(fields, turbulence) if "time" in resource else _rose(fields, turbulence)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path}: not a whole windIO wind resource: the key {error} is missing.") from None
    except (TypeError, ValueError, IndexError):
        raise InputError(f"{path}: the wind resource's data must be numbers that fit their dims.") from None
    if fields.averaged:
        notify(
            f"{path}: its wind varies with {', '.join(sorted(fields.averaged))}. Ours is uniform, "
            "so the mean is used."
        )
    return found


class _Fields:
    def __init__(self, resource: dict[str, Any], path: Path, height: float | None) -> None:
        self.resource, self.path, self._height = resource, path, height
        self.averaged: set[str] = set()

    def over(self, name: str, *wanted: str) -> Floats:
        """With one axis for each of `wanted`, of length 1 where it does not vary.

        Heights are interpolated.
        """
        entry = self.resource[name]
        values = np.array(entry["data"] if isinstance(entry, dict) else entry, dtype=float)
        dims = (
            list(entry["dims"])
            if isinstance(entry, dict)
            else [name if name in wanted else wanted[0]][: values.ndim]
        )
        sizes = {
            len(one): key
            for key, one in reversed(self.resource.items())
            if key in ("time", "height") and isinstance(one, list)
        }
        dims = [
            sizes[dim] if isinstance(dim, int) else dim for dim in dims
        ]  # some files give lengths for names
        for dim in [dim for dim in dims if dim not in wanted]:
            axis = dims.index(dim)
            weights = np.ones(values.shape[axis])
            if dim == "height" and self._height:
                heights = np.log(np.maximum(self.resource[dim], 0.1))
                weights = np.array(
                    [np.interp(np.log(self._height), heights, row) for row in np.eye(len(heights))]
                )
            elif len(weights) > 1:
                self.averaged.add(dim)
            if name == "wind_direction":
                values = np.angle(np.average(np.exp(1j * np.radians(values)), axis, weights), deg=True)
            else:
                values = (
                    np.ma.average(np.ma.masked_invalid(values), axis, weights, keepdims=True)
                    .filled(np.nan)
                    .squeeze(axis)
                )
            dims.pop(axis)
        missing = [dim for dim in wanted if dim not in dims]
        return values.reshape(values.shape + (1,) * len(missing)).transpose(
            [[*dims, *missing].index(dim) for dim in wanted]
        )

    def turbulence(self, given: Range | None, shape: tuple[int, ...], *wanted: str) -> Floats:
        own = self.over("turbulence_intensity", *wanted) if "turbulence_intensity" in self.resource else None
        if own is not None and np.nanmedian(own) > 1:
            notify(f"{self.path}: its turbulence intensity is mostly above 1, so it is read as per cent.")
            own = own / 100
        flat = None if own is None else np.broadcast_to(own, shape).ravel()
        return turbulence_or_usual(flat, given, int(np.prod(shape)), str(self.path))


def _rose(fields: _Fields, turbulence: Range | None) -> WindRose:
    axes, resource = ("wind_direction", "wind_speed"), fields.resource
    direction = fields.over(axes[0], *axes)
    sectors = fields.over("sector_probability", *axes) if "sector_probability" in resource else 1.0
    if "weibull_a" in resource:
        beyond = np.exp(
            -((WEIBULL_EDGES / fields.over("weibull_a", *axes)) ** fields.over("weibull_k", *axes))
        )
        speed, weights = (
            (WEIBULL_EDGES[1:] + WEIBULL_EDGES[:-1]) / 2,
            -np.diff(beyond) * fields.over("sector_probability", *axes),
        )
        if "wind_speed" in resource.get("turbulence_intensity", {}).get("dims", []):
            fields.averaged.add("wind_speed")
        axes = ("wind_direction", "bin")
    else:
        speed, weights = (
            fields.over(axes[1], *axes).astype(float),
            fields.over("probability", *axes) * sectors,
        )
    direction, speed, weights = np.broadcast_arrays(direction, speed, weights)
    intensity = fields.turbulence(turbulence, weights.shape, *axes)
    return WindRose(Wind(direction.ravel(), speed.ravel(), intensity), weights.ravel(), str(fields.path))


def _series(fields: _Fields, turbulence: Range | None) -> WindSeries | WindRose:
    import pandas as pd

    direction, speed = (fields.over(name, "time") for name in ("wind_direction", "wind_speed"))
    given = np.array(fields.resource["time"])
    if given.dtype.kind in "fiu":
        seconds = ROW_SECONDS * np.arange(len(given))
    else:
        seconds = (pd.to_datetime(given, utc=True) - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()
    direction, speed, seconds = np.broadcast_arrays(direction, speed, seconds)
    wind = Wind(direction % 360, speed, fields.turbulence(turbulence, speed.shape, "time"))
    rows = np.flatnonzero(np.isfinite(wind.arrays).all(axis=0))
    rows = rows[np.unique(seconds[rows], return_index=True)[1]]
    cases = WindRose(wind[rows], np.ones(len(rows)), str(fields.path))  # which checks the values
    if len(rows) < len(wind):
        notify(
            f"{fields.path}: left out {len(wind) - len(rows):,} of {len(wind):,} times, "
            "as missing or repeated."
        )
    return cases if len(rows) < 10 else WindSeries(wind[rows], seconds[rows], str(fields.path))
