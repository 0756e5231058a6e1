"""Other people's vehicles, as ROS sees them. They import nothing from gp_sensing, on purpose.

Topics, frames, QoS and quirks are those of upstream's drivers, AMCL, MAVROS and Nav2. Each keeps
the clock, and runs faster than real time only while the robot's nodes keep up.
"""

import math
import random
import socket
import time
from array import array
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from builtin_interfaces.msg import Time
from geometry_msgs.msg import (
    PoseStamped,
    PoseWithCovarianceStamped,
    TransformStamped,
    Twist,
    TwistStamped,
)
from hulls import Receiver, smooth_field
from mavros_msgs.msg import State
from nav2_msgs.action import NavigateToPose
from nav_msgs.msg import Odometry
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.task import Future
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState, Imu, NavSatFix, Temperature
from std_msgs.msg import Header
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

ORIGIN = {"lat": 47.37, "lon": 8.55}
METRES_A_DEGREE = 111_178.1, 75_529.4  # north and east, on WGS 84 at that latitude
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
STEP, FASTEST, IDLE_SPEED = 0.1, 15, 3  # seconds; and times real time, under way and waiting


def place(pose, x, y, yaw, z=0.0):
    position = getattr(pose, "position", None) or pose.translation
    position.x, position.y, position.z = float(x), float(y), float(z)
    rotation = getattr(pose, "orientation", None) or pose.rotation
    rotation.z, rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)


