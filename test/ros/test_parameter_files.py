"""Our reading of parameter files, held against rclpy's own."""

import pytest
import rclpy
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.context import Context
from rclpy.parameter import parameter_value_to_python
from yaml import safe_dump

from ukf_estimator import InputError, load_settings
from ukf_estimator.settings.parameter_files import read_file, read_parameters

SECTIONS = ["/**", "/*", "ukf_estimator", "/ukf_estimator", "/a/ukf_estimator", "/a/**", "/a/*", "/**/ukf_estimator"]
SECTIONS += ["/*/ukf_estimator", "/camera/**", "/a/b/**", "other"]
VALUES = [
    "1",
    "-2",
    "0.5",
    "1e-3",
    "true",
    "off",
    "Yes",
    "map",
    "'7'",
    '"true"',
    "[1, 2]",
    "[1.0, 2.5]",
    "[a, b]",
    "010",
]
KEYS = ["world_frame: {}", "lidar.gate: {}", "lidar:\n      gate: {}", "radar:\n      mount: {}"]
ENTRIES = st.dictionaries(st.sampled_from(KEYS), st.sampled_from(VALUES), min_size=1, max_size=2).filter(
    lambda entries: sum("gate" in key for key in entries) < 2
)


@pytest.fixture(scope="module")
def lasting():
    """A context whose DDS participant outlives the many nodes. With one each, Fast DDS has hung in deleting it."""
    context = Context()
    rclpy.init(args=[], context=context, signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
    keeper = rclpy.create_node("keeper", context=context)
    yield context
    keeper.destroy_node()
    context.try_shutdown()


def as_rclpy_reads(context, path, namespace):
    node = rclpy.create_node(
        "ukf_estimator",
        namespace=namespace,
        context=context,
        cli_args=["--ros-args", "--params-file", str(path)],
        automatically_declare_parameters_from_overrides=True,
        start_parameter_services=False,
        enable_rosout=False,
    )
    found = {name: one.value for name, one in node.get_parameters_by_prefix("").items()}
    node.destroy_node()
    return {name: value for name, value in found.items() if name.startswith(("world", "lidar", "radar"))}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("files") / "parameters.yaml"


@settings(max_examples=80)
@given(
    sections=st.lists(st.tuples(st.sampled_from(SECTIONS), ENTRIES), min_size=1, max_size=4),
    namespace=st.sampled_from(["", "/a", "/a/b"]),
)
def test_generated_files_mean_the_same_to_both(lasting, path, sections, namespace):
    path.write_text(
        "".join(
            f"{name}:\n  ros__parameters:\n" + "".join(f"    {key.format(value)}\n" for key, value in entries.items())
            for name, entries in sections
        )
    )
    assume(not read_file(path).doubts)
    try:
        ours = {name: one.value for name, one in read_parameters(path, f"{namespace}/ukf_estimator")[0].items()}
    except InputError as error:
        ours = {} if "no section is for" in str(error) else error
    assert ours == as_rclpy_reads(lasting, path, namespace)


def test_a_value_that_is_set_again_as_another_type_is_noted(lasting, path):
    path.write_text("".join(f"/**:\n  ros__parameters:\n    lidar.gate: {value}\n" for value in (30, 20.5)))
    assert "ROS may keep line 3" in load_settings(path).origin.notes[0]
    assert as_rclpy_reads(lasting, path, "")["lidar.gate"] in (30, 20.5)


def test_a_dump_loads_again_in_the_node_and_in_replay(start, tmp_path):
    def dump(node):
        names = node.call("list_parameters", ListParameters).result.names
        values = node.call("get_parameters", GetParameters, names=names).values
        return dict(zip(names, map(parameter_value_to_python, values), strict=True))

    given = {"lidar.position_std": 0.2, "radar.mount": "[1.0, 0.0, 0.5]"}
    first = dump(start(given))
    (tmp_path / "dump.yaml").write_text(safe_dump({"/**": {"ros__parameters": first}}))
    assert dump(start({}, "--params-file", tmp_path / "dump.yaml")) == first
    expected = load_settings(None, given | {"radar.mount": [1, 0, 0.5], "filter.backend": "numpy"})
    assert load_settings(tmp_path / "dump.yaml") == expected


def test_an_empty_list_loads_as_ros2_param_load_sends_it(start):
    assert start().set({"lidar.mount": "None", "tracks.area": "None"}).successful


def test_what_ros2_param_set_sends_as_text_is_understood(start):
    node = start()
    assert node.set({"lidar.position_std": "1e-1"}).successful
    assert node.until(lambda: node.get("lidar.position_std") == 0.1)
