"""Users' own functions and classes, which a config names as `module:name`."""

import operator
import re
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, Self

import cloudpickle
import numpy as np
from pydantic import AfterValidator, BaseModel, PlainSerializer

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.errors import InputError

REFERENCE = re.compile(r"[A-Za-z_][\w.]*:[A-Za-z_][\w.]*")

# Code that other processes have sent to this one, by reference. It is used where the import fails here.
_received: dict[str, Any] = {}
_untrusted: ContextVar[str | None] = ContextVar("untrusted", default=None)  # see `refusing_imports`


class UserCode(str):
    """A reference `module:name`. Nothing is imported until `load` is called.

    Once loaded, the code travels with the config to Ray's workers and to a pool's. So a function from a
    notebook, or from a file that only the driver has, works on every node.
    """

    _target: Any = None

    def load(self, key: str) -> Any:
        """Import the function or class, from the installed packages or the working folder.

        Args:
            key: The config key that holds this reference, for messages.

        Raises:
            InputError: If it cannot be imported, or cannot be called.
        """
        if self._target is None:
            if source := _untrusted.get():
                refuse_code({key: self}, source)
            try:
                self._target = _imported(self)
            except Exception as error:  # importing runs the user's module, which may raise anything
                if self not in _received:
                    raise InputError(f"{key}: {self} cannot be imported: {_one_line(error)}") from None
                self._target = _received[self]
        if not callable(self._target):
            raise InputError(f"{key}: {self} is not a function or a class.")
        return self._target

    def evaluate(self, key: str, inputs: Arrays, shape: tuple[int, ...], features: bool = False) -> Floats:
        """Call a user's function of named arrays, and check what it returns.

        Args:
            key: The config key that holds this reference, for messages.
            inputs: The function's one argument. It gets copies, so it cannot disturb the simulation.
            shape: The shape that it must return.
            features: Whether it may return several numbers for each entry of `shape`, in one more axis.

        Returns:
            An array of `shape`, or with `features` of (*shape, features).

        Raises:
            InputError: If the function raises, or returns another shape or a number that is not finite.
        """
        function = self.load(key)
        try:
            values = np.asarray(function({name: np.array(one) for name, one in inputs.items()}), dtype=float)
        except Exception as error:
            given = f" It is given: {', '.join(inputs)}." if isinstance(error, KeyError) else ""
            raise InputError(f"{key}: {self} raised {_one_line(error)}{given}") from error
        if features and values.shape == shape:
            values = values[..., None]
        if (values.shape[:-1] if features else values.shape) != shape:
            wanted = f"{shape}, or that with one more axis" if features else shape
            raise InputError(f"{key}: {self} must return an array of shape {wanted}, not {values.shape}.")
        if not np.isfinite(values).all():
            raise InputError(f"{key}: {self} returned a number that is not finite.")
        return values

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        if self._target is None:
            return UserCode, (str(self),)
        return _receive, (str(self), _pickled(self.partition(":")[0], self._target))


def is_reference(name: str) -> bool:
    """Say whether a config's value has the form `module:name`."""
    return bool(REFERENCE.fullmatch(name))


def _as_code(name: str) -> UserCode:
    if not is_reference(name):
        raise ValueError(f"name your code as module:name, not as '{name:.60}'")
    return UserCode(name)


def _name_or_code(name: str) -> str:
    return UserCode(name) if is_reference(name) else name


# Types for settings: a reference, and a built-in name or a reference.
Code = Annotated[str, AfterValidator(_as_code), PlainSerializer(str)]
NameOrCode = Annotated[str, AfterValidator(_name_or_code), PlainSerializer(str)]


def named_code(settings: BaseModel) -> dict[str, UserCode]:
    """List the references in a config or a policy's description, by dotted key. Nothing is imported."""
    return dict(_references(settings, ""))


def refuse_code(references: Mapping[str, str], source: str) -> None:
    """Refuse a stored run that would import code which the caller has not allowed.

    Args:
        references: The `module:name` references that the caller has not allowed, by config key.
        source: The run or file, for the message.

    Raises:
        InputError: Unless `references` is empty.
    """
    if references:
        listed = ", ".join(f"{key}={code}" for key, code in references.items())
        raise InputError(
            f"{source}: names code to import ({listed}). "
            "If you trust it, pass allow_code=True, or --allow-code to the command."
        )


@contextmanager
def refusing_imports(source: str) -> Iterator[None]:
    """Make `UserCode.load` raise within the block, so that the stored run `source` can import nothing."""
    token = _untrusted.set(source)
    try:
        yield
    finally:
        _untrusted.reset(token)


def _references(settings: BaseModel, prefix: str) -> Iterator[tuple[str, UserCode]]:
    for name, value in settings:
        if isinstance(value, UserCode):
            yield prefix + name, value
        elif isinstance(value, BaseModel):
            yield from _references(value, f"{prefix}{name}.")


def _imported(reference: str) -> Any:
    module, _, name = reference.partition(":")
    if str(Path.cwd()) not in sys.path:  # an installed command does not look in the working folder
        sys.path.append(str(Path.cwd()))
    return operator.attrgetter(name)(import_module(module))


def _pickled(module_name: str, target: Any) -> bytes:
    """Pickle by value, unless the code is installed and so is expected on every node."""
    package = sys.modules.get(module_name.partition(".")[0])
    file = getattr(package, "__file__", None) or ""
    installed = file.startswith((sysconfig.get_path("purelib"), sysconfig.get_path("stdlib")))
    if package is None or installed or package.__name__ in cloudpickle.list_registry_pickle_by_value():
        return cloudpickle.dumps(target)
    cloudpickle.register_pickle_by_value(package)
    try:
        return cloudpickle.dumps(target)
    finally:
        cloudpickle.unregister_pickle_by_value(package)


def _receive(reference: str, pickled: bytes) -> UserCode:
    code = UserCode(reference)
    code._target = _received[reference] = cloudpickle.loads(pickled)
    return code


def _one_line(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}."
