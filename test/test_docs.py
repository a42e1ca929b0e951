"""The docs' examples run, their links lead somewhere, and what is generated is current."""

import re

import pytest
from examples import PAGES, assert_runs, blocks
from generated import contents
from support import ROOT

import ukf_estimator
from ukf_estimator import filters, load_settings
from ukf_estimator.recordings.truth_tables import read_views


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: code.split()[1])
@pytest.mark.filterwarnings("error::ukf_estimator.errors.InputWarning")
def test_python_examples(code):
    assert_runs(code)


def test_yaml_examples(tmp_path):
    for text in blocks("yaml"):
        (tmp_path / "example.yaml").write_text(text)
        assert load_settings(tmp_path / "example.yaml") != load_settings()


def test_csv_examples(cli, tmp_path):
    for text in blocks("csv"):
        (path := tmp_path / "example.csv").write_text(text)
        assert len(read_views(path)) if "range" in text else cli("replay", path, "--json").json["tracks"]


def test_the_readmes_figures_stand_on_the_pages_that_give_their_methods():
    section = (ROOT / "README.md").read_text().partition("## Figures")[2].partition("\n## ")[0]
    pages = "".join((ROOT / f"docs/{name}.md").read_text() for name in ("accuracy", "benchmarks"))
    figures = re.compile(r"\d+(?:[.,]\d+)?%?")
    assert set(figures.findall(section)) <= set(figures.findall(pages))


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
