"""Imports run one way, from the command line and the node down to the filters."""

import ast
import re

import pytest
from support import ROOT

PACKAGE = ROOT / "ukf_estimator"
# Each may import from those before it.
LAYERS = [
    *(
        "errors",
        "text",
        "threads",
        "isolation",
        "progress",
        "terminal",
        "rows",
        "loops",
        "filters",
        "models",
        "settings",
        "tracking",
        "checks",
        "compiling",
        "tracker",
        "rehearsal",
        "sensing",
        "detection",
        "pipeline",
    ),
    *("reporting", "warm_up", "recordings", "simulation", "analysis", "viewing", "tuning"),
    *("ros", "playback", "cli", "__main__"),
]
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


CORE = sorted((PACKAGE / "tracking/core").glob("*.py"))


@pytest.mark.parametrize("path", CORE, ids=lambda path: path.name)
def test_the_shared_step_knows_no_kind_of_sensor(path):
    parts = {name.split(".")[2] for name in imports(path) if name.startswith("ukf_estimator.tracking.")}
    assert parts <= {"core", "filtering", "tables", "scan", "geometry", "chi_square", "road_users"}


@pytest.mark.parametrize("source", ["boxes", "outlines", "radar"])
def test_no_source_knows_another(source):
    names = {name for path in (PACKAGE / "tracking/sensor_models" / source).glob("*.py") for name in imports(path)}
    parts = {name.split(".")[3] for name in names if name.startswith("ukf_estimator.tracking.sensor_models.")}
    assert source in parts
    assert parts <= {source, "conversion", "points", "road_users"}


@pytest.mark.parametrize("path", sorted(ROOT.glob("launch/*.py")), ids=lambda path: path.name)
def test_no_launch_file_evaluates_its_arguments(path):
    assert not re.findall(r"PythonExpression|Command\b|\beval\(|shell=", path.read_text())