class Vehicle:
    """A hull with a thermometer, `sensor` metres ahead of its middle."""

    def __init__(self, rig, hull, *, sensor=0.0, sensor_clock=0.0):
        self.rig, self.node, self.hull, self.t, self._steps = rig, rig.node, hull, 1000.0, 0
        self._sensor, self._sensor_clock, self._random = sensor, sensor_clock, random.Random(1)
        self._start, self._answered, self.parts = (hull.x, hull.y, hull.yaw), True, []
        self.reading = lambda value: value  # what the sensor makes of the true value
        self.gps_error, self.hurried = (0.0, 0.0), False
        self._clock = self.node.create_publisher(Clock, "/clock", 1)
        self._readings = self.publisher(Temperature, "/temperature")
        self._static = self.node.create_publisher(TFMessage, "/tf_static", LATCHED)
        mounts = [("base_link", "thermometer", sensor, 0, 0), ("base_link", "gps", 0, 0, 0)]
        self._static.publish(TFMessage(transforms=[self.transform(*each) for each in mounts]))

    def publisher(self, kind, topic):
        return self.node.create_publisher(kind, topic, qos_profile_sensor_data)

    def header(self, frame, ahead=0.0):
        seconds, nanoseconds = divmod(round((self.t + ahead) * 1e9), 10**9)
        return Header(stamp=Time(sec=seconds, nanosec=nanoseconds), frame_id=frame)

    def transform(self, parent, child, x, y, yaw, ahead=0.0):
        message = TransformStamped(header=self.header(parent, ahead), child_frame_id=child)
        place(message.transform, x, y, yaw)
        return message

    def every(self, steps, job):
        self.parts.append(lambda: self._steps % steps or job())

    def run(self, until, timeout=400):
        deadline = time.monotonic() + timeout
        while not until():
            began = time.monotonic()
            assert began < deadline, f"timed out; the nodes said:\n{self.rig.log}"
            self._step()
            hull = self.hull  # waiting is in real time, so a boat must not drift for too long
            waits = hull.moored or (any(hull.current) and not (any(hull.asked) or self.hurried))
            period = STEP / (IDLE_SPEED if waits else FASTEST)
            while (waited := time.monotonic() - began) < (period if self._answered else 0.5):
                self.rig.spin(max(period - waited, 0.002))
        return self

    def while_running(self, job, *arguments):
        with ThreadPoolExecutor(1) as pool:
            self.run((result := pool.submit(job, *arguments)).done)
        return result.result()

    def run_for(self, seconds):
        end = self.t + seconds
        return self.run(lambda: self.t >= end)

    def _step(self):
        hull = self.hull
        hull.advance(STEP)
        self.t, self._steps, self._answered = self.t + STEP, self._steps + 1, True
        self._clock.publish(Clock(clock=self.header("").stamp))
        for part in self.parts:
            part()
        x, y = (
            hull.x + self._sensor * math.cos(hull.yaw),
            hull.y + self._sensor * math.sin(hull.yaw),
        )
        value = smooth_field(x, y) + self._random.gauss(0, 0.02)
        head = self.header("thermometer", self._sensor_clock)
        self._readings.publish(Temperature(header=head, temperature=self.reading(value)))

    def with_motors(self, answers_every=1):
        """It takes `cmd_vel`, and while it moves, waits for the answer to its newest position."""

        def on_command(message):
            self.hull.asked, self._answered = (message.linear.x, message.angular.z), True

        self.node.create_subscription(Twist, "/cmd_vel", on_command, 1)
        self.every(answers_every, lambda: setattr(self, "_answered", not any(self.hull.asked)))
        return self

    def odometry(self):
        """From where it started, and 0.2% long."""
        (x, y, yaw), hull = self._start, self.hull
        way = 1.002 * complex(hull.x - x, hull.y - y) * complex(math.cos(yaw), -math.sin(yaw))
        return way.real, way.imag, hull.yaw - yaw

    def with_wheels(self, frame="odom", doubt_a_metre=0.0, every=1):
        publisher = self.node.create_publisher(Odometry, "/odom", 10)

        def send():
            message = Odometry(header=self.header(frame), child_frame_id="base_link")
            place(message.pose.pose, *self.odometry())
            message.pose.covariance[[0, 7, 35]] = doubt_a_metre * (1 + self.hull.driven)
            publisher.publish(message)

        self.every(every, send)
        return self

    def with_gps(self, topic="/gps/fix", *, stated=True, every=2):
        publisher, receiver = self.publisher(NavSatFix, topic), Receiver(0.3)

        def send():
            x, y = map(
                sum, zip(receiver.read(self.hull, every * STEP), self.gps_error, strict=True)
            )
            fix = NavSatFix(header=self.header("gps"), position_covariance_type=2 * stated)
            fix.latitude = ORIGIN["lat"] + y / METRES_A_DEGREE[0]
            fix.longitude = ORIGIN["lon"] + x / METRES_A_DEGREE[1]
            known = [0.09, 0, 0, 0, 0.09, 0, 0, 0, 1]
            fix.position_covariance = array("d", known if stated else [-1] * 9)
            publisher.publish(fix)

        self.every(every, send)
        return self

    def with_batteries(self, *charges, topic="/battery_state"):
        """All on one topic, as MAVROS has them."""
        publisher = self.publisher(BatteryState, topic)

        def send():
            for k, charge in enumerate(charges):
                publisher.publish(BatteryState(percentage=charge, present=True, location=f"id{k}"))

        self.every(10, send)
        return self

    def with_imu(self):
        publisher = self.publisher(Imu, "/imu/data")

        def send():
            imu = Imu(header=self.header("base_link"))
            yaw = self.hull.yaw + 0.1  # from magnetic east
            imu.orientation.z, imu.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
            publisher.publish(imu)

        self.every(1, send)
        return self

    def with_amcl(self, doubt=0.25):
        """Poses only after motion or on request. Each makes it surer than its first `doubt`."""
        publisher = self.node.create_publisher(PoseWithCovarianceStamped, "/amcl_pose", LATCHED)
        state = {"at": None, "variance": doubt}

        def send():
            hull, last = self.hull, state["at"]
            if last and hull.driven - last[0] < 0.25 and abs(hull.yaw - last[1]) < 0.2:
                return
            message, noise = (
                PoseWithCovarianceStamped(header=self.header("map")),
                self._random.gauss,
            )
            place(message.pose.pose, hull.x + noise(0, 0.03), hull.y + noise(0, 0.03), hull.yaw)
            message.pose.covariance[[0, 7, 35]] = state["variance"], state["variance"], -3e-14
            state.update(at=(hull.driven, hull.yaw), variance=max(state["variance"] / 3, 0.003))
            publisher.publish(message)

        def on_request(request, response):
            state["at"] = None
            return response

        self.node.create_service(Empty, "/request_nomotion_update", on_request)
        self.every(2, send)
        return self

    def with_slam(self, *, ekf=False):
        """As slam_toolbox: no pose topic, only map -> odom, stamped ahead. With an `ekf`, tf has
        an odom -> base_link of its own, which is not that of the wheels."""
        publisher = self.node.create_publisher(TFMessage, "/tf", 100)

        def send():
            links, hull = [self.transform("map", "odom", *self._start, ahead=0.2)], self.hull
            if ekf:
                links = [
                    self.transform("map", "odom", 4, -3, 0, ahead=0.2),
                    self.transform("odom", "base_link", hull.x - 4, hull.y + 3, hull.yaw),
                ]
            publisher.publish(TFMessage(transforms=links))

        self.every(1, send)
        return self


