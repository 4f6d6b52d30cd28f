"""The shape of the project: small folders, and a manual whose links lead somewhere."""

import re
import subprocess
from collections import Counter

import pytest

from tests.rigs import ROOT

MOST_LOOSE_IN_MONITOR = 6
MOST_IN_A_FOLDER = 14


@pytest.fixture(scope="module")
def files():
    """All that a commit would hold."""
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    command = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    names = subprocess.check_output(command, cwd=ROOT, text=True).split("\0")
    return [ROOT / name for name in names if (ROOT / name).is_file()]


def test_no_folder_is_crowded(files):
    counts = Counter(path.parent for path in files)
    assert 0 < counts[ROOT / "monitor"] <= MOST_LOOSE_IN_MONITOR
    assert {folder: count for folder, count in counts.items() if count > MOST_IN_A_FOLDER} == {}


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text("utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    counts = Counter(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)
    return {f"{name}-{n}" if n else name for name, count in counts.items() for n in range(count)}


def broken_links(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link


def test_every_link_and_anchor_resolves(files):
    pages = [path for path in files if path.suffix == ".md"]
    assert ROOT / "README.md" in pages
    assert [f"{page.relative_to(ROOT)}: {link}" for page in pages for link in broken_links(page)] == []


def test_a_broken_link_would_be_noticed(tmp_path):
    page = tmp_path / "a.md"
    page.write_text(
        "# The `run` step?\n```\n# code\n```\n"
        "[a](#the-run-step) [b](a.md#code) [c](b.md) [d\ne](a.md) [f](https://example.org)"
    )
    assert list(broken_links(page)) == ["a.md#code", "b.md"]


def test_every_page_that_code_names_and_every_file_that_a_page_names_exists(files):
    missing = []
    for path in files:
        folders = "docs|tests|monitor|models|benchmarks|systemd" if path.suffix == ".md" else "docs"
        text = path.read_text("utf-8", errors="ignore")
        named = re.findall(rf"(?<![\w/.-])(?:{folders})/[\w/-]+\.(?:md|py|sh)\b", text)
        missing += [f"{path.relative_to(ROOT)}: {name}" for name in named if not (ROOT / name).exists()]
    assert missing == []
