"""An adapter for the older protocol, in which each ExpertReport holds all of a robot's samples.

Our own nodes talk by RobotReport and Briefing. This serves listeners and robots that know only
`/expert_reports`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from std_msgs.msg import Header

from gp_sensing.errors import InputError
from gp_sensing.gp.kernels import Stationary
from gp_sensing.gp.serialisation import build_prior, describe_prior
from gp_sensing.mission import Mission, Report
from gp_sensing.mission.samples import Samples
from gp_sensing.msg import ExpertReport
from gp_sensing.nodes.convert import packed
from gp_sensing.nodes.links.team_messages import BULLETINS_TOPIC
from gp_sensing.nodes.node import BaseNode, latched

REPORTS_TOPIC = "/expert_reports"


def report_message(head: Header, report: Report) -> ExpertReport:
    columns = {name: packed("d", report.samples[:, k]) for k, name in enumerate(Samples.COLUMNS)}
    return ExpertReport(
        header=head,
        robot=report.robot,
        sequence=report.sequence,
        finished=report.finished,
        spent=float(report.spent),
        distance=float(report.distance),
        **columns,
        **describe_prior(report.prior),
    )


def read_report(m: Any, mission: Mission) -> Report:
    if mission.dimensions != 2 or mission.roads:
        raise InputError("this mission's models need gp_sensing/RobotReport")
    columns = [getattr(m, name) for name in Samples.COLUMNS]
    if len({len(column) for column in columns}) > 1:
        raise InputError(f"{', '.join(Samples.COLUMNS)} differ in length")
    names = "kernel", "lengthscales", "signal_std", "noise_std", "mean"
    prior = build_prior({name: getattr(m, name) for name in names}, 2)
    progress = m.sequence, m.finished, m.spent, m.distance
    return Report(m.robot, *progress, Samples(np.transpose(columns)), prior)


class ExpertReportPublisher:
    """Publishes whole reports, which grow long, only if a listener takes no RobotReport."""

    def __init__(self, node: BaseNode, mission: Mission) -> None:
        self._node, self._mission = node, mission
        self._publisher = node.create_publisher(ExpertReport, REPORTS_TOPIC, latched())

    def send(self, head: Header, report: Callable[[], Report]) -> None:
        if self._mission.roads or not self._listeners(REPORTS_TOPIC) - self._listeners(
            BULLETINS_TOPIC
        ):
            return
        if isinstance((whole := report()).prior.kernel, Stationary):
            self._publisher.publish(report_message(head, whole))

    def flush(self) -> None:
        self._node.flush(self._publisher)

    def _listeners(self, topic: str) -> set[tuple[str, str]]:
        found = self._node.get_subscriptions_info_by_topic(topic)
        return {(each.node_namespace, each.node_name) for each in found}
