"""What `--smooth` costs beside a plain replay, for a recording and for one ten times as long."""

import os
import tempfile
from pathlib import Path

import numpy as np

from .common import show
from .scaling import command


def write_crowd(path, seconds, period=0.4):
    """A walker sets out to cross a square at each scan, and is detected with noise in nine scans of ten."""
    random, rows = np.random.default_rng(0), []
    for first in range(round(seconds / period)):
        way, steps = 1j ** random.integers(4), np.flatnonzero(random.random(25) > 0.1)
        places = way * (complex(-6, random.uniform(-3, 3)) + random.uniform(0.9, 1.5) * period * steps)
        rows.append(np.c_[(first + steps) * period, random.normal(np.c_[places.real, places.imag], 0.1)])
    np.savetxt(path, np.concatenate(rows), "%.3f", ",", header="stamp,x,y", comments="")


def write_street(path, seconds):
    command("simulate", "--scene", "street", "--duration", seconds, "--output", path)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        for name, write, length in (("crowd.csv", write_crowd, 360), ("street.mcap", write_street, 20)):
            path = Path(scratch, name)
            for seconds in (length, 10 * length):
                write(path, seconds)
                for flags in ([], ["--smooth"]):
                    figures = command("replay", path, "--tracks", os.devnull, *flags)
                    show(f"{seconds} s of the {path.stem} {' '.join(flags)}", "{:.1f} s, {:.0f} MB".format(*figures))
