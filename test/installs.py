"""`make installs`: the README's pip line, as written, over the NumPy and SciPy of each ROS platform.

It needs python3.10 and python3.12 on the PATH, and takes some minutes.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
KILTED = ["ros-rclpy[fastrtps]==9.1.2", "ros-common-interfaces==5.5.1"]
CORE_TESTS = ["test/cli", "test/detection", "test/recordings", "test/reporting", "test/tracking"]
# Each platform's Python, what it has installed already, and the tests to run there
PLATFORMS = {
    "Ubuntu 22.04": ("python3.10", ["numpy==1.21.5", "scipy==1.8.0"], CORE_TESTS),
    "Ubuntu 24.04": ("python3.12", ["numpy==1.26.4", "scipy==1.11.4"], CORE_TESTS),
    "Kilted": ("python3.12", ["numpy==1.26.4", "scipy==1.11.4", *KILTED], ["test/ros"]),
}


def readme_line(words):
    (line,) = (line for line in (ROOT / "README.md").read_text().splitlines() if words in line and "`" not in line)
    return line


def check(python, installed, tests):
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PATH": f"{folder}/bin{os.pathsep}{os.environ['PATH']}", "PYTHONPATH": str(ROOT)}
        for command in (
            [python, "-m", "venv", folder],
            ["python3", "-m", "pip", "install", "--quiet", "PyYAML", "pytest", "hypothesis", *installed],
            ["bash", "-c", readme_line("pip install numba")],
            ["python3", "-c", "import matplotlib.figure, rosbags.rosbag2, scipy.optimize, ukf_estimator.models.kernel"],
            ["python3", "-m", "pytest", "--quiet", "-p", "no:cacheprovider", *tests],
        ):
            subprocess.run(command, cwd=ROOT, env=environment, check=True, timeout=1200)


if __name__ == "__main__":
    for name in sys.argv[1:] or PLATFORMS:
        print(f"== {name}", flush=True)
        if not shutil.which(PLATFORMS[name][0]):
            sys.exit(f"{name} needs {PLATFORMS[name][0]}, which is not on the PATH")
        check(*PLATFORMS[name])
