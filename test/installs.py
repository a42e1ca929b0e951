"""`make installs`: the README's pip line, a wheel and a git URL, each used outside the checkout; and the pip line for a
robot, as written, over the NumPy and SciPy of each ROS platform.

It needs python3.10 and python3.12 on the PATH, and takes some minutes.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
KILTED = ["ros-rclpy[fastrtps]==9.1.2", "ros-common-interfaces==5.5.1"]
CORE_TESTS = [
    "test/cli",
    "test/detection",
    "test/library",
    "test/smoothing",
    "test/recordings",
    "test/reporting",
    "test/tracking",
]
# Each platform's Python, what it has installed already, and the tests to run there
PLATFORMS = {
    "Ubuntu 22.04": ("python3.10", ["numpy==1.21.5", "scipy==1.8.0"], CORE_TESTS),
    "Ubuntu 24.04": ("python3.12", ["numpy==1.26.4", "scipy==1.11.4"], CORE_TESTS),
    "Kilted": ("python3.12", ["numpy==1.26.4", "scipy==1.11.4", *KILTED], ["test/ros"]),
}


def documented(words, page="docs/robot.md"):
    (line,) = (line for line in (ROOT / page).read_text().splitlines() if words in line and "`" not in line)
    return line


def check_package(way):
    """Of the last commit. What is installed must find its presets, and run the docs' programs, on its own."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PATH": f"{folder}/venv/bin{os.pathsep}{os.environ['PATH']}", "PYTHONPATH": ""}
        programs = re.findall(r"```python\n(.*?)```", (ROOT / "docs/library.md").read_text(), re.DOTALL)
        for command in (
            [sys.executable, "-m", "venv", "venv"],
            ["git", "clone", "--quiet", ROOT, "source"],
            ["bash", "-c", WAYS[way]],
            ["rm", "-rf", "source"],
            ["ukf-estimator", "simulate", "--scene", "street", "--duration", "2", "--output", "my_bag"],
            ["bash", "-c", documented("ukf-estimator replay", "README.md")],
            ["ukf-estimator", "replay", "my_bag", "--params", "street"],
            *(["python", "-c", code] for code in [*programs, "import pypcd4, trimesh"]),
        ):
            subprocess.run(command, cwd=folder, env=environment, check=True, timeout=1200)


WAYS = {
    "folder": f"cd source && {documented('pip install', 'README.md')}",
    "wheel": 'pip wheel --quiet --no-deps ./source && pip install --quiet "$(echo ukf_estimator-*.whl)[all]"',
    "git": 'pip install --quiet "ukf_estimator[all] @ git+file://localhost$PWD/source"',
}


def check(python, installed, tests):
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PATH": f"{folder}/bin{os.pathsep}{os.environ['PATH']}", "PYTHONPATH": str(ROOT)}
        for command in (
            [python, "-m", "venv", folder],
            ["python3", "-m", "pip", "install", "--quiet", "PyYAML", "pytest", "hypothesis", *installed],
            ["bash", "-c", documented("pip install numba")],
            ["python3", "-c", "import matplotlib.figure, rosbags.rosbag2, scipy.optimize, ukf_estimator.models.kernel"],
            ["python3", "-m", "pytest", "--quiet", "-p", "no:cacheprovider", *tests],
        ):
            subprocess.run(command, cwd=ROOT, env=environment, check=True, timeout=1200)


if __name__ == "__main__":
    for name in sys.argv[1:] or [*WAYS, *PLATFORMS]:
        print(f"== {name}", flush=True)
        if name in WAYS:
            check_package(name)
            continue
        if not shutil.which(PLATFORMS[name][0]):
            sys.exit(f"{name} needs {PLATFORMS[name][0]}, which is not on the PATH")
        check(*PLATFORMS[name])
