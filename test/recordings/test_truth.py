"""Tables of truth, as people write them."""

import pytest

from ukf_estimator import InputError, load_settings
from ukf_estimator.recordings.recording import open_recording
from ukf_estimator.recordings.truth_sources import truth_of


@pytest.fixture
def truth(tmp_path):
    def read(*texts):
        (tmp_path / "log.txt").write_text("L 1 1 1\n")
        for number, text in enumerate(texts):
            (tmp_path / f"{number}.tsv").write_text(text)
        recording = open_recording(tmp_path / "log.txt", load_settings())
        return truth_of(recording, [f"{number}.tsv" for number in range(len(texts))])

    return read


def test_each_table_has_objects_of_its_own(truth):
    table = "stamp\tid\tx\ty\n1\ta\t0\t0\n1\tb\t5\t0\n2\ta\t1\t0\n"
    assert truth(table, table)["id"].tolist() == [0, 1, 0, 2, 3, 2]


@pytest.mark.parametrize("head", ["sep=;\nRun 7, by the quay\n\n# from GNSS\n", "# "])
def test_titles_comments_and_flags_in_words(truth, head):
    rows = truth(
        head
        + "stamp;id;x;y;ignore\n1;a;0,5;0;Yes\n# a gap\n2;a;1;0;no\n####;;;;\n#N/A rows are gone; all\n#3;a;2;0;no\n"
    )
    assert (rows["position"].tolist(), rows["ignore"].tolist()) == ([0.5, 1], [True, False])


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("stamp,id,x,y\n1,,0,0", "line 2: id is missing"),
        ("stamp,id,x,y,ignore\n1,a,0,0,maybe", "line 2: ignore is 'maybe'"),
        ("stamp,id,x,y\n1,a,0,0\n#DIV/0!,a,0,0", "line 3: stamp is '#DIV/0!'"),
        ("stamp;id;x;y\n#NV;a;0;0", "line 2: stamp is '#NV'"),
        ("stamp\tid\tx\ty\n########\ta\t0\t0", "line 2: stamp is '########'"),
        ("id,stamp,x,y\n#N/A,1,0,0", "line 2: id is '#N/A'"),
        ("stamp,id,x,y\n#GETTING_DATA,a,0,0", "line 2: stamp is '#GETTING_DATA'"),
        ("stamp,id,x,y,class\n1,a,0,0,#N/A", "line 2: class is '#N/A'"),
        ("A title\nstamp,x,y\n1,0,0", "needs the column id; it has stamp, x, y"),
    ],
)
def test_a_bad_table_is_refused(truth, text, error):
    with pytest.raises(InputError, match=error):
        truth(text)
