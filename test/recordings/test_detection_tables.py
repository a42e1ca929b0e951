"""However a table of detections was saved, the result is the same, or the cause is named."""

import re

import numpy as np
import pytest
from clouds import rows_in, rows_of
from support import SECOND, table

from ukf_estimator import Scan, Tracker

START = 1_700_000_000
ROWS = [(f"{START + k // 10}.{k % 10}", f"{k / 5 - 2:.2f}", y) for k in range(20) for y in ("3.0", "-4.5")]
PLAIN = "stamp,x,y\n" + "".join(",".join(row) + "\n" for row in ROWS)


@pytest.fixture
def replay(cli, tmp_path):
    def run(content, *options, status=0):
        (tmp_path / "in.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        result = cli("replay", tmp_path / "in.csv", "--tracks", tmp_path / "out.csv", "--json", *options, status=status)
        return result.err if status else (tmp_path / "out.csv").read_text()

    return run


def with_column(name, value):
    return f"stamp,x,y,{name}\n" + "".join(",".join([*row, value]) + "\n" for row in ROWS)


def test_it_gives_the_librarys_tracks(replay, tmp_path):
    replay(PLAIN)
    tracker = Tracker()
    scans = (Scan(START * SECOND + k * SECOND // 10, "lidar", [(k / 5 - 2, 3), (k / 5 - 2, -4.5)]) for k in range(20))
    expected = rows_of(report for scan in scans for report in tracker.process(scan))
    np.testing.assert_allclose(rows_in(table(tmp_path / "out.csv")), expected, atol=1e-9)


SAVED = {
    "with a mark and CRLF": ("\ufeff" + PLAIN.replace("\n", "\r\n")).encode(),
    "on an old Mac": PLAIN.replace("\n", "\r"),
    "as Unicode text": PLAIN.replace(",", "\t").encode("utf-16"),
    "aligned by spaces": PLAIN.replace(",", "   "),
    "in German": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "with quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', PLAIN),
    "with titles and comments": "Run 3\n\n# " + PLAIN.replace("stamp,x,y", "Stamp, X, Y") + "# end\n,,\n",
    "with spaces before quotes": re.sub(r",([^,\n]+)", r', "\1"', PLAIN),
    "with typeset minuses": PLAIN.replace("-", "\u2212"),
    "with an index": "".join(f"{k or ''},{line}\n" for k, line in enumerate(PLAIN.splitlines())),
    "with notes of two lines": with_column("note", '"seen, and\n# again\n""twice"""'),
    "with empty columns": with_column("length,width,class,score", ",,,"),
    "sorted by object": "stamp,x,y\n" + "".join(",".join(row) + "\n" for row in ROWS[::2][::-1] + ROWS[1::2]),
    "joined of two files": PLAIN.replace(f"\n{START + 1}.0,0.00,3", f"\nstamp,x,y\n{START + 1}.0,0.00,3"),
    "in nanoseconds": re.sub(r"(\d{10})\.(\d)", r"\g<1>\g<2>00000000", PLAIN),
    "in milliseconds": re.sub(r"(\d{10})\.(\d)", r"\g<1>\g<2>00", PLAIN),
    "with a sensor": with_column("sensor", "front camera"),
    "with a radar's objects": with_column("sensor", "radar"),
    "with a sensor called L": "sensor," + PLAIN.replace("\n1", "\nL,1"),
}


@pytest.mark.parametrize("how", SAVED)
def test_however_it_was_saved(replay, how):
    assert replay(SAVED[how]) == replay(PLAIN)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (PLAIN.replace("stamp", "time"), "needs the column stamp; it has time, x, y"),
        ("stamp,x,y\n", "has no rows"),
        (with_column("x", "1"), "the column x is there twice"),
        (PLAIN.replace(".", ","), "line 2: there are more values than columns"),
        (PLAIN.replace("-1.80", "#N/A"), "line 4: x is '#N/A'"),
        (PLAIN.replace("-1.80", ""), "line 4: x is missing"),
        (PLAIN.replace(f"{START}.1", "#####"), "line 4: stamp is '#####'"),
        (re.sub(r"\d{10}\.\d", "1.70E+09", PLAIN), "did a spreadsheet round them"),
        (with_column("score", "85"), "from 0 to 1"),
        (with_column("yaw", "90"), "radians"),
        (with_column("length", "-1"), "length is negative"),
        (with_column("class", "#NAME?"), "a spreadsheet's error"),
        (with_column("sensor", ""), "sensor is missing"),
        (with_column("note", "").replace(",\n", ',"open\n', 1), "line 2: a quote opens a cell"),
    ],
)
def test_the_cause_is_named(replay, content, words):
    assert words in replay(content, status=1)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (with_column("l,w", "4,2"), "the columns l, w are not read"),
        (with_column("length", "4"), "both a length and a width"),
        ("stamp,x,y\n0,1,1\n1,1,1\n", "if they count frames"),
        ("stamp,x,y,sensor\n0,1,1,前\n0.1,1,1,后\n", 'sensors:=["sensor__", "sensor___"]'),
    ],
)
def test_what_is_assumed_is_noted(cli, tmp_path, content, words):
    (tmp_path / "in.csv").write_text(content, encoding="utf-8")
    assert words in " ".join(cli("replay", tmp_path / "in.csv", "--json").json["notes"])


def test_a_sensor_must_be_among_those_that_the_user_lists(replay):
    assert "no sensor is called 'side'" in replay(with_column("sensor", "side"), "-p", "sensors:=[top]", status=1)


def test_a_row_with_a_stamp_alone_is_a_scan_that_found_nothing(replay, tmp_path):
    replay(PLAIN + f"{START + 2},,\n")
    assert table(tmp_path / "out.csv")["unseen"][-1] == pytest.approx(0.1)


@pytest.mark.parametrize("options", [[], ["-p", "lidar.mount:=[5,6,1]"], ["--smooth"]])
def test_boxes_in_the_world(replay, options):
    *_, last = replay(with_column("z,length,width,height,yaw,class,score", "0.8,4,1.8,1.5,0,car,0.9"), *options).split()
    _, _, x, y, _, yaw, *_, length, width, height, name, _, _, z, existence = last.split(",")
    assert list(map(float, (x, y, yaw, z, length, width, height))) == pytest.approx(
        [1.8, -4.5, 0, 0.8, 4, 1.8, 1.5], abs=0.05
    )
    assert (name, float(existence) > 0.9) == ("car", True)


def test_a_log_with_such_a_title_is_still_a_log(cli, log):
    expected = cli("replay", log, "--json").json["rmse"]
    log.write_text("sensor\tx\ty\tstamp\n" + log.read_text())
    assert cli("replay", log, "--json").json["rmse"] == expected


def test_evaluate_and_tune(cli, tmp_path):
    (tmp_path / "in.csv").write_text(PLAIN)
    (tmp_path / "truth.csv").write_text("id,stamp,x,y\n" + "".join(f'"at\n{row[2]}",{",".join(row)}\n' for row in ROWS))
    assert cli("evaluate", tmp_path / "in.csv", "--smooth", "--json").json["runs"][0]["pooled"]["recall"] == 1
    places = np.random.default_rng(0).normal(np.c_[np.arange(300) / 5, np.ones(300)], 0.1)
    np.savetxt(tmp_path / "in.csv", np.c_[np.arange(300) / 10, places], header="stamp x y")
    assert not cli("tune", tmp_path / "in.csv", "--json").json["errors"]
