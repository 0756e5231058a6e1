"""A MAVLink link to one autopilot, on a serial port, UDP or TCP."""

import os
import re
import socket
import time
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from importlib.util import find_spec
from typing import Any

from gp_sensing.errors import InputError

USUAL_CONNECTION, USUAL_BAUD = "udpin:127.0.0.1:14550", 57600
ONBOARD_COMPUTER = 191  # our MAVLink component. We are no ground station, and mask no failsafe
SILENCE, RETRY = 3.0, 1.0  # seconds with no heartbeat before a link is down, and between tries
MOST_AT_ONCE = 500  # messages


def require_pymavlink() -> None:
    if not find_spec("pymavlink"):
        raise InputError(
            "vehicle:=mavlink needs the Python packages pymavlink and pyserial. Install them "
            "with: python3 -m pip install pymavlink pyserial"
        )


def read_connection(text: str) -> tuple[str, int]:
    """The device as pymavlink names it, and the baud rate.

    Anything else is refused, since pymavlink would play a log, or run a program, of that name.
    """
    found = re.fullmatch(r"(udpin|udpout|udp|tcp):(?://)?([\w.-]+):(\d{1,5})", text, re.ASCII)
    if found and 0 < int(found[3]) < 65536:
        return ":".join(found.groups()), USUAL_BAUD
    found = re.fullmatch(r"(?:serial:(?://)?)?(/\S+?)(?:[:,](\d{4,7}))?", text, re.ASCII)
    if found and not os.path.isfile(found[1]):
        return found[1], int(found[2] or USUAL_BAUD)
    raise InputError(
        "connection: expected a serial port, as /dev/ttyACM0:115200, or udpin:ADDRESS:PORT, "
        f"udpout:ADDRESS:PORT or tcp:ADDRESS:PORT; got {text!r:.80}"
    )


class MavlinkLink:
    """Call `receive` often. It opens the link, and opens it again whenever it fails.

    `system` is the autopilot's MAVLink id; with 0, the first that is heard is taken.
    """

    def __init__(self, connection: str, system: int = 0) -> None:
        require_pymavlink()
        os.environ["MAVLINK20"] = "1"  # which pymavlink reads as it is imported
        from pymavlink import mavutil

        self.name, self.system, self.component = connection, system, 0
        self.mavutil, self.dialect = mavutil, mavutil.mavlink
        self.others: set[int] = set()  # the ids of further autopilots on the link
        self._device, self._baud = read_connection(connection)
        self._port: Any = None
        self._error, self._opened_at, self._heard_at = "", -RETRY, -SILENCE

    @property
    def fault(self) -> str:
        """Why the link is down; empty if it is up."""
        if time.monotonic() < self._heard_at + SILENCE:
            return ""
        advice = "is it on, and are the port and its baud rate right?"
        return self._error or f"no autopilot is heard on {self.name}; {advice}"

    def receive(self) -> Iterator[Any]:
        """The messages that have come from the autopilot."""
        now = time.monotonic()
        stale = now > max(self._heard_at, self._opened_at) + SILENCE
        if stale and not self._device.startswith("udp"):
            self.close()
        if not self._port and now > self._opened_at + RETRY:
            self._open()
        for _ in range(MOST_AT_ONCE):
            if not (message := self._guarded(lambda: self._port.recv_msg())):
                return
            if self._is_ours(message):
                yield message

    def send(self, kind: str, *fields: Any) -> None:
        """Send a message of that kind, as pymavlink spells it, if the link is open."""
        if self._port:
            self._port.mav.srcSystem = self.system or 1
            self._guarded(lambda: getattr(self._port.mav, f"{kind}_send")(*fields))

    def close(self) -> None:
        if self._port:
            with suppress(OSError):
                self._port.close()
            self._port = None

    def _open(self) -> None:
        self._opened_at, options = time.monotonic(), {"source_component": ONBOARD_COMPUTER}
        socket.setdefaulttimeout(RETRY)
        try:
            with redirect_stdout(None):
                if self._device.startswith("/"):
                    self._port = self.mavutil.mavserial(self._device, self._baud, **options)
                else:
                    self._port = self.mavutil.mavlink_connection(self._device, retries=0, **options)
            self._error = ""
        except ImportError:
            raise InputError("a serial port needs: python3 -m pip install pyserial") from None
        except (OSError, ValueError) as error:
            self._error = f"cannot open {self.name}: {error!s:.200}"

    def _guarded(self, action: Any) -> Any:
        try:
            with redirect_stdout(None):  # where pymavlink reports a closed socket, at every try
                return action() if self._port else None
        except OSError as error:
            self._error = f"{self.name} has failed: {error!s:.200}"
            return self.close()

    def _is_ours(self, message: Any) -> bool:
        source = message.get_srcSystem(), message.get_srcComponent()
        beats = message.get_type() == "HEARTBEAT"
        if beats and message.autopilot != self.dialect.MAV_AUTOPILOT_INVALID:
            if message.type == self.dialect.MAV_TYPE_GCS:
                return False
            if not self.component and self.system in (0, source[0]):
                self.system, self.component = source
            if source == (self.system, self.component):
                self._heard_at = time.monotonic()
            elif source[0] != self.system:
                self.others.add(source[0])
        return bool(self.component) and source == (self.system, self.component)
