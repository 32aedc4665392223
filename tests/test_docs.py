"""The manual's examples print what it shows, and its links and paths lead somewhere. See docs/testing.md."""

import re
from pathlib import Path

import pytest

from imputers.cli import main
from imputers.data.examples import EXAMPLES
from tests.trials import ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"^(?:<!-- example: (?P<example>[\w-]+)(?P<slow>, slow)? -->\n)?"
    r"```(?P<language>python|json)\n(?P<code>.*?)```\n"
    r"(?:\n```text\n(?P<output>.*?)```)?",
    re.S | re.M,
)
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)")
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(language):
    return [
        pytest.param(block, id=page.name, marks=[pytest.mark.slow] if block["slow"] else [])
        for page in PAGES
        for block in BLOCK.finditer(page.read_text(encoding="utf-8"))
        if block["language"] == language
    ]


def download(name):
    """Save an example's files as the Data tab names them."""
    Path("trial.csv").write_bytes(EXAMPLES[name].content())
    if subjects := EXAMPLES[name].subjects_content():
        Path("subjects.csv").write_bytes(subjects)


def words_and_numbers(text):
    """Without the spacing and trailing zeros, which depend on the version of pandas."""
    parts = NUMBER.sub(r" \1 ", text).split()
    return [float(part) if NUMBER.fullmatch(part) else part for part in parts]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.S | re.M)


def links(page):
    return re.findall(r'(?:\]\(|src=")(?!https?:)([^)"]+)', prose(page))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.filterwarnings("ignore::UserWarning")  # the comparators warn of their weaknesses
@pytest.mark.parametrize("block", blocks("python"))
def test_python_examples_print_what_is_shown(block, tmp_path, monkeypatch, capsys):
    assert block["output"], "Show the example's output in a text block after it."
    monkeypatch.chdir(tmp_path)
    if block["example"]:
        download(block["example"])
    exec(block["code"], {})
    printed = capsys.readouterr().out
    assert words_and_numbers(printed) == words_and_numbers(block["output"]), printed


@pytest.mark.native
@pytest.mark.parametrize("block", blocks("json"))
def test_plans_run(block, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    download(block["example"])
    Path("plan.json").write_text(block["code"], encoding="utf-8")
    subjects = ["--subjects", "subjects.csv"] if Path("subjects.csv").exists() else []
    assert main(["run", "plan.json", "trial.csv", "--out", "results", *subjects]) == 0


@every_page
def test_links_resolve(page):
    for link in links(page):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@every_page
def test_paths_into_the_code_exist(page):
    paths = re.findall(r"`((?:imputers|components|tests|benchmarks|static)/[\w./-]*)`", prose(page))
    only_in_the_wheel = "imputers/_app/"
    assert [path for path in paths if path != only_in_the_wheel and not (ROOT / path).exists()] == []


def test_the_readme_lists_every_page():
    assert {f"docs/{page.name}" for page in PAGES if page != README} <= set(links(README))
