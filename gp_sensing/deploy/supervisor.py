"""Starts and stops ROS processes without `ros2 launch`, which the ROS wheels lack."""

import ctypes
import json
import os
import random
import signal
import socket
import subprocess
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from gp_sensing.deploy.processes import MAX_RESPAWNS, PACKAGE, REFUSED, Process
from gp_sensing.errors import InputError

GRACE = 20.0  # seconds that a process has to save and exit
LOCK_PORT = 22119  # plus the domain; ROS's own test tools claim domains by the same ports
PR_SET_PDEATHSIG = 1


def executable_folder() -> Path:
    try:
        from ament_index_python.packages import get_package_prefix

        return Path(get_package_prefix(PACKAGE)) / "lib" / PACKAGE
    except (ImportError, KeyError, OSError):
        raise InputError(
            "ROS 2 with gp_sensing built is not available here. Run this under scripts/with-ros, "
            "source your workspace, or add --no-ros"
        ) from None


@contextmanager
def own_domain() -> Iterator[int]:
    """ROS_DOMAIN_ID if it is set. Otherwise a domain that no other simulation here is using."""
    if preset := os.environ.get("ROS_DOMAIN_ID"):
        if not preset.isdigit() or int(preset) > 232:
            raise InputError(f"ROS_DOMAIN_ID must be from 0 to 232, not {preset!r}")
        yield int(preset)
        return
    for domain in random.SystemRandom().sample(range(20, 101), 81):
        with socket.socket() as claim:
            try:
                claim.bind(("127.0.0.1", LOCK_PORT + domain))
            except OSError:
                continue
            yield domain
            return
    raise InputError("no free ROS domain; set ROS_DOMAIN_ID")


def start(
    process: Process, environment: Mapping[str, str], log: IO[bytes], prefix: Sequence[str] = ()
) -> subprocess.Popen:
    """Start the process. `prefix` is a command that runs it, such as `ip netns exec`."""
    command = [*prefix, str(executable_folder() / process.executable), "--ros-args"]
    for name, target in {"__ns": f"/{process.namespace}", **process.remappings}.items():
        command += ["-r", f"{name}:={target}"]
    for name, value in process.parameters.items():
        command += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    prctl = ctypes.CDLL(None).prctl
    return subprocess.Popen(
        command,
        env={**os.environ, **environment},
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=log,
        start_new_session=True,  # so that Ctrl-C reaches it through us, in order
        preexec_fn=lambda: prctl(
            PR_SET_PDEATHSIG, signal.SIGTERM
        ),  # and so that it ends if we are killed
    )


def stop(children: list[subprocess.Popen]) -> None:
    for child in children:
        child.terminate()
    for child in children:
        with suppress(subprocess.TimeoutExpired):
            child.wait(GRACE)
        child.kill()
        child.wait()


class Team:
    """Running processes. Those that respawn are started again when they die."""

    def __init__(
        self, launch: Callable[[Process], subprocess.Popen], say: Callable[[str], None]
    ) -> None:
        self._launch, self._say = launch, say
        self.processes: list[Process] = []
        self.children: list[subprocess.Popen] = []
        self._deaths: Counter[int] = Counter()

    def add(self, processes: Sequence[Process]) -> None:
        for process in processes:
            self.children.append(self._launch(process))
            self.processes.append(process)

    def ended(self) -> Process | None:
        """The first process that has ended for good, if any. Others that died are restarted."""
        for k, (process, child) in enumerate(zip(self.processes, self.children, strict=True)):
            if (status := child.poll()) is not None:
                self._deaths[k] += 1
                if not process.respawn or status == REFUSED or self._deaths[k] > MAX_RESPAWNS:
                    return process
                self._say(f"{process.name} ended with status {status}; starting it again")
                self.children[k] = self._launch(process)
        return None
