"""Loops refuse a wrong table, and outlive a damaged cache."""

import os
import subprocess
import sys

import numpy as np
import pytest

from ukf_estimator.rows import blank
from ukf_estimator.tracking.core.noise import scale_noise
from ukf_estimator.tracking.tables.detections import Detection, Pair

PROGRAM = """
from ukf_estimator.rows import blank, columns
from ukf_estimator.tracking.core.noise import scale_noise
from ukf_estimator.tracking.tables.detections import Detection
detections = blank(1, Detection)
columns(detections).var_x[:] = 2
scale_noise["numba"](detections, 3.0)
print(columns(detections).var_x[0])
"""
FULL_DISK = """
import errno, numba.core.caching
def refuse(*_): raise OSError(errno.ENOSPC, "No space left on device")
numba.core.caching.IndexDataCacheFile._open_for_write = refuse
"""


def run(cache, start=""):
    pytest.importorskip("numba")
    command, environment = [sys.executable, "-c", start + PROGRAM], os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    result = subprocess.run(command, env=environment, capture_output=True, text=True, check=False, timeout=200)
    assert result.stdout.strip() == "6.0", result.stderr


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize(
    "table", [blank(4, Pair), blank(4, Detection)[::2], np.zeros(4)], ids=["rows", "gaps", "plain"]
)
def test_a_table_of_another_layout_is_refused(backend, table):
    if backend == "numba":
        pytest.importorskip("numba")
    scale_noise[backend](blank(1, Detection), 2.0)
    with pytest.raises(TypeError, match=r"takes detections as a contiguous Table\[Detection\]"):
        scale_noise[backend](table, 2.0)


def test_a_damaged_cache_is_compiled_again(tmp_path):
    run(tmp_path)
    for suffix, kept in (("nbi", 0), ("nbc", 100)):
        (file,) = tmp_path.rglob(f"*.{suffix}")
        file.write_bytes(file.read_bytes()[:kept])
        run(tmp_path)
        assert file.stat().st_size > kept


def test_a_full_disk_only_leaves_the_cache_empty(tmp_path):
    run(tmp_path, FULL_DISK)
    assert not list(tmp_path.rglob("*.nb?"))
