"""The docs' examples run, their links lead somewhere, and what is generated is current."""

import re
import shlex

import pytest
from generated import contents
from support import ROOT

import ukf_estimator
from ukf_estimator import filters, load_settings

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(language, pages=PAGES):
    return [block for page in pages for block in re.findall(f"```{language}\n(.*?)```", page.read_text(), re.DOTALL)]


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: code.split()[1])
def test_python_examples(code):
    assert "assert " in code
    exec(code, {})


def test_yaml_examples(tmp_path):
    for text in blocks("yaml"):
        (tmp_path / "example.yaml").write_text(text)
        assert load_settings(tmp_path / "example.yaml") != load_settings()


def test_the_walk_from_recording_to_tuned_file(cli, tmp_path, monkeypatch):
    for module in ("rosbags", "matplotlib", "numba"):
        pytest.importorskip(module)
    monkeypatch.chdir(tmp_path)
    for line in blocks("sh", [ROOT / "docs/recordings.md"])[0].splitlines():
        cli(*shlex.split(line, comments=True)[1:])
    assert (tmp_path / "track.csv").stat().st_size > 10_000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in target.read_text().lower().replace("'", "")


def test_generated_files_are_current():
    assert all(path.read_text() == text for path, text in contents().items()), "run `make generated`"


@pytest.mark.parametrize(("module", "page"), [(ukf_estimator, "library"), (filters, "filters")])
def test_every_public_name_exists_and_is_documented(module, page):
    text = (ROOT / f"docs/{page}.md").read_text()
    assert all(getattr(module, name) and f"`{name}" in text for name in module.__all__)


def test_the_package_has_one_version():
    assert f"<version>{ukf_estimator.__version__}</version>" in (ROOT / "package.xml").read_text()
