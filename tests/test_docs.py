import re
from importlib import import_module

import pytest

from rotorwatch.status import Status
from support import ROOT

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md")])


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)[1], {})
    assert " ok\nEstimate(" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_public_names_are_those_of_the_docs():
    table = (ROOT / "docs/python.md").read_text().partition("|---|---|---|\n")[2]
    documented = {}
    for package, names in re.findall(r"^\|([^|]*)\|([^|]*)\|", table, re.MULTILINE):
        current = documented.setdefault(package.strip(" `") or list(documented)[-1], set())
        current.update(re.findall(r"`(\w+)`", names))
    inits = (ROOT / "src").rglob("__init__.py")
    exporting = {_package(path) for path in inits if "__all__" in path.read_text()}
    assert documented == {package: set(import_module(package).__all__) for package in exporting}


def _package(init):
    return ".".join(init.parent.relative_to(ROOT / "src").parts)


def test_every_status_is_documented():
    page = (ROOT / "docs/estimates.md").read_text()
    assert [str(status) for status in Status if f"| `{status}` | {status.value} |" not in page] == []
