"""A full disk, a closed terminal and names in other scripts."""

import resource
import signal
import subprocess
import sys
import warnings

import pytest

COMMAND = [sys.executable, "-m", "ukf_estimator"]


def little_room():
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))


@pytest.mark.parametrize(
    "output", ["--output x.csv", "--output x.mcap", "--output x.db3", "--output x", "--plot x.png"]
)
def test_the_output_that_finds_no_room_is_named_and_nothing_is_left(log, tmp_path, output):
    for module in ("rosbags", "matplotlib.font_manager"):
        pytest.importorskip(module)
    (tmp_path / "out").mkdir()
    command = [*COMMAND, "replay", log, *output.split(), "--tracks", "/dev/null"]
    result = subprocess.run(
        command, cwd=tmp_path / "out", preexec_fn=little_room, capture_output=True, text=True, timeout=120
    )
    assert result.stderr.startswith(f"ukf-estimator: error: {output.split()[1]}: cannot write there")
    assert (result.returncode, list((tmp_path / "out").iterdir())) == (1, [])


def test_of_several_outputs_the_full_one_is_named(cli, log, tmp_path):
    error = cli("replay", log, "--output", tmp_path / "x.csv", "--predictions", "/dev/full", status=1).err
    assert "/dev/full: cannot write there: No space left" in error


def test_a_closed_terminal_leaves_no_draft(log, tmp_path):
    (tmp_path / "out").mkdir()
    command = [*COMMAND, "replay", "/dev/stdin", "--tracks", tmp_path / "out/tracks.csv"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)
    ) as run:
        run.stdin.write(b"# more than a pipe holds, so this returns only once the command is reading\n" * 20_000)
        run.stdin.flush()
        assert list((tmp_path / "out").iterdir())
        run.send_signal(signal.SIGHUP)
        assert run.wait(60) == 130
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.parametrize("ending", ["png", "gif"])
def test_a_class_in_chinese_gives_no_raw_warning(cli, tmp_path, ending):
    pytest.importorskip("matplotlib")
    rows = "".join(f"{k / 10},{k / 2},3,4,2,汽车\U0010fffd\n" for k in range(15))
    (tmp_path / "in.csv").write_text("stamp,x,y,length,width,class\n" + rows, encoding="utf-8")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        error = cli("replay", tmp_path / "in.csv", "--plot", tmp_path / f"run.{ending}").err
    assert error.count("Note: no installed font has") == 1
