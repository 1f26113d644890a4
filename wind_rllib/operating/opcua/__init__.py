"""A field controller on a farm's OPC UA server, and our plant as such a server. See docs/opcua.md."""

import logging
from importlib.util import find_spec

from wind_rllib.errors import InputError


def require_library() -> None:
    """Raise `InputError` if the optional `asyncua` is not installed."""
    if find_spec("asyncua") is None:
        raise InputError('OPC UA needs the package asyncua. In the project\'s folder: pip install ".[opcua]"')
    logger = logging.getLogger("asyncua")
    if not logger.level:  # it prints a traceback for each lost connection, which we report in one line
        logger.setLevel(logging.CRITICAL)
