"""Users' own functions and classes, which a config names as `module:name`."""

import operator
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, Self

import cloudpickle
import numpy as np
from pydantic import AfterValidator, BaseModel, PlainSerializer

from wind_rllib.arrays import Arrays, Floats
from wind_rllib.core.sources import Sources, collect, import_copy
from wind_rllib.errors import InputError, notify
from wind_rllib.files.text import write_atomically

REFERENCE = re.compile(r"[A-Za-z_][\w.]*:[A-Za-z_][\w.]*")
CODE_FOLDER = "code"  # in a run's folder


@dataclass(frozen=True)
class _Loaded:
    """A function or a class, with its module's sources unless that is installed."""

    target: Any
    sources: Sources
    copied_in: Path | None = None  # the folder of a run that it was imported from, if not from the original
    process: int = 0  # that imported it from there


# Code that other processes have sent to this one, by reference. It is used where the import fails here, and
# where it is a run's copy.
_received: dict[str, _Loaded] = {}
_kept: ContextVar[dict[str, Path] | None] = ContextVar("kept", default=None)  # see `use_kept_code`
_untrusted: ContextVar[str | None] = ContextVar("untrusted", default=None)  # see `refusing_imports`


class UserCode(str):
    """A reference `module:name`. Nothing is imported until `load` is called.

    Once loaded, the code travels with the config to Ray's workers and to a pool's. So a function from a
    notebook, or from a file that only the driver has, works on every node.
    """

    _loaded: _Loaded | None = None

    def load(self, key: str) -> Any:
        """Import the function or class, from the installed packages, the working folder or a run.

        Args:
            key: The config key that holds this reference, for messages.

        Raises:
            InputError: If it cannot be imported, or cannot be called.
        """
        if self._loaded is None:
            if source := _untrusted.get():
                refuse_code({key: self}, source)
            received = _received.get(self)
            is_sent_copy = received and received.copied_in and received.process != os.getpid()
            try:
                self._loaded = received if received and is_sent_copy else _original_or_copy(self)
            except Exception as error:  # importing runs the user's module, which may raise anything
                if not received or self in (_kept.get() or {}):
                    raise InputError(f"{key}: {self} cannot be imported: {_one_line(error)}") from None
                self._loaded = received
        if not callable(self._loaded.target):
            raise InputError(f"{key}: {self} is not a function or a class.")
        return self._loaded.target

    def keep(self, key: str, run: Path) -> None:
        """Write the source of the module, and of its helpers, into a run's folder, unless it is installed."""
        self.load(key)
        assert self._loaded
        folder = _folder_in(run, self)
        before = _read_sources(folder)
        if before and before != self._loaded.sources:
            notify(f"{key}: the source of {self} has changed. The run keeps the new one.")
        for name in before.keys() - self._loaded.sources.keys():
            (folder / name).unlink()
        for name, source in self._loaded.sources.items():
            write_atomically(folder / name, source)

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
        loaded = self._loaded
        if loaded is None:
            return UserCode, (str(self),)
        pickled = None if loaded.copied_in else _pickled(loaded, self.partition(":")[0])
        return _receive, (str(self), pickled, loaded.sources, loaded.copied_in, loaded.process)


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


@contextmanager
def kept_code_scope() -> Iterator[None]:
    """End what `use_kept_code` does within the block at the block's end."""
    token = _kept.set(dict(_kept.get() or {}))
    try:
        yield
    finally:
        _kept.reset(token)


def use_kept_code(run: Path, references: Iterable[str]) -> None:
    """Within a `kept_code_scope`, let references mean the code that a trusted run has kept of them."""
    kept = _kept.get()
    assert kept is not None
    kept |= {one: folder for one in references if (folder := _folder_in(run, one)).is_dir()}


def _folder_in(run: Path, reference: str) -> Path:
    return run / CODE_FOLDER / reference.replace(":", "-")


def _read_sources(folder: Path) -> Sources:
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.py")}


def _references(settings: BaseModel, prefix: str) -> Iterator[tuple[str, UserCode]]:
    for name, value in settings:
        if isinstance(value, UserCode):
            yield prefix + name, value
        elif isinstance(value, BaseModel):
            yield from _references(value, f"{prefix}{name}.")


def imported(reference: str) -> Any:
    """Import what a reference names, be it callable or not. Importing may raise anything."""
    module, _, name = reference.partition(":")
    _look_in_working_folder()
    return operator.attrgetter(name)(import_module(module))


def _look_in_working_folder() -> None:
    if str(Path.cwd()) not in sys.path:  # an installed command does not
        sys.path.append(str(Path.cwd()))


def _original_or_copy(reference: str) -> _Loaded:
    """An original that is still the same goes before a run's copy, since it has its data files beside it."""
    module = reference.partition(":")[0]
    folder = (_kept.get() or {}).get(reference)
    _look_in_working_folder()
    if folder and (kept := _read_sources(folder)) and (present := collect(module)) != kept:
        if present:
            notify(f"{reference}: the run's copy is used, which differs from the {module} that is here.")
        return _from_copy(reference, kept, folder, os.getpid())
    return _Loaded(imported(reference), collect(module))


def _from_copy(reference: str, sources: Sources, folder: Path, process: int) -> _Loaded:
    module, _, name = reference.partition(":")
    return _Loaded(operator.attrgetter(name)(import_copy(module, sources, folder)), sources, folder, process)


def _pickled(loaded: _Loaded, module_name: str) -> bytes:
    """Pickle by value, unless the code is installed and so is expected on every node."""
    names = {name.partition("/")[0].removesuffix(".py") for name in loaded.sources}
    if not getattr(sys.modules.get(top := module_name.partition(".")[0]), "__spec__", None):
        names.add(top)  # it was made in memory
    names &= sys.modules.keys()
    modules = [sys.modules[name] for name in names - cloudpickle.list_registry_pickle_by_value()]
    with ExitStack() as undo:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
            undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(loaded.target)


def _receive(reference: str, pickled: bytes | None, sources: Sources, folder: Path, process: int) -> UserCode:
    code = UserCode(reference)
    if pickled:
        code._loaded = _Loaded(cloudpickle.loads(pickled), sources)
    else:
        code._loaded = _from_copy(reference, sources, folder, process)
    _received[reference] = code._loaded
    return code


def _one_line(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}."
