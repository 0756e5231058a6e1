"""Listens to tf: the robot's own, in its namespace, or failing that the global one."""

import math
import time
from functools import partial

from tf2_msgs.msg import TFMessage

from gp_sensing.arrays import Array
from gp_sensing.io import messages
from gp_sensing.localization.positioning.frames import FrameTree
from gp_sensing.nodes.node import BaseNode, latched, sensor_qos

STATIC_FIRST = 1.0  # seconds in which the static transforms alone may answer
MOUNT_PERIOD = 1.0  # seconds between looks at a sensor's place
MOUNT_PATIENCE = 5.0  # seconds after which a sensor with no transform brings a warning
FARTHEST_MOUNT = 100.0  # metres; a frame further from the robot is not mounted on it


class Transforms:
    """Looks up frames in tf. Moving transforms are costly, so they are followed only if needed."""

    def __init__(self, node: BaseNode) -> None:
        self._node, self._since, self._following = node, time.monotonic(), False
        self._trees = FrameTree(), FrameTree()
        self._mounts: dict[str, tuple[float, Array | None]] = {}  # with when to look again
        self._said: set[str] = set()
        self._listen("tf_static", latched(100), static=True)

    def find(self, frame: str, within: str) -> tuple[Array, float] | None:
        """As `FrameTree.find`."""
        own, shared = self._trees
        # The global tree may be another robot's, with the same names for its frames.
        found = (own if own.has(frame) and own.has(within) else shared).find(frame, within)
        if not (found or self._following) and time.monotonic() > self._since + STATIC_FIRST:
            self._following = True
            self._listen("tf", sensor_qos(100), static=False)
        return found

    def mount(self, frame: str, body: str, fixed: tuple[str, ...]) -> Array | None:
        """A sensor's pose on the robot, if tf has it. Frames that are `fixed` are no sensors."""
        if frame in ("", body, *fixed):
            return None
        now, (due, mount) = time.monotonic(), self._mounts.get(frame, (0.0, None))
        if now >= due:
            found = self.find(frame, body)
            mount = found[0] if found and math.hypot(*found[0][:2]) < FARTHEST_MOUNT else None
            self._mounts[frame] = now + MOUNT_PERIOD * (mount is not None), mount
            if frame not in self._said and (
                mount is not None or now > self._since + MOUNT_PATIENCE
            ):
                self._said.add(frame)
                self._say(frame, body, mount)
        return mount

    def _say(self, frame: str, body: str, mount: Array | None) -> None:
        if mount is not None:
            place = f"{mount[0]:.2f} m ahead of {body} and {mount[1]:.2f} m to its left"
            self._node.get_logger().info(f"by tf, {frame} is {place}")
        else:
            self._node.warn(
                f"mount {frame}",
                f"tf does not link {frame!r:.80} to {body!r:.80}, so they count as one place; if "
                "they are not, publish that transform, or set localizer.sensor_x and sensor_y",
            )

    def _listen(self, topic: str, qos: object, *, static: bool) -> None:
        node = self._node
        names: dict[str, tuple[str, list[FrameTree]]] = {}  # the two topics may be one
        for name, tree in zip((topic, f"/{topic}"), self._trees, strict=True):
            names.setdefault(node.resolve_topic_name(name), (name, []))[1].append(tree)
        for name, trees in names.values():
            node.subscribe(TFMessage, name, partial(self._on_message, trees, static), qos)

    @staticmethod
    def _on_message(trees: list[FrameTree], static: bool, message: TFMessage) -> None:
        for each in message.transforms:
            parent, child, values = messages.read_transform(each)
            for tree in trees:
                tree.add(parent, child, values, 0.0 if static else messages.read_stamp(each))
