"""In headless Chromium: the live page of 32 robots, and the report of a million cells."""

import argparse
import os
import re
import shutil
import socket
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from common import data_folder, print_table

# isort: split
import load
import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from gp_sensing.msg import FieldMap
from playwright.sync_api import sync_playwright

from gp_sensing.cli.main import main as gp_sensing
from gp_sensing.deploy.processes import Process, stay_local
from gp_sensing.io import load_map, load_mission
from gp_sensing.nodes.node import latched

ROBOTS, STOPS = 32, 12
CASES = "no page", "nobody watches", "one browser", "and 8 that hang"
# Notes when the page first has each count of samples and each map, once that frame is painted.
STOPWATCH = """() => {
  window.seen = { samples: [], maps: [] };
  const note = (list, read) => new MutationObserver(() => {
    const value = read();
    requestAnimationFrame(() => setTimeout(() => list.push([value, Date.now() / 1000])));
  });
  const [progress, map] = ["progress", "map"].map((id) => document.getElementById(id));
  note(seen.samples, () => parseInt(progress.textContent)).observe(progress, { childList: true });
  note(seen.maps, () => Number(map.dataset.map.split("-")[1])).observe(map, { attributes: true });
}"""


def health(radios: load.Radios, count: int) -> list[DiagnosticArray]:
    """What each robot's three nodes say in a second."""
    messages = []
    for report, _ in radios.surveys:
        (x, y), name = report.points[count - 1], report.robot
        said = {"robot": name, "state": "driving", "samples": count, "x (m)": x, "y (m)": y}
        said |= {f"/{name}/{topic} (Hz)": 10 for topic in ("odom", "pose", "readings", "battery")}
        values = [KeyValue(key=key, value=str(value)) for key, value in said.items()]
        for node in "expert", "driver", "localizer":
            status = DiagnosticStatus(name=f"{name}/{node}", hardware_id=name, values=values)
            messages.append(DiagnosticArray(status=[status]))
    return messages


def lags(happened: list[tuple[int, float]], seen: list[list[float]]) -> str:
    """The median and the most seconds until the page had each number, or a later one."""
    each = [
        min([t for shown, t in seen if (shown or 0) >= n] or [np.inf]) - then
        for n, then in happened
    ]
    return f"{np.median(each):.2f}, {max(each):.2f}"


def live(folder: Path, browser: Any, case: str) -> list[Any]:
    path, watched = load.team_mission(folder, ROBOTS, "rbcm"), case in CASES[2:]
    settings = {"mission": str(path), "out": str(folder / case), "live_port": -(case == CASES[0])}
    maps: list[float] = []
    sent: list[tuple[int, float]] = []
    with ExitStack() as stack:
        running = load.running([Process("base_station", settings)], folder)
        (pid,), node, spin = stack.enter_context(running)
        node.create_subscription(
            FieldMap, "field_map", lambda _: maps.append(time.time()), latched(), raw=True
        )
        radios = load.Radios(node, load_mission(path))
        diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 100)
        spin(1)
        load.keep_to_one_core(pid)
        if watched:
            address = re.findall(r"http://\S+:(\d+)/", (folder / "nodes.log").read_text())[0]
            page = stack.enter_context(browser.new_page(viewport={"width": 1366, "height": 768}))
            page.goto(f"http://127.0.0.1:{address}/")
            page.evaluate(STOPWATCH)
        for second in range(load.WARM_UP + load.SECONDS):
            if second == load.WARM_UP:
                began, before, first = time.monotonic(), load.cpu_seconds(pid), len(maps)
            for _ in range(8 * (case == CASES[3] and not second % 10)):
                link = stack.enter_context(socket.create_connection(("127.0.0.1", int(address))))
                link.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
            due, count = time.monotonic() + 1, load.ALREADY + second + 1
            radios.send(count, STOPS)
            sent.append((ROBOTS * count, time.time()))
            for message in health(radios, count):
                diagnostics.publish(message)
                spin(0.003)
            spin(due - time.monotonic())
        seconds, made = time.monotonic() - began, list(enumerate(maps, 1))[first:]
        row = [case, f"{(load.cpu_seconds(pid) - before) / seconds:.1%}", len(made) / seconds]
        if not watched:
            return [*row, "", ""]
        spin(3)
        seen = page.evaluate("seen")
        return [*row, lags(sent[load.WARM_UP :], seen["samples"]), lags(made, seen["maps"])]


def report(folder: Path, browser: Any, name: str, *arguments: Any) -> list[Any]:
    if gp_sensing(["map", *map(str, arguments), "--out", str(out := folder / name)]):
        raise SystemExit(1)
    times = []
    for _ in range(5):
        with browser.new_page(viewport={"width": 1366, "height": 768}) as page:
            began = time.monotonic()
            page.goto((out / "report.html").as_uri())
            page.wait_for_selector("body[data-drawn]")
            times.append(time.monotonic() - began)
    cells, size = load_map(out / "map.npz").mean.size, (out / "report.html").stat().st_size
    return [name, f"{cells:,}", size / 1e6, float(np.median(times))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["live", "report"])
    parts = parser.parse_args().parts
    os.environ.update(stay_local())
    with tempfile.TemporaryDirectory() as name, sync_playwright() as driver:
        folder, browser = (
            Path(name),
            driver.chromium.launch(executable_path=shutil.which("chromium")),
        )
        if "live" in parts:
            headings = [
                "Case",
                "Of a core",
                "Maps a second",
                "Samples behind (s)",
                "Map behind (s)",
            ]
            print_table(headings, [live(folder, browser, case) for case in CASES])
        if "report" in parts:
            if not (data := data_folder()):
                raise SystemExit("set GP_SENSING_DATA")
            lake, modis = data / "lake/lake_gt.csv", data / "modis/train.csv.gz"
            rows = [
                report(folder, browser, "Lake", lake),
                report(folder, browser, "MODIS", modis, "--resolution", 0.0039, "--above", 48),
            ]
            print_table(["Map", "Cells", "Report (MB)", "Opens in (s)"], rows)


if __name__ == "__main__":
    main()
