"""Measures the tables of docs/benchmarks.md again, and writes them into that page.

The page names each command, in a comment above its tables. Give words, such as `modis`, to run only
the commands that have one of them.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs/benchmarks.md"
BLOCK = re.compile(r"<!-- run: (.+?) -->\n.*?<!-- end -->", re.S)


def commit() -> str:
    def git(*words: str) -> str:
        return subprocess.check_output(["git", *words], cwd=ROOT, text=True).strip()

    changed = git("status", "--porcelain", "gp_sensing", "benchmarks")
    return git("rev-parse", "--short", "HEAD") + " with changes" * bool(changed)


def hardware() -> str:
    model = re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())
    return f"{os.cpu_count()} cores of {model[1] if model else os.uname().machine}"


def measured(command: str) -> str:
    """The tables that a benchmark prints, and a line that says how they were made."""
    script, *flags = shlex.split(command)
    made = f"*`{command}`, at commit {commit()}, on {hardware()}.*"
    said = subprocess.check_output(
        [sys.executable, ROOT / "benchmarks" / script, *flags], text=True
    )
    if not (tables := re.findall(r"(?:^\|.*\n)+", said, re.M)):
        sys.exit(f"{command} printed no table")
    return "\n".join([*tables, made])


def with_block(page: str, command: str, text: str) -> str:
    block = f"<!-- run: {command} -->\n\n{text}\n\n<!-- end -->"
    return BLOCK.sub(lambda old: block if old[1] == command else old[0], page)


def main(words: list[str]) -> None:
    if "GP_SENSING_DATA" not in os.environ:
        sys.exit("Set GP_SENSING_DATA, or the tables would lose their rows of real data")
    commands = BLOCK.findall(PAGE.read_text())
    if not (chosen := [c for c in commands if not words or any(word in c for word in words)]):
        sys.exit("No such command. The page has:\n" + "\n".join(commands))
    for command in chosen:
        print(command, flush=True)
        text = measured(command)
        PAGE.write_text(with_block(PAGE.read_text(), command, text))


if __name__ == "__main__":
    main(sys.argv[1:])
