"""`field_sensor`: reads the mission's simulated field at the robot's true pose."""

from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from gp_sensing.io import messages
from gp_sensing.msg import Readings
from gp_sensing.nodes.node import BaseNode, sensor_qos
from gp_sensing.simulation.fields import Sensor, true_fields


class FieldSensorNode(BaseNode):
    """Publishes a simulated reading for each ground-truth pose."""

    def __init__(self) -> None:
        super().__init__("field_sensor")
        mission = self.required_mission()
        self._sensor = Sensor(mission, self.robot_name(), true_fields(mission))
        self._frame = self.parameter("frame_id", "base_link", "The frame of the readings.")
        self._readings = self.create_publisher(Readings, "readings", sensor_qos())
        self.subscribe(Odometry, "ground_truth", self._on_pose, sensor_qos(1), "its namespace")

    def _on_pose(self, message: Odometry) -> None:
        read = self._sensor.read(messages.read_pose(message), messages.read_stamp(message))
        head = Header(stamp=message.header.stamp, frame_id=self._frame)
        self._readings.publish(Readings(header=head, names=list(read), values=list(read.values())))


def create_nodes() -> list[BaseNode]:
    return [FieldSensorNode()]
