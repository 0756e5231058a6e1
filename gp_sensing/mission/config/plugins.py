"""Users' own kernels, planners and sensor types. docs/extending.md shows how to write them."""

import importlib
import inspect
import re
import sys
import traceback
import zlib
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from gp_sensing.errors import InputError
from gp_sensing.gp.kernels import KERNELS, SPACE_TIME, SpaceTime, Stationary
from gp_sensing.gp.kernels.names import kernel_names
from gp_sensing.planning import Planner
from gp_sensing.planning.registry import PLANNERS

REGISTRIES: dict[type, dict[str, Any]] = {
    Stationary: KERNELS,
    SpaceTime: SPACE_TIME,
    Planner: PLANNERS,
}


def load_plugin(source: str) -> None:
    """Run a Python file, or import a module, and register the kernels and planners that it defines.

    Each gets its `name`, or else the name of its class in snake case. Loading twice does no harm.
    """
    try:
        module = _run_file(Path(source)) if source.endswith(".py") else _import(source)
    except InputError:
        raise
    except Exception as error:  # the user's code may fail in any way
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == source
        ]
        where = f"{source}, line {lines[-1]}" if lines else source
        raise InputError(f"{where}: {type(error).__name__}: {error}") from None
    defined = [
        each
        for each in vars(module).values()
        if inspect.isclass(each) and (each.__module__ + ".").startswith(module.__name__ + ".")
    ]
    for kind, registry in REGISTRIES.items():
        for each in defined:
            if issubclass(each, kind) and not (inspect.isabstract(each) and each.__subclasses__()):
                _register(each, registry, source)


def _import(name: str) -> ModuleType:
    if not all(part.isidentifier() for part in name.split(".")):
        raise InputError(f"{name!r:.80} is neither a .py file nor the name of a module")
    return importlib.import_module(name)


def _run_file(path: Path) -> ModuleType:
    name = f"gp_sensing_plugin_{zlib.crc32(bytes(path.resolve())):08x}"
    if name not in sys.modules:
        if not path.is_file():
            raise InputError(f"there is no file {path}")
        spec = spec_from_file_location(name, path)
        assert spec
        assert spec.loader
        sys.modules[name] = module = module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _register(each: Any, registry: dict[str, Any], source: str) -> None:
    snake_case = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", each.__name__).lower()
    name = each.name = vars(each).get("name", snake_case)
    if registry.get(name) is each:
        return
    lacking = sorted(each.__abstractmethods__)
    lacking += ["nu"] * (issubclass(each, Stationary) and not hasattr(each, "nu"))
    if lacking:
        raise InputError(f"{source}: {each.__name__} must define {' and '.join(lacking)}")
    if not (isinstance(name, str) and re.fullmatch(r"\w+", name)):
        raise InputError(f"{source}: {each.__name__}.name must be letters, digits and _")
    if name in (registry if registry is PLANNERS else kernel_names()):
        raise InputError(
            f"{source}: the name {name!r} is taken; give {each.__name__} another `name`"
        )
    registry[name] = each
