"""Cost against the number of tracks and the length of the input; start-up time."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from ukf_estimator import Scan, Settings, Tracker
from ukf_estimator.warm_up import warm_up

from .common import megabytes, race, show


def crowd(count, scans=40):
    """That many targets at one density, all seen in every scan."""
    random, side = np.random.default_rng(0), int(np.ceil(count**0.5))
    places = 10.0 * np.column_stack(np.divmod(np.arange(count), side))
    velocities = random.normal(0, 0.5, places.shape)
    return [Scan(k * 10**8, "lidar", random.normal(places + velocities * k / 10, 0.15).tolist()) for k in range(scans)]


def track(scans):
    tracker = Tracker()
    for scan in scans:
        (report,) = tracker.process(scan)
    assert len(report.tracks) >= 0.99 * len(scan.detections)


def command(*arguments):
    """The seconds and the peak megabytes of one run of the command line."""
    start = time.perf_counter()
    launch = ["timeout", "600", sys.executable, "-m", "ukf_estimator", *map(str, arguments)]
    # Through a small go-between, since a process inherits the peak of the one that forks it.
    with tempfile.NamedTemporaryFile("r") as peak:
        measure = f"import resource, subprocess; subprocess.run({launch!r}, check=True); " + (
            f"print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=open({peak.name!r}, 'w'))"
        )
        subprocess.run([sys.executable, "-S", "-c", measure], check=True, capture_output=True, timeout=620)
        return time.perf_counter() - start, int(peak.read()) / 1024


def soak():
    """Resident megabytes after each 100,000 of 300,000 measurements, one in a hundred an outlier."""
    warm_up(Settings())
    tracker, random, sizes = Tracker(), np.random.default_rng(0), []
    for count in range(1, 300_001):
        angle = count * 0.01
        place = random.normal((20 * np.cos(angle), 20 * np.sin(angle)), 0.15 if count % 100 else 20)
        tracker.process(Scan(count * 5 * 10**7, "lidar", [place.tolist()]))
        if count % 100_000 == 0:
            sizes.append(megabytes(os.getpid()))
    return sizes


def streets(scratch):
    """A raw lidar's drive, and one ten times as long."""
    bag, rrd = scratch / "street.mcap", scratch / "street.rrd"
    for seconds in (20, 200):
        command("simulate", "--scene", "street", "--duration", seconds, "--output", bag)
        show(f"replay of {seconds} s of the street", "{:.1f} s, {:.0f} MB".format(*command("replay", bag)))
        figures = command("replay", bag, "--output", rrd)
        show("  with an .rrd", "{:.1f} s, {:.0f} MB; the file has {:.0f} MB".format(*figures, rrd.stat().st_size / 1e6))


def starts():
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(2):
            start, program = time.perf_counter(), [sys.executable, "-m", "ukf_estimator.warm_up"]
            subprocess.run(
                program, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True, capture_output=True, timeout=600
            )
            yield time.perf_counter() - start


def main():
    times = race({count: partial(track, crowd(count)) for count in (10, 100, 1000)})
    for count, seconds in times.items():
        show(f"{count} tracks, per track and scan", f"{seconds / 40 / count * 1e6:.1f} us")

    first, *_, last = soak()
    show("the tracker, from 100,000 measurements to 300,000", f"{last - first:+.1f} MB")

    with tempfile.TemporaryDirectory() as scratch:
        for name, scans in (("log.txt", 10_000), ("bag.mcap", 5_000)):
            path, figures = Path(scratch, name), []
            for count in (scans, 10 * scans):
                command("simulate", "--duration", count / 20, "--output", path)
                figures.append(command("replay", path, "--output", os.devnull))
                show(f"replay of a {path.stem} of {count:,} measurements", "{:.1f} s, {:.0f} MB".format(*figures[-1]))
            (short, small), (long, large) = figures
            show("  ten times as long: time", f"x{long / short:.1f}")
            show("  ten times as long: memory", f"x{large / small:.2f}")
        streets(Path(scratch))
        command("simulate", "--duration", 25, "--output", Path(scratch, "short.txt"))
        show(
            "replay of 500 measurements, start to end",
            f"{min(command('replay', Path(scratch, 'short.txt')) for _ in range(3))[0]:.2f} s",
        )
    show("the first start, which compiles; a later one", "{:.1f} s; {:.1f} s".format(*starts()))
    show("--help", f"{min(command('--help') for _ in range(3))[0]:.2f} s")
