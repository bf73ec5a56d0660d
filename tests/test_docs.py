import re
from importlib import import_module

import pytest

from rotorwatch.cli import _parser
from rotorwatch.machine.tolerance import DATA_SHEET, TYPICAL
from rotorwatch.status import Status
from support import ROOT

PAGES = sorted([ROOT / "README.md", ROOT / "examples/README.md", *ROOT.glob("docs/**/*.md")])
REFERENCE = ROOT / "docs/reference"
(COMMANDS,) = (action.choices for action in _parser()._actions if action.dest == "command")


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    exec("".join(re.findall(r"```python\n(.*?)```", (REFERENCE / "python.md").read_text(), re.DOTALL)), {})
    assert " ok\nEstimate(" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_public_names_are_those_of_the_docs():
    table = (REFERENCE / "python.md").read_text().partition("|---|---|---|\n")[2]
    documented = {}
    for package, names in re.findall(r"^\|([^|]*)\|([^|]*)\|", table, re.MULTILINE):
        current = documented.setdefault(package.strip(" `") or list(documented)[-1], set())
        current.update(re.findall(r"`(\w+)`", names))
    inits = (ROOT / "src").rglob("__init__.py")
    exporting = {_package(path) for path in inits if "__all__" in path.read_text()}
    assert documented == {package: set(import_module(package).__all__) for package in exporting}


def _package(init):
    return ".".join(init.parent.relative_to(ROOT / "src").parts)


def test_the_default_tolerances_are_those_of_the_docs():
    page = (REFERENCE / "machine-file.md").read_text()
    rows = re.findall(r"^\| (`[^|]*) \| ([\d.]+) \| ([\d.]+) \|$", page, re.MULTILINE)
    documented = {key: (float(a), float(b)) for keys, a, b in rows for key in re.findall(r"`(\w+)`", keys)}
    assert documented == {key: (value, getattr(TYPICAL, key)) for key, value in DATA_SHEET}


def test_every_status_is_documented():
    page = (REFERENCE / "estimates.md").read_text()
    assert [str(status) for status in Status if f"| `{status}` | {status.value} |" not in page] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_in_its_commands_reference(command):
    page = (REFERENCE / "commands.md").read_text()
    parts = re.split(r"^#+ (.*)\n", page, flags=re.MULTILINE)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    own = sections[f"`{command}`"]
    # Flags that commands share stand once: in the introduction, or in a subsection that follows or is linked.
    following = list(sections)[list(sections).index(f"`{command}`") + 1 :][:1]
    shared = [name for name in following if "`" not in name]
    shared += [anchor.capitalize() for anchor in re.findall(r"\]\(#(\w+)\)", own)]
    text = "".join([sections["Commands"], own, *(sections[name] for name in shared)])
    flags = {flag for action in COMMANDS[command]._actions for flag in action.option_strings} - {"-h"}
    assert flags - set(re.findall(r"`(--?[\w-]+)", text)) == set()


def test_the_index_leads_to_every_page():
    index = ROOT / "docs/README.md"
    linked = {index.parent / path for path in re.findall(r"\]\(([^)#]+)", index.read_text())}
    assert set(ROOT.glob("docs/**/*.md")) - linked == {index}


def test_the_pages_that_the_code_cites_exist():
    patterns = ("src/**/*.py", "src/**/*.js", "src/**/*.jinja", "tests/**/*.py", "benchmarks/*.py", "*.yml")
    missing = [
        (str(file), cited)
        for pattern in patterns
        for file in ROOT.glob(pattern)
        for cited in re.findall(r"\bdocs/[\w/-]+\.md", file.read_text())
        if not (ROOT / cited).exists()
    ]
    assert missing == []


def test_the_files_that_the_pages_name_exist():
    named = {
        path
        for page in PAGES
        for path in re.findall(r"\b(?:src|tests|benchmarks|examples)/[\w/.]*\w", page.read_text())
    }
    assert [path for path in named if not (ROOT / path).exists()] == []
