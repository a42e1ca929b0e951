"""The examples in the README and the docs."""

import re
import shlex
from glob import glob

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# A command in a sentence or a table, with enough words to be more than a name
INLINE = re.compile(r"`((?:ukf-estimator \w+|ros2 \w+ \w+|rerun|python3? -m) [^`]+)`")


def blocks(language, pages=PAGES):
    return [block for page in pages for block in re.findall(f"```{language}\n(.*?)```", page.read_text(), re.DOTALL)]


def commands(pages=PAGES, start=""):
    """Each line of the shell's that starts so, in the order of the text."""
    found = []
    for page in pages:
        for index, part in enumerate(re.split(r"```sh\n(.*?)```", page.read_text(), flags=re.DOTALL)):
            found += map(str.strip, part.splitlines()) if index % 2 else INLINE.findall(part)
    return [line for line in dict.fromkeys(found) if line and line.startswith(start)]


def assert_runs(code):
    """A documented program checks its own result."""
    assert "assert " in code
    exec(code, {})


def words_of(line):
    return [name for word in shlex.split(line, comments=True) for name in sorted(glob(word)) or [word]]


def needs_extras():
    for module in ("rosbags", "matplotlib", "numba", "rerun", "kiss_icp"):
        pytest.importorskip(module)