class Firmware:
    """ArduPilot's guided mode, or in OFFBOARD PX4's. Its local frame is east and north of HOME.

    It follows setpoints only while it is armed and guided. Zero velocities stop its motors, and
    3 s after the last of them it loiters. In HOLD it drifts.
    """

    HOME = -31.0, 17.0

    def __init__(self, vehicle, *, armed=True, height=12.0, mode="GUIDED"):
        self.vehicle, self.armed, self.height, self.mode = vehicle, armed, height, mode
        self.setpoints, self.brakes, self._target, self._braked_at = [], 0, None, -math.inf
        vehicle.every(1, self._fly)

    @property
    def local(self):
        hull, (east, north) = self.vehicle.hull, self.HOME
        return hull.x - east, hull.y - north

    def go_to(self, east, north, up):
        self.setpoints.append((east, north, up))
        self._target, self._braked_at = (east + self.HOME[0], north + self.HOME[1]), -math.inf

    def brake(self):
        self.brakes, self._target, self._braked_at = self.brakes + 1, None, self.vehicle.t

    def _fly(self):
        hull, guided = self.vehicle.hull, self.armed and self.mode in ("GUIDED", "OFFBOARD")
        if not guided or self.vehicle.t < self._braked_at + 3:
            hull.asked, self._target = (0.0, 0.0), None
        else:  # it stops short, as ArduPilot's rovers do
            self._target = self._target or (hull.x, hull.y)
            hull.head_for(*self._target, 1.0, 1.0)


class Autopilot(Firmware):
    """That firmware behind MAVROS."""

    def __init__(self, vehicle, *, every=1, tells_state=True, **options):
        super().__init__(vehicle, **options)
        vehicle.with_gps("/mavros/global_position/global", stated=False, every=max(every, 2))
        self._poses = vehicle.publisher(PoseStamped, "/mavros/local_position/pose")
        for kind, topic, take in (
            (PoseStamped, "position/local", self._take),
            (TwistStamped, "velocity/cmd_vel", lambda message: self.brake()),
        ):
            topic = f"/mavros/setpoint_{topic}"
            vehicle.node.create_subscription(kind, topic, take, qos_profile_sensor_data)
        vehicle.every(every, self._report)
        if tells_state:
            self._states = vehicle.node.create_publisher(State, "/mavros/state", LATCHED)
            vehicle.every(10, self._beat)

    def _take(self, message):
        self.go_to(message.pose.position.x, message.pose.position.y, message.pose.position.z)

    def _report(self):
        message = PoseStamped(header=self.vehicle.header("map"))
        place(message.pose, *self.local, self.vehicle.hull.yaw, self.height)
        self._poses.publish(message)

    def _beat(self):
        status = 3 if self.mode == "HOLD" or not self.armed else 4
        state = State(connected=True, armed=self.armed, mode=self.mode, system_status=status)
        self._states.publish(state)


