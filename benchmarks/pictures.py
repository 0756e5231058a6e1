"""Takes the screenshots of the README and the tutorials, in docs/. It needs `chromium` on PATH.

Name some of them, such as `demo`, to take only those.
"""

import io
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

ROOT = Path(__file__).parents[1]
WINDOW, COLOURS, MAX_BYTES = {"width": 1000, "height": 640}, 256, 120_000
# The tutorial that makes the results, and the results whose report is shown.
REPORTS = {
    "tutorials/map-a-log": ("map-a-log", "lake"),
    "tutorials/boat-plan": ("boat-survey", "plan"),
    "tutorials/localize-a-bag": ("localize-a-bag", "located"),
    "tutorials/team": ("team-in-gazebo", "rehearsal"),
}
# The tutorial to follow first, the command to watch, and the metres that the picture waits for.
LIVE = {
    "tutorials/boat-live": ("boat-survey", "simulate lake.yaml --no-ros --live 0", 900),
    "demo": (None, "demo --live 0", 100),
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


def save(name: str, screenshot: bytes) -> None:
    path = ROOT / f"docs/{name}.png"
    picture = Image.open(io.BytesIO(screenshot)).convert("RGB")
    picture.quantize(COLOURS, kmeans=1).save(path, optimize=True)
    if (size := path.stat().st_size) > MAX_BYTES:
        sys.exit(f"{path} has {size:,} bytes, which is too many for the repository")
    print(f"{path}: {size:,} bytes")


with sync_playwright() as driver:
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
    for name in sys.argv[1:] or [*REPORTS, *LIVE]:
        with tempfile.TemporaryDirectory() as temporary, browser.new_page(viewport=WINDOW) as page:
            shutil.copytree(ROOT / "examples", Path(temporary, "examples"))
            take, how = (report, REPORTS[name]) if name in REPORTS else (live, LIVE[name])
            save(name, take(page, Path(temporary), *how))
