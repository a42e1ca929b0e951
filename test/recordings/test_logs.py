"""L/R logs as people save them."""

import re
from decimal import Decimal

import pytest

from ukf_estimator import InputError
from ukf_estimator.recordings.logs import read_log

STAMP = r"\d{16}"
SAVED_AS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: f"# Straße\n{text}".encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "spaces": lambda text: text.replace("\t", "   "),
    "commas": lambda text: text.replace("\t", ", "),
    "semicolons": lambda text: text.replace("\t", ";"),
    "decimal commas": lambda text: text.replace(".", ","),
    "decimal commas, spaces": lambda text: text.replace(".", ",").replace("\t", " "),
    "decimal commas, semicolons": lambda text: text.replace(".", ",").replace("\t", ";"),
    "quoted": lambda text: re.sub(r"\S+", r'"\g<0>"', text.replace(".", ",")).replace("\t", ","),
    "lower case": str.lower,
    "blank and comment lines": lambda text: "\n# a run\n" + text.replace("\n", "  # ok\n\n;;;\n"),
    "title and header": lambda text: "Run 3, 2024\nsensor\tx\ty\tstamp\n" + text,
    "trailing separators": lambda text: text.replace("\t", ",").replace("\n", ",,\n"),
    "a column for the range rate": lambda text: re.sub(r"(L;[^;]*;[^;]*;)", r"\1;", text.replace("\t", ";")),
    "seconds": lambda text: re.sub(STAMP, lambda match: str(Decimal(match[0]) / 10**6), text),
    "milliseconds": lambda text: re.sub(STAMP, lambda match: match[0][:-3], text),
    "nanoseconds": lambda text: re.sub(STAMP, r"\g<0>000", text),
}


def rows(path, unit=None):
    return list(read_log(path, unit, []))


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_form_reads_as_the_clean_file(log, form):
    clean, saved = rows(log), SAVED_AS[form](log.read_text())
    log.write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    assert rows(log) == clean
    assert len(clean) == 100


def test_truth_is_optional(log):
    clean = rows(log)
    log.write_text(re.sub(f"({STAMP}).*", r"\1", log.read_text()))
    assert rows(log) == [row._replace(truth=[]) for row in clean]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("L 1 2", "has 3 numbers"),
        ("X 1 2 1700000000000000", "starts with L or R"),
        ("R 1 oops 3 1700000000000000", "field 3 is not a number: 'oops'"),
        ("L nan 2 1700000000000000", "field 2 is not a number"),
        ("L,1,,1700000000000000", "field 3"),
        ("L,0,31,0,58,1700000000000000", "has 3 numbers"),
        ("L 1 2 1e999", "too large"),
        ("L " + "1" * 20_000, "longer than"),
    ],
)
@pytest.mark.parametrize("place", [0, 40])
def test_a_broken_row_is_named(log, line, cause, place):
    lines = log.read_text().splitlines()
    log.write_text("\n".join([*lines[:place], line, *lines[place:]]))
    with pytest.raises(InputError, match=f"log.txt, line {place + 1}: .*{cause}"):
        rows(log)


@pytest.mark.parametrize(
    ("start", "step"), [(0, "0.05"), (0, "50"), (0, "50000"), (0, "50000000"), (15 * 10**8, "50000")]
)
def test_the_unit_of_stamps_since_power_on_follows_from_their_pace(log, start, step):
    log.write_text("".join(f"L 1 2 {start + k * Decimal(step)}\n" for k in range(20)))
    assert rows(log)[1].stamp - rows(log)[0].stamp == 50_000_000


def test_an_ambiguous_unit_is_asked_for(log):
    log.write_text("".join(f"L 1 2 {k * 1000}\n" for k in range(20)))
    with pytest.raises(InputError, match="milliseconds or microseconds; pass --time-unit"):
        rows(log)
    assert rows(log, "ms")[1].stamp == 10**9


def test_a_file_without_rows_is_refused(log):
    log.write_text("# nothing yet\n")
    with pytest.raises(InputError, match="holds no measurements"):
        rows(log)


@pytest.mark.parametrize("row", ["#REF!\t1\t2\t3", "#N/A,#N/A,#N/A,#N/A", "L;1;#WERT!;3", "L 1 2 #NAME?"])
def test_a_spreadsheets_error_is_named_and_not_taken_for_a_comment(tmp_path, row):
    (path := tmp_path / "log.txt").write_text(f"### L 1 2 0\n#TODO! fix row 2\nL 1 2 1 #N/A #N/A #N/A #N/A\n{row}\n")
    with pytest.raises(InputError, match=r"line 4: .*is '#.*' a spreadsheet's error"):
        list(read_log(path, "s", []))
