"""Takes the screenshots of the README and the tutorials, in docs/. It needs `chromium` on PATH.

The shoreline needs GP_SENSING_DATA. Name some of them, such as `demo`, to take only those.
"""

import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image, ImageOps
from playwright.sync_api import Page, sync_playwright

ROOT = Path(__file__).parents[1]
WINDOW, COLOURS, MAX_BYTES = {"width": 1000, "height": 640}, 256, 120_000
PANEL = 600, 440
# The tutorial that makes the results, and the results whose report is shown.
REPORTS = {
    "tutorials/map-a-log": ("map-a-log", "first"),
    "tutorials/boat-plan": ("boat-survey", "plan"),
    "tutorials/localize-a-bag": ("localize-a-bag", "located"),
    "tutorials/team": ("team-in-gazebo", "rehearsal"),
}
# The tutorial to follow first, the command to watch, and the metres that the picture waits for.
LIVE = {
    "tutorials/boat-live": ("boat-survey", "simulate lake.yaml --no-ros --live 0", 900),
    "demo": (None, "demo --live 0", 165),
}


def follow(tutorial: str, folder: Path, until: str) -> None:
    """Run a tutorial's commands, up to the first that has those words."""
    text = (ROOT / f"docs/tutorials/{tutorial}.md").read_text()
    for line in "".join(re.findall("```bash\n(.*?)```", text, re.S)).splitlines():
        subprocess.run(line, shell=True, cwd=folder, check=True)
        if until in line:
            return


def report(page: Page, folder: Path, tutorial: str, results: str) -> bytes:
    follow(tutorial, folder, f"--out results/{results}")
    page.goto((folder / f"results/{results}/report.html").as_uri())
    page.wait_for_selector("body[data-drawn]")
    first = page.locator("figure").first.bounding_box()
    assert first
    top = {"x": 0, "y": 0, "width": WINDOW["width"], "height": first["y"] + first["height"] + 8}
    return page.screenshot(full_page=True, clip=top)


def live(page: Page, folder: Path, tutorial: str | None, command: str, metres: int) -> bytes:
    if tutorial:
        follow(tutorial, folder, "echo")
    with subprocess.Popen(
        ["gp-sensing", *command.split()], cwd=folder, stdout=subprocess.PIPE, text=True
    ) as run:
        try:
            page.goto(
                next(found[0] for line in run.stdout if (found := re.search(r"http\S+", line)))
            )
            spent = r"document.querySelector('[data-robot]')?.innerText.match(/([\d,]+) of/)?.[1]"
            page.wait_for_function(
                f"() => {spent}?.replace(',', '') >= {metres}", timeout=600_000, polling=500
            )
            return page.screenshot()
        finally:
            run.terminate()
            run.communicate()


def chart(page: Page, folder: Path) -> bytes:
    follow("map-a-log", folder, "--out results/lake")
    picture = Image.open(folder / "results/lake/chart.png").reduce(2)
    picture.save(data := io.BytesIO(), "png")
    return data.getvalue()


def shoreline(page: Page, folder: Path) -> bytes:
    """Lanes for two boats on the reservoir, beside the chart of its real soundings."""
    data = Path(os.environ["GP_SENSING_DATA"], "reservoir").resolve()
    outline, soundings = data / "outline.geojson", data / "soundings.csv"
    for command in (
        f"init {outline} reservoir.yaml --vehicle boat --robots 2 --budget 40000",
        "plan reservoir.yaml --out plan",
        f"map {soundings} --area {outline} --edge 0 --contours 5 --out map",
    ):
        subprocess.run(["gp-sensing", *command.split()], cwd=folder, check=True)
    both = Image.new("RGB", (2 * PANEL[0], PANEL[1]), "white")
    routes, depths = (Image.open(folder / name) for name in ("plan/routes.png", "map/chart.png"))
    for k, panel in enumerate([routes.crop((0, 0, 0.502 * routes.width, routes.height)), depths]):
        both.paste(ImageOps.pad(panel.convert("RGB"), PANEL, color="white"), (k * PANEL[0], 0))
    both.save(picture := io.BytesIO(), "png")
    return picture.getvalue()


def save(name: str, screenshot: bytes) -> None:
    path = ROOT / f"docs/{name}.png"
    picture = Image.open(io.BytesIO(screenshot)).convert("RGB")
    picture.quantize(COLOURS, kmeans=1).save(path, optimize=True)
    if (size := path.stat().st_size) > MAX_BYTES:
        sys.exit(f"{path} has {size:,} bytes, which is too many for the repository")
    print(f"{path}: {size:,} bytes")


with sync_playwright() as driver:
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
    ways = {name: (report, how) for name, how in REPORTS.items()} | {"tutorials/chart": (chart, ())}
    ways |= {"shoreline": (shoreline, ())} | {name: (live, how) for name, how in LIVE.items()}
    for name in sys.argv[1:] or ways:
        with tempfile.TemporaryDirectory() as temporary, browser.new_page(viewport=WINDOW) as page:
            shutil.copytree(ROOT / "examples", Path(temporary, "examples"))
            take, how = ways[name]
            save(name, take(page, Path(temporary), *how))
