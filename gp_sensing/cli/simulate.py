"""Run a mission in simulation: as separate ROS processes, or in one process with --no-ros.

example:
  gp-sensing simulate config/demo.yaml --no-ros --seed 3 --out results/try
"""

import argparse
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from tqdm import tqdm

from gp_sensing.cli.options import add_out, add_seed, say
from gp_sensing.cli.report import write_and_print
from gp_sensing.deploy import supervisor
from gp_sensing.deploy.processes import stay_local, team_processes
from gp_sensing.errors import InputError
from gp_sensing.io.bags.reader import require_rosbags
from gp_sensing.io.bags.writer import BagWriter
from gp_sensing.io.mission_file import load_mission
from gp_sensing.io.results.folder import unused_name
from gp_sensing.io.results.survey import Survey, load_survey, save_survey
from gp_sensing.live.address import LOOPBACK, TOKEN_VARIABLE, Listening, announcement, chosen_token
from gp_sensing.live.page import LivePage
from gp_sensing.mission import Mission
from gp_sensing.simulation import simulate
from gp_sensing.simulation.prepare import prepare_simulation
from gp_sensing.simulation.watching import Watcher

Progress = Callable[[str, float], None]


def add_options(parser: argparse.ArgumentParser) -> None:
    def port(text: str) -> int:
        if not 0 <= (value := int(text)) <= 65535:
            raise argparse.ArgumentTypeError("must be from 0 to 65535")
        return value

    parser.add_argument(
        "--live", type=port, metavar="PORT", help="serve the live page on this port; 0 is any"
    )
    parser.add_argument(
        "--live-host",
        default=LOOPBACK,
        metavar="ADDRESS",
        help="where it listens; 0.0.0.0 lets other machines see it (default: %(default)s)",
    )
    parser.add_argument(
        "--no-ros",
        action="store_true",
        help="run in one process; the same seed gives the same result",
    )
    add_seed(parser, None)
    add_out(parser)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mission", type=Path, metavar="MISSION.yaml")
    add_options(parser)


def run(arguments: argparse.Namespace) -> int:
    # This is checked before earlier results are moved.
    if load_mission(arguments.mission, start_from=None, stay_where=None).record:
        require_rosbags()
    if not arguments.no_ros:
        supervisor.executable_folder()
    live = None if arguments.live is None else Listening(arguments.live_host, arguments.live)
    token = chosen_token() if live else ""
    if live:
        live.check()
    if not arguments.no_ros:
        os.environ.update(stay_local())
    # With a page there is somebody to press Start.
    changes = {} if live else {"autostart": True}
    mission, folder = prepare_simulation(
        arguments.mission, arguments.seed, arguments.out, say, **changes
    )
    if not mission.autostart:
        say("The robots wait for Start on the live page, since `autostart` is false.")
    # A signal ends the survey early, and what it has gathered is still saved.
    signals: list[int] = []
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda number, frame: signals.append(number))
    survey = port = None
    page = LivePage(mission, live, folder) if live and arguments.no_ros else None
    try:
        with _progress_bar(mission) as progress:
            if live and page:
                _announce(live, page.port, page.token)
            if arguments.no_ros:
                survey = _run_here(mission, folder, progress, signals, page)
            else:
                port = _run_over_ros(mission, folder, progress, signals, live, token)
        if signals:
            say("Interrupted before the robots had finished.")
        if (folder / "map.npz").exists():
            write_and_print(folder, survey or load_survey(folder))
        elif not signals:
            raise InputError("no robot took a sample, so there is no map")
        if live and port:  # the base station has gone, so its page is ours to hand the report to
            page = LivePage(mission, replace(live, port=port), folder)
    finally:
        if page:
            page.end(stopped=bool(signals))
            page.close(awaited=bool(port))
    return 128 + signals[0] if signals else 0


@contextmanager
def _progress_bar(mission: Mission) -> Iterator[Progress]:
    total, spent = round(sum(robot.budget for robot in mission.robots)), {}
    layout = "Surveying {percentage:3.0f}% |{bar}| {n}/{total} m of budget, {elapsed}"
    with tqdm(total=total, bar_format=layout, mininterval=0.2 if os.isatty(2) else 5) as bar:

        def progress(robot: str, metres: float) -> None:
            spent[robot] = metres
            bar.update(min(int(sum(spent.values())), total) - bar.n)

        yield progress


def _announce(live: Listening, port: int, token: str) -> None:
    if live.port not in (0, port):
        tqdm.write(f"Port {live.port} is taken, so the live page is on another.", sys.stderr)
    tqdm.write(announcement(live.host, port, token))
    sys.stdout.flush()


def _run_here(
    mission: Mission, folder: Path, progress: Progress, signals: list[int], page: LivePage | None
) -> Survey:
    stop = partial(bool, signals)
    watcher = Watcher(mission, page, stop) if page else None

    def warn(text: str) -> None:
        say(text)
        if watcher:
            watcher.warn(text)

    with ExitStack() as stack:
        bag = None
        if mission.record:
            bag = stack.enter_context(closing(BagWriter(unused_name(folder / "bag"))))
        survey = simulate(mission, progress=progress, stop=stop, bag=bag, warn=warn, watch=watcher)
        save_survey(folder, survey)
        if watcher:
            watcher.conclude(survey)
    return survey


def _run_over_ros(
    mission: Mission,
    folder: Path,
    progress: Progress,
    signals: list[int],
    live: Listening | None,
    token: str,
) -> int | None:
    """Returns the port that the live page had."""
    from gp_sensing.nodes.monitor import listening

    processes, log_path = team_processes(mission, folder, live), folder / "nodes.log"
    ports: list[int] = []

    def announce(port: int) -> None:
        ports.append(port)
        _announce(live or Listening(), port, token)

    with supervisor.own_domain() as domain, log_path.open("ab") as log:
        tqdm.write(f"Starting {len(processes)} ROS processes in ROS_DOMAIN_ID={domain}")
        environment = {"ROS_DOMAIN_ID": str(domain), TOKEN_VARIABLE: token}
        launch = partial(supervisor.start, environment=environment, log=log)
        tell = partial(tqdm.write, file=sys.stderr)
        team, ended = supervisor.Team(launch, tell), None
        try:
            team.add(processes)
            with listening(domain, progress, tell, announce) as listen:
                while not signals and not (ended := team.ended()):
                    listen()
        finally:
            robots = len(mission.robots)
            supervisor.stop(team.children[:robots])  # first, so that their last reports arrive
            supervisor.stop(team.children[robots:])
    simulator, base_station = team.children[-1], team.children[-2]
    # A base station that is ended while it starts again has nothing to save.
    if ended and (
        ended is not processes[-1] or simulator.returncode or base_station.returncode > 0
    ):
        name = "base_station" if ended is processes[-1] and not simulator.returncode else ended.name
        raise InputError(f"{name} ended unexpectedly; see {log_path}. Results so far are beside it")
    return ports[-1] if ports else None
