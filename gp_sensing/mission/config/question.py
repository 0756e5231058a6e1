"""The keys of a mission file that say what the survey is to find out."""

from collections.abc import Mapping

from gp_sensing.mission.config.section import REQUIRED, Section
from gp_sensing.mission.config.shapes import LIMITS
from gp_sensing.objective import Objective, Until

FORMS = "expected map, peak, {above: NUMBER} or {below: NUMBER}"


def parse_objective(top: Section) -> Objective:
    given = top.read("objective")
    if given in ("map", "peak"):
        return Objective(given)
    if not (isinstance(given, Mapping) and len(given) == 1):
        raise top.error("objective", f"{FORMS}, got {given!r:.60}")
    section, (kind,) = Section(given, LIMITS, "objective"), given
    return Objective(kind, section.read(kind, REQUIRED))


def parse_until(top: Section, objective: Objective) -> Until:
    until = top.settings("until", Until())
    if until.misplaced_area and not objective.has_limit:
        raise top.error("until", "`misplaced_area` needs an `objective` with `above` or `below`")
    if until.peak_radius and objective.kind != "peak":
        raise top.error("until", "`peak_radius` needs `objective: peak`")
    return until
