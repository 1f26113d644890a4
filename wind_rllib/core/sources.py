"""The source of a user's module with the helpers beside it: collecting it, and importing it from a copy."""

import ast
import builtins
import hashlib
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, resolve_name
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any

Sources = dict[str, bytes]  # Python files, by their paths from the folder that they are imported from

INSTALLED = {"site-packages", "dist-packages"}
NEVER_KEPT = {"__main__", "wind_rllib"}  # importing a script would run it again


def collect(module: str) -> Sources:
    """Read a module, and all that its `import` statements bring in from the same folder. Nothing is run.

    Returns:
        Nothing for a module that is installed, has no source file, or is the script that is running.
    """
    root = _root(module.partition(".")[0])
    sources: Sources = {}
    names = [module] if root else []
    for name in names:  # grows as it is read
        assert root
        found = [name.rpartition(".")[0]]
        file = next((one for one in _files_of(name) if (root / one).is_file()), None)
        if file and _root(name.partition(".")[0]) == root:
            sources[file] = _as_imported(name, root / file)
            found += _imports(sources[file], ".".join(PurePosixPath(file).parent.parts))
        names += [one for one in dict.fromkeys(found) if one and one not in names]
    return sources if sources.keys() & set(_files_of(module)) else {}


def import_copy(module: str, sources: Sources, folder: Path) -> ModuleType:
    """Import a module from its collected sources, under a name that no other version of it has.

    Args:
        module: The name that it had.
        sources: As `collect` gave them. Their `import` statements find each other, and not their namesakes.
        folder: Where the copies lie, for tracebacks.
    """
    package = f"_kept_{hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:16]}"
    if package not in sys.modules:
        sys.meta_path.insert(0, _Importer(package, sources, folder))
    return import_module(f"{package}.{module}")


class _Importer(MetaPathFinder, Loader):
    """Serves sources as the modules of one package."""

    def __init__(self, package: str, sources: Sources, folder: Path) -> None:
        self._package = package
        self._sources = sources
        self._folder = folder
        self._top_level = {PurePosixPath(file).parts[0].removesuffix(".py") for file in sources}

    def find_spec(self, fullname: str, *_: Any, **__: Any) -> ModuleSpec | None:
        package, _dot, name = fullname.partition(".")
        if package != self._package:
            return None
        file = next((one for one in _files_of(name) if one in self._sources), None)
        is_package = not name or any(one.startswith(f"{name.replace('.', '/')}/") for one in self._sources)
        if not (file or is_package):
            return None
        return ModuleSpec(fullname, self, loader_state=file, is_package=is_package)

    def exec_module(self, module: ModuleType) -> None:
        if module.__spec__ and (file := module.__spec__.loader_state):
            path = str(self._folder / file)
            vars(module).update(__file__=path, __builtins__=vars(builtins) | {"__import__": self._import})
            exec(compile(self._sources[file], path, "exec", dont_inherit=True), vars(module))

    def _import(
        self, name: str, scope: Any = None, local: Any = None, fromlist: Sequence[str] = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level or top not in self._top_level:
            return builtins.__import__(name, scope, local, fromlist, level)
        module = builtins.__import__(f"{self._package}.{name}", scope, local, fromlist)
        return module if fromlist else sys.modules[f"{self._package}.{top}"]


def _files_of(module: str) -> tuple[str, str]:
    path = module.replace(".", "/")
    return f"{path}/__init__.py", f"{path}.py"


def _root(top: str) -> Path | None:
    """The folder that a top-level module is imported from, unless it is installed."""
    try:
        spec = None if top in NEVER_KEPT else find_spec(top)
    except (ImportError, ValueError):  # it was made in memory
        return None
    places = spec and [*(spec.submodule_search_locations or ()), *[spec.origin] * spec.has_location]
    if not places:
        return None
    root = Path(str(places[0])).parent.resolve()
    is_installed = INSTALLED & set(root.parts) or root.is_relative_to(sysconfig.get_path("stdlib"))
    return None if is_installed else root


def _as_imported(module: str, path: Path) -> bytes:
    """A module runs on as it was imported, so a later edit of its file counts only once it is reloaded."""
    spec = getattr(sys.modules.get(module), "__spec__", None)
    return vars(spec).setdefault("_wind_rllib_source", path.read_bytes()) if spec else path.read_bytes()


def _imports(source: bytes, package: str) -> Iterator[str]:
    """Every name in a file's `import` statements that may be a module, within functions too."""
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):  # a relative import with no package
                    origin = resolve_name("." * node.level + (node.module or ""), package)
                    yield from (origin, *(f"{origin}.{one.name}" for one in node.names if one.name != "*"))
