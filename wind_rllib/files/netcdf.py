"""The NetCDF files that windIO includes."""

import tempfile
from pathlib import Path
from typing import Any

from wind_rllib.errors import InputError
from wind_rllib.files.recording import read_bytes

MOST_VALUES = 100_000_000


def read_netcdf(path: Path) -> dict[str, Any]:
    """In the shape that windIO's YAML has: coordinates as arrays, the rest as `data` and `dims`."""
    import xarray

    with tempfile.NamedTemporaryFile(suffix=".nc") as copy:
        copy.write(read_bytes(path))
        copy.flush()
        try:
            with xarray.open_dataset(copy.name) as data:
                if sum(one.size for one in data.variables.values()) <= MOST_VALUES:
                    found = {name: {"data": one.values, "dims": list(one.dims)} for name, one in data.items()}
                    return {
                        str(name): one
                        for name, one in ({n: c.values for n, c in data.coords.items()} | found).items()
                    }
        except (OSError, ValueError):
            raise InputError(f"{path}: not a NetCDF file.") from None
    raise InputError(f"{path}: has more than {MOST_VALUES:,} values, which is the limit.")
