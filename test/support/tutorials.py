"""What the tutorials tell a reader to type, and what they say will be printed."""

import re
from pathlib import Path

FOLDER = Path(__file__).parents[2] / "docs/tutorials"


def blocks(page, language):
    return re.findall(f"^```{language}\n(.*?)^```", (FOLDER / page).read_text(), re.S | re.M)


def lines(page, language):
    return [line for block in blocks(page, language) for line in block.splitlines()]
