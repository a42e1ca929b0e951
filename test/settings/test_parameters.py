import pytest
from support import ROOT

from ukf_estimator import InputError, Settings, load_settings
from ukf_estimator.settings.parameter_files import format_parameters, parse_assignment

HEAD = "/**:\n  ros__parameters:\n"


@pytest.fixture
def load(tmp_path):
    def load(text, overrides=None, encoding="utf-8"):
        (tmp_path / "p.yaml").write_bytes(text.encode(encoding))
        return load_settings(tmp_path / "p.yaml", overrides)

    return load


@pytest.mark.parametrize(("text", "value"), [("2", 2.0), ("1e-3", 0.001), ("0,5", 0.5), ("'0.25'", 0.25)])
def test_numbers_as_people_write_them(load, text, value):
    assert load(f"{HEAD}    lidar.position_std: {text}").sensor["lidar"].position_std == value


@pytest.mark.parametrize("text", ["true", ".nan", ".inf", "0", "-1", "much", "[1]", "", "1,234"])
def test_bad_noise_is_refused_with_file_line_and_name(load, text):
    with pytest.raises(InputError, match=r"p\.yaml, line 4: lidar\.position_std (must|has)"):
        load(f"{HEAD}    lidar:\n      position_std: {text}")


def test_whole_numbers_serve_in_a_list():
    assert load_settings(None, dict([parse_assignment("lidar.mount:=[1, 1, 0]")])).sensor["lidar"].mount == (
        1.0,
        1.0,
        0.0,
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_endings(load, encoding):
    assert load(f"# é\n{HEAD}    world_frame: map\n".replace("\n", "\r\n"), encoding=encoding).world_frame == "map"


def test_sections_apply_in_file_order_and_other_nodes_are_ignored(load):
    def frame(*pairs):
        section = "{}:\n  ros__parameters:\n    world_frame: {}\n    use_sim_time: true\n"
        return load("".join(section.format(*pair) for pair in pairs)).world_frame

    assert frame(("/**", "any"), ("/a/ukf_estimator", "mine"), ("other", "x")) == "mine"
    assert frame(("ukf_estimator", "mine"), ("/**", "any")) == "any"
    assert frame(("/**", "any"), ("/camera/**", "x")) == "any"
    assert frame(("renamed", "mine")) == "mine"
    with pytest.raises(InputError, match="--node-name /robot1/ukf_estimator or /robot2/ukf_estimator"):
        frame(("/robot1/**", "one"), ("/robot2/**", "two"))


def test_a_non_breaking_space_is_read(load):
    settings = load(f"{HEAD}    world_frame:\xa0map\n    autostart: true")
    assert settings.world_frame == "map"
    assert "ROS would refuse" in settings.origin.notes[0]


def test_overrides_win_and_may_change_the_sensors(load):
    text = f"{HEAD}    sensors: [a, b_radar]\n    a.gate: 5\n    b_radar.range_std: 2\n    c.gate: 7\n"
    settings = load(text, {"sensors": ["a", "c"], "a.gate": 6})
    assert {name: sensor.gate for name, sensor in settings.sensor.items()} == {"a": 6, "c": 7}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"lidar.positon_std": 1}, "did you mean lidar.position_std"),
        ({"lidr.position_std": 1}, "list it in sensors"),
        ({"lidar.range_std": 1}, "lidar.type to be radar"),
        ({"sensors": ["a", "a"]}, "different names"),
        ({"sensors": ["filter"]}, "cannot hold 'filter'"),
        ({"lidar.min_range": 9, "lidar.max_range": 3}, "below lidar.max_range"),
        ({"lidar.mount": [1, 2]}, "x, y, yaw"),
        ({"lidar.mount": [0, 0, 90]}, "radians"),
        ({"target_frame": "base_link"}, "the target's own"),
        ({"filter.type": "kalman"}, "one of ukf"),
    ],
)
def test_mistakes_are_explained(overrides, message):
    with pytest.raises(InputError, match=message):
        load_settings(None, overrides)


BOMB = "a0: &a0 {x: 1, y: 1}\n" + "".join(
    f"a{k}: &a{k} {{{', '.join(f'k{j}: *a{k - 1}' for j in range(9))}}}\n" for k in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#" * 300_000, "too large"),
        ("[" * 50_000, "nested"),
        (BOMB, "entries|not under"),
        ("a: &a {b: *a}", "levels"),
        ("", "holds no parameters"),
        ("lidar:\n  gate: 3", "line 2: lidar.gate is not under"),
        (f"{HEAD}\tautostart: true", "line 3"),
        (f"{HEAD}    autostart: true\n    autostart: false", "already set on line 3"),
        (f"{HEAD}    lidar.mount: [1,5, 2,5, 0,1]", "decimal commas"),
    ],
    ids=range(9),
)
def test_hostile_and_broken_files_are_refused(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.stem)
def test_shipped_files_suit_any_node_name_and_survive_being_written_out(load, path):
    assert "\n/**:\n" in path.read_text()
    assert load(format_parameters(load_settings(path))) == load_settings(path)


def test_the_default_file_holds_the_defaults():
    assert load_settings(ROOT / "config/default.yaml") == Settings()
