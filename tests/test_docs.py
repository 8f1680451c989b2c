"""The README and the docs, as a reader who follows their links finds them."""

import re

import pytest

from tests.needs import ROOT
from tools import reference

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*/*.md"))]
SOURCE = ".py", ".js", ".proto", ".yaml", ".yml"


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)


def links(page):
    targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    return [target for target in targets if not re.match(r"\w+:", target)]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.strip().lower()).replace(" ", "-") for heading in headings}


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = (page.parent / path).resolve() if path else page
    return target.is_relative_to(ROOT) and target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_relative_link_and_anchor_resolves(page):
    assert [link for link in links(page) if not resolves(page, link)] == []


def test_readme_lists_every_page():
    listed = re.findall(r"^\| \[[\w-]+\]\((docs/[\w/-]+\.md)\) \|", prose(PAGES[0]), re.MULTILINE)
    assert sorted(ROOT / page for page in listed) == PAGES[1:]


def test_the_generated_pages_are_current():
    stale = [page.name for page, text in reference.pages().items() if page.read_text("utf-8") != text]
    assert not stale, "Run `make reference`."


def test_every_flag_that_a_page_names_exists():
    flag = r"(?<![\w-])--[a-z][a-z\d-]*"
    known = set(re.findall(flag, (reference.FOLDER / "commands.md").read_text("utf-8")))
    named = {found for page in PAGES for found in re.findall(f"`({flag})", prose(page))}
    assert named - known <= {"--no-", "--build-arg"}  # The prefix of switches, and Docker's.


def test_every_page_that_the_source_names_exists():
    folders = "benchmarks", "cli", "examples", "k8s", "libs", "monitoring", "proto", "services", "tests", "tools"
    files = [file for name in folders for file in (ROOT / name).rglob("*") if file.suffix in SOURCE]
    named = {page for file in files for page in re.findall(r"\bdocs/[\w/-]+\.md", file.read_text("utf-8"))}
    assert [page for page in named if not (ROOT / page).exists()] == []