class Pixhawk(Firmware):
    """That firmware on MAVLink, as a boat with a sounder and two batteries. It streams only what
    it is asked for. `sounder` gives the metres that it reads at a true depth."""

    def __init__(self, vehicle, **options):
        super().__init__(vehicle, **options)
        self.socket = socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self.socket.bind(("127.0.0.1", 0))
        self.connection = f"udpout:127.0.0.1:{self.socket.getsockname()[1]}"
        self.heard, self.sounder = set(), lambda depth: depth
        self._mav, self._peer, self._streams = mavlink.MAVLink(self, 7, 1), None, set()
        vehicle.every(1, self._talk)
        vehicle.every(5, self._beat)

    def write(self, packet):
        if self._peer:
            self.socket.sendto(packet, self._peer)

    def _beat(self):
        mode = {"GUIDED": 15, "HOLD": 4}[self.mode]
        self._mav.heartbeat_send(11, 3, 1 | 128 * self.armed, mode, 4)
        if mavlink.MAVLINK_MSG_ID_BATTERY_STATUS in self._streams:
            for k, percent in enumerate((95, 60)):
                self._mav.battery_status_send(k, 0, 0, 0, [12000] * 10, 0, 0, 0, percent)

    def _talk(self):
        with suppress(BlockingIOError):
            while True:
                packet, self._peer = self.socket.recvfrom(999)
                self._obey(self._mav.decode(bytearray(packet)))
        hull, ms, (east, north) = self.vehicle.hull, round(1e3 * self.vehicle.t), self.local
        lat = round(1e7 * (ORIGIN["lat"] + hull.y / METRES_A_DEGREE[0]))
        lon = round(1e7 * (ORIGIN["lon"] + hull.x / METRES_A_DEGREE[1]))
        depth = round(100 * self.sounder(smooth_field(hull.x, hull.y)))
        for message in (
            self._mav.attitude_encode(ms, 0, 0, math.pi / 2 - hull.yaw, 0, 0, 0),
            self._mav.local_position_ned_encode(ms, north, east, 0, 0, 0, 0),
            self._mav.global_position_int_encode(ms, lat, lon, 0, 0, 0, 0, 0, 0),
            self._mav.distance_sensor_encode(ms, 20, 5000, 77, 0, 1, 0, 0),  # it looks ahead
            self._mav.distance_sensor_encode(ms, 20, 3000, depth, 0, 0, 25, 0),
        ):
            if message.get_msgId() in self._streams:
                self._mav.send(message)

    def _obey(self, message):
        self.heard.add(getattr(message, "command", message.get_type()))
        if getattr(message, "target_system", 0) != 7:
            return
        if message.get_type() == "COMMAND_LONG":
            self._streams.add(round(message.param1))
        elif message.type_mask & 1:
            self.brake()
        else:
            self.go_to(message.y, message.x, -message.z)


class Navigator:
    """Nav2's action server, in no namespace. It rejects and aborts those shares of its goals.

    While its tf is `broken`, it accepts each goal and aborts it at once.
    """

    def __init__(self, vehicle, rejects=0.0, aborts=0.0):
        self.vehicle, self.rejects, self._aborts = vehicle, rejects, aborts
        self.ends, self._random, self._task = [], random.Random(4), None
        self.broken = False
        self.server = ActionServer(
            vehicle.node,
            NavigateToPose,
            "/navigate_to_pose",
            self._execute,
            goal_callback=self._judge,
            cancel_callback=lambda handle: CancelResponse.ACCEPT,
            callback_group=ReentrantCallbackGroup(),
        )
        vehicle.every(1, self._drive)

    def _judge(self, request):
        if request.pose.header.frame_id != "map" or self._random.random() < self.rejects:
            self.ends.append("rejected")
            return GoalResponse.REJECT
        return GoalResponse.ACCEPT

    async def _execute(self, handle):
        self._end("abort")  # as Nav2 preempts
        doomed, done = (
            self._random.random() < self._aborts,
            Future(executor=self.vehicle.node.executor),
        )
        self._task = handle, done, self.vehicle.t + (self._random.uniform(0, 5) if doomed else 1e9)
        getattr(handle, await done)()
        return NavigateToPose.Result(error_code=202 * self.broken)

    def _drive(self):
        if self._task:
            handle, _, doom = self._task
            goal = handle.request.pose.pose.position
            if handle.is_cancel_requested:
                self._end("canceled")
            elif self.vehicle.t > doom or self.broken:
                self._end("abort")
            elif self.vehicle.hull.head_for(goal.x, goal.y, 1.0, 0.25):
                self._end("succeed")

    def _end(self, how):
        if self._task:
            self.ends.append(how)
            self._task[1].set_result(how)
            self._task, self.vehicle.hull.asked = None, (0.0, 0.0)
