"""Every command in the docs is run: here, or by the test that is named for it."""

import os
import re
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import pytest
from clouds import street_clouds, write_folder, write_kitti
from examples import PAGES, blocks, commands, needs_extras, words_of
from support import ROOT

import benchmarks

BIN = Path(sys.executable).parent
ELSEWHERE = {
    r"ros2 |export |ukf-estimator play ": "ros/test_documented.py",
    r"colcon build": "test_colcon.py",
    r"(PIP_\w+=1 python3 -m )?pip install": "installs.py",
}
HERE = r"ukf-estimator |rerun |dask |rosdep |make (demo|test) |python -m benchmarks |python3 -m ukf_estimator"


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_no_command_is_of_a_kind_that_nothing_runs():
    assert [line for line in commands() if not any(re.match(kind, line) for kind in (HERE, *ELSEWHERE))] == []
    assert all((ROOT / "test" / name).is_file() for name in ELSEWHERE.values())


def offline(page):
    """Those of the page on accuracy need the public data, and run with its tests."""
    lines = [] if page.name == "accuracy.md" else commands([page], ("ukf-estimator", "rerun"))
    return [line for line in lines if not re.search("HOST|ukf-estimator play", line)]


@pytest.mark.parametrize("page", list(filter(offline, PAGES)), ids=lambda page: page.name)
def test_the_command_line(cli, tmp_path, monkeypatch, page):
    needs_extras()
    monkeypatch.chdir(tmp_path)
    Path("docs").mkdir()
    scene = ("--params", "autoware") if page.name == "autoware.md" else ("--scene", "street")
    cli("simulate", *scene, "--duration", 2, "--output", "my_bag")
    write_folder(Path("velodyne"), street_clouds())
    write_kitti(Path("poses.txt"), [one.pose for one in street_clouds()])
    Path("detections.csv").write_text(blocks("csv", [ROOT / "docs/files.md"])[0])
    for program, *words in map(words_of, offline(page)):
        if program == "rerun":  # the viewer needs a screen, so it only reads the file
            run(BIN / program, "rrd", "verify", *words)
        else:
            cli(*words, *["--duration", 2] * (words[0] == "demo"))
        written = [name for flag, name in pairwise(words) if flag in ("--output", "--plot", "--tracks")]
        assert all(Path(name).stat().st_size > 200 for name in written)


def test_on_a_cluster(cli, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.chdir(tmp_path)
    Path("bags").mkdir()
    cli("simulate", "--duration", 3, "--output", "bags/one.txt")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    lines = (line.replace("8786", str(port)) for line in commands(start=("dask", "ukf-estimator")) if "HOST" in line)
    scheduler, worker, evaluation = (words_of(line.replace("HOST", "127.0.0.1")) for line in lines)
    local = "--dashboard-address", "127.0.0.1:0"
    with ExitStack() as stack:
        for command in ([*scheduler, "--port", str(port), *local], [*worker, "--host", "127.0.0.1", *local]):
            process = stack.enter_context(subprocess.Popen(["timeout", "200", BIN / command[0], *command[1:]]))
            stack.callback(process.terminate)
        assert cli(*evaluation[1:], "--json").json["runs"][0]["pooled"]["recall"] > 0.9


def test_the_benchmarks_that_are_named_are_run_by_make():
    named = {line.split()[-1] for line in commands(start="python -m benchmarks")}
    assert named
    assert named <= {*benchmarks.SPEED, *benchmarks.ACCURACY}


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_make(tmp_path):
    """`make test` is what runs this, so that is only shown. The demo is in this test's own environment."""
    needs_extras()
    options = "--no-print-directory", "-f", ROOT / "Makefile", "-o", "install", f"BIN={BIN}"
    demo, test = (words_of(line) for line in commands(start="make"))
    assert "-m pytest" in run(*test, "--dry-run", *options, cwd=tmp_path)
    assert "Verdict" in run(*demo, *options, cwd=tmp_path)
    assert (tmp_path / "demo.png").stat().st_size > 10_000


def test_warming_up():
    (line,) = commands(start="python3 -m ukf_estimator")
    assert "Traceback" not in run(sys.executable, *words_of(line)[1:])


@pytest.mark.skipif(
    not (find_spec("rosdep2") and os.environ.get("ROS_DISTRO")), reason="needs rosdep and a sourced ROS"
)
def test_rosdep_knows_every_dependency(tmp_path):
    (tmp_path / "src/tracker").mkdir(parents=True)
    shutil.copy(ROOT / "package.xml", tmp_path / "src/tracker")
    (line,) = commands(start="rosdep")
    assert "ERROR" not in run(*words_of(line), "--simulate", cwd=tmp_path)
