"""The documented colcon line, plain and with links, on a copy of the package."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest
from installs import documented
from support import ROOT

pytestmark = pytest.mark.skipif(not find_spec("colcon_ros"), reason="colcon is not installed")


@pytest.mark.parametrize("option", ["", "--symlink-install"])
def test_it_builds_and_runs(tmp_path, log, option):
    workspace = tmp_path / "workspace"
    shutil.copytree(ROOT, workspace / "src/tracker", ignore=shutil.ignore_patterns(".*", "*.egg-info", "__pycache__"))
    script = (
        documented("colcon build").replace("colcon build", f"colcon build {option}"),
        "test -f install/ukf_estimator/share/ukf_estimator/launch/ukf_estimator.launch.py",
        "test -f install/ukf_estimator/share/ukf_estimator/config/nav2/obstacles.yaml",
        "test -f install/ukf_estimator/share/ukf_estimator/config/ukf_estimator.foxglove.json",
        "test -f install/ukf_estimator/share/ukf_estimator/config/gazebo/yard.sdf",
        "test -f install/ukf_estimator/share/ukf_estimator/config/fastdds_large_clouds.xml",
        "test -x install/ukf_estimator/lib/ukf_estimator/ukf_node",
        "python3 -c 'import ukf_estimator; print(ukf_estimator.__file__)'",
        f"install/ukf_estimator/lib/ukf_estimator/ukf-estimator replay {log} --params default",
    )
    environment = os.environ | {"PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])}
    result = subprocess.run(
        ["bash", "-c", " && ".join(script)], cwd=workspace, env=environment, capture_output=True, text=True, timeout=300
    )
    assert result.returncode == 0, result.stderr
    assert f"\n{workspace}/" in result.stdout
    assert "Verdict" in result.stdout
