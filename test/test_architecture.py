"""Imports run one way, from the command line and the node down to the filters."""

import ast
import os
import re
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest
from support import ROOT

PACKAGE = ROOT / "ukf_estimator"
# Each may import from those before it.
LAYERS = [
    "errors",
    "units",
    "text",
    "threads",
    "isolation",
    "progress",
    "terminal",
    "rows",
    "loops",
    "filters",
    "models",
]
LAYERS += ["geometry", "road_users", "settings", "sensing", "detection"]
LAYERS += ["tracking", "checks", "compiling", "arguments", "tracker", "smoothing", "pipeline", "rehearsal"]
LAYERS += [
    "reporting",
    "library",
    "warm_up",
    "compile_worker",
    "recordings",
    "simulation",
    "analysis",
    "viewing",
    "tuning",
]
LAYERS += ["ros", "playback", "cli", "__main__"]
MODULES = [path for path in sorted(PACKAGE.rglob("*.py")) if path != PACKAGE / "__init__.py"]


def layer_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (one.name for one in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = path.parents[node.level - 1].relative_to(ROOT).parts if node.level else ()
            yield from (".".join([*base, *filter(None, [node.module]), one.name]) for one in node.names)


@pytest.mark.parametrize("layer", sorted(set(map(layer_of, MODULES))))
def test_a_folder_imports_from_those_below_it_only(layer):
    names = {name for path in MODULES if layer_of(path) == layer for name in imports(path)}
    ours = {name.split(".")[1] for name in names if name.startswith("ukf_estimator.")} - {"__version__"}
    assert ours <= set(LAYERS[: LAYERS.index(layer) + 1])
    assert layer in ("ros", "playback") or not any(name.startswith("rclpy") for name in names)


def module_of(name):
    """The file that an imported name is in, or is."""
    parts = name.split(".")
    files = (ROOT.joinpath(*parts[:count]).with_suffix(".py") for count in (len(parts), len(parts) - 1) if count)
    return next((file for file in files if file.is_file()), None)


def test_no_import_runs_in_a_circle_not_even_for_types():
    graph = {path: set(filter(None, map(module_of, imports(path)))) for path in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) >= len(MODULES)


TRACKING = ["chi_square", "tables", "filtering", "core", "sensor_models"]
TRACKING += ["timing", "reports", "prediction", "following"]


@pytest.mark.parametrize("part", TRACKING)
def test_a_part_of_tracking_imports_from_those_before_it_only(part):
    paths = [*PACKAGE.glob(f"tracking/{part}.py"), *PACKAGE.glob(f"tracking/{part}/**/*.py")]
    used = {
        name.split(".")[2] for path in paths for name in imports(path) if name.startswith("ukf_estimator.tracking.")
    }
    assert paths
    assert used <= set(TRACKING[: TRACKING.index(part) + 1])


OWNERS = {"birth": "initiation", "existence": "existence", "shape": "shape", "centre": "centre", "motion": "motion"}
OWNERS |= {"match": "association"}


def test_only_its_owner_writes_to_a_part_of_a_track():
    writers = set()
    for path in PACKAGE.glob("tracking/core/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                part = getattr(node.value, "attr", None) or getattr(node.value, "id", None)
                writers |= {(part, path.stem)} if part in OWNERS else set()
    assert writers == set(OWNERS.items())


PLANTED = """
from ukf_estimator.rows import Table, columns
from ukf_estimator.tracking.core import motion
from ukf_estimator.tracking.core.birth_map import NO_BIRTHS, with_new_births
from ukf_estimator.tracking.core.noise import scale_noise
from ukf_estimator.tracking.tables.track import Track

def planted(track: Track, tracks: Table[Track]) -> None:
    track.existence.probabilty = 1.0  # refused
    columns(tracks).shape.lenght.max()  # refused
    track.shape.probability = 1.0  # refused
    track.existence.confirmed = 0.5  # refused
    motion.judge_motion(track.existence, track.state)  # refused
    with_new_births(tracks, NO_BIRTHS, 0, "numpy")  # refused
    scale_noise["numba"](tracks, 2.0)  # refused
    motion.judge_motion(track.motion, track.state)
    with_new_births(NO_BIRTHS, tracks, 0, "numpy")
"""


def test_mypy_refuses_a_misspelt_column_a_wrong_part_and_swapped_tables():
    pytest.importorskip("mypy")
    command = [sys.executable, "-m", "mypy", "--config-file=", "--follow-imports=silent", "--ignore-missing-imports"]
    command += [f"--cache-dir={os.devnull}", "-c", PLANTED]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False, timeout=300).stdout
    refused = {int(number) for number in re.findall(r"<string>:(\d+): error", report)}
    assert refused == {number for number, line in enumerate(PLANTED.splitlines(), 1) if "# refused" in line}, report


@pytest.mark.parametrize("source", ["boxes", "outlines", "radar"])
def test_no_sensor_model_knows_another(source):
    names = {name for path in (PACKAGE / "tracking/sensor_models" / source).glob("*.py") for name in imports(path)}
    parts = {name.split(".")[3] for name in names if name.startswith("ukf_estimator.tracking.sensor_models.")}
    assert source in parts
    assert parts <= {source, "conversion", "points"}


@pytest.mark.parametrize("path", sorted(ROOT.glob("launch/*.py")), ids=lambda path: path.name)
def test_no_launch_file_evaluates_its_arguments(path):
    assert not re.findall(r"PythonExpression|Command\b|\beval\(|shell=", path.read_text())
