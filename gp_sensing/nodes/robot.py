"""`robot`: one robot's nodes in one process."""

from gp_sensing.nodes.driver import DriverNode
from gp_sensing.nodes.expert import ExpertNode
from gp_sensing.nodes.field_sensor import FieldSensorNode
from gp_sensing.nodes.localizer import LocalizerNode
from gp_sensing.nodes.node import BaseNode


def create_nodes() -> list[BaseNode]:
    """The nodes of one simulated robot, which share a process to save memory and start-up time.

    On a real robot each node has its own process, so that planning cannot delay steering.
    """
    expert = ExpertNode()
    nodes = [expert, DriverNode(), FieldSensorNode()]
    return [*nodes, LocalizerNode()] if expert.mission.positioning == "gp_localize" else nodes
