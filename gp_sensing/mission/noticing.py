"""Notices, while a survey runs, that a field changes although its mission does not say so."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.mapping.changing import shows_change
from gp_sensing.mapping.estimator import Estimator
from gp_sensing.mapping.preprocessing import Preprocessing
from gp_sensing.mapping.samples import SampleSet
from gp_sensing.mission.config.mission import Mission

FIRST, GROWTH = 200, 1.6  # the samples at the first test, and by which they grow between tests


class Noticing:
    """Applies the final map's test for change each time that the samples have grown enough."""

    def __init__(self, mission: Mission) -> None:
        self._mission, self._due = mission, FIRST if mission.may_notice_change else np.inf

    def changed(self, tables: Sequence[Array]) -> Mission | None:
        """The mission with a flow to learn, the first time that the samples show a change.

        Each table is one robot's, and begins with t, x, y and the value.
        """
        if (count := sum(map(len, tables))) < self._due:
            return None
        self._due, mission = GROWTH * count, self._mission
        t, x, y, values = np.vstack([np.asarray(table)[:, :4] for table in tables]).T
        if not shows_change(np.column_stack([x, y, t]), values):
            return None
        # The slower test also tries the faults of sensors that could explain the samples.
        sources = np.repeat(range(len(tables)), [*map(len, tables)])
        samples = SampleSet(np.column_stack([x, y]), values[:, None], times=t, sources=sources)
        try:
            (found,) = Estimator(steps=Preprocessing(robust=True)).prepare(samples, [""])
        except InputError:
            return None
        if not found.suspected.changes:
            return None
        self._due = np.inf
        return replace(mission, flow="auto")
