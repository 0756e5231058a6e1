"""Where earlier releases had things that have since moved. Programs that import them keep working.

This is the only place with such aliases. New code should use the names on the right.
"""

import importlib
import sys
from collections.abc import Callable
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Names that a package exports, though they now live in a layer above it.
MOVED_NAMES = {"gp.choose_prior": "mapping.channels", "gp.fit": "mapping.channels"}
# The modules that the manual named, or that defined a public name or a type in its signature.
MOVED_MODULES = {
    "gp.blocked": "gp.models.blocked",
    "gp.channels": "mapping.channels",
    "gp.committee": "gp.models.committee",
    "gp.composite": "gp.kernels.composite",
    "gp.evidence": "gp.fitting.exact",
    "gp.exact": "gp.models.exact",
    "gp.grid": "geometry.grid",
    "gp.lisal": "gp.fitting.lisal",
    "gp.lma": "gp.models.lma",
    "gp.model": "gp.models.base gp.prior",
    "gp.neighbours": "gp.models.neighbours",
    "gp.online": "gp.models.gosgp",
    "gp.pivots": "gp.pivoted_cholesky",
    "gp.refinement": "gp.fitting.positions",
    "gp.spacetime": "gp.kernels.spacetime",
    "gp.sparse": "gp.models.sparse",
    "io.maps": "io.results.map_npz",
    "io.recording": "io.bags.writer",
    "io.survey": "io.results.survey",
    "localization.geodesy": "geometry.geodesy",
    "localization.graph": "",
    "localization.graph.smoother": "localization.belief",
    "localization.poses": "geometry.poses",
    "mission.base_station": "mission.station.base_station",
    "mission.memory": "mission.robot.memory",
    "mission.parse": "mission.config.parse",
    "mission.reports": "mission.protocol",
    "mission.robot.teamwork": "",
    "mission.robot.teamwork.member": "mission.robot.member",
    "planning.greedy": "planning.planners.candidates planning.planners.greedy",
    "planning.planner": "planning.planners.base",
    "planning.zones": "geometry.zones",
    # These two are packages now, and look such names up through `lookup`.
    "mission.config": "mission.config.mission mission.config.keys mission.config.vehicle",
    "mission.robot": "mission.robot.state_machine mission.robot.member",
}


def lookup(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for a module, which finds its released names where they are now."""
    old = module.removeprefix("gp_sensing.")

    def find(name: str) -> Any:
        homes = MOVED_NAMES.get(f"{old}.{name}") or MOVED_MODULES.get(old, "")
        if f"{old}.{name}" in MOVED_MODULES:
            return importlib.import_module(f"{module}.{name}")
        for home in homes.split() if not name.startswith("_") else ():
            if hasattr(found := importlib.import_module(f"gp_sensing.{home}"), name):
                return getattr(found, name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class _MovedModules(MetaPathFinder, Loader):
    """Imports moved modules. Python asks it last, so only for a module that has no file."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        moved = package == "gp_sensing" and old in MOVED_MODULES
        return ModuleSpec(name, self, is_package=True) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = lookup(module.__name__)


sys.meta_path.append(_MovedModules())
