import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from ukf_estimator.cli.main import main
from ukf_estimator.isolation import apart

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")

# No test may be heard beyond this machine, or by another test run on it.
# The workers of one run count on from their parent's id, so no two share a domain, and with it /clock.
WORKER = os.environ.get("PYTEST_XDIST_WORKER")
SERIAL = os.getppid() + int(WORKER.removeprefix("gw")) if WORKER else os.getpid()
os.environ.update(apart(1 + SERIAL % 29))
os.environ["UKF_ESTIMATOR_CHECK_LOOPS"] = "1"  # no module with a loop has been imported yet


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("UKF_ESTIMATOR_DATA"):
        pytest.skip("UKF_ESTIMATOR_DATA does not name the folder of public recordings")
    return Path(os.environ["UKF_ESTIMATOR_DATA"])


@pytest.fixture
def cli(capsys):
    """Run the command line in this process. It must end with `status`."""

    def run(*arguments, status=0):
        code = main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        assert code == status, err
        return SimpleNamespace(out=out, err=err, json=json.loads(out) if "--json" in arguments and out else None)

    return run


@pytest.fixture
def log(cli, tmp_path):
    path = tmp_path / "log.txt"
    cli("simulate", "--output", path, "--duration", 5, "--seed", 1)
    return path
