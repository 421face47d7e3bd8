"""The manual's examples run, its commands exist and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer

from dbafs_core.cli.main import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = {
    path: path.read_text() for path in sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])
}
COMMANDS = typer.main.get_command(app).commands


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def shell_commands(text):
    lines = "".join(blocks(text, "(?:sh|console)")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("dbafs ")]


def pages_with(find):
    return pytest.mark.parametrize(
        "page", [p for p, text in PAGES.items() if find(text)], ids=lambda p: p.name
    )


@pytest.fixture
def beside_a_city(small_city, copy_of, tmp_path, monkeypatch):
    city = copy_of(small_city)
    city.close()
    shutil.move(city.folder, tmp_path / "city")
    monkeypatch.chdir(tmp_path)


@pages_with(lambda text: blocks(text, "python"))
@pytest.mark.usefixtures("beside_a_city")
def test_python_examples_run(page):
    names = {}
    for block in blocks(PAGES[page], "python"):
        exec(compile(block, page.name, "exec"), names)


@pytest.mark.usefixtures("beside_a_city")
def test_the_command_line_examples_run(dbafs):
    examples = shell_commands(PAGES[ROOT / "docs" / "command-line.md"])
    assert examples
    for arguments in examples:
        status, _, err = dbafs(*arguments)
        assert status == 0, err


@pages_with(shell_commands)
def test_examples_that_need_a_users_data_name_real_commands_and_flags(page):
    for name, *arguments in shell_commands(PAGES[page]):
        known = {flag for each in COMMANDS[name].params for flag in each.opts + each.secondary_opts}
        assert {each for each in arguments if re.match(r"--?[a-z]", each)} <= known


def test_every_command_is_in_the_manual():
    assert [
        name for name in COMMANDS if f"`{name}" not in PAGES[ROOT / "docs" / "command-line.md"]
    ] == []


@pages_with(lambda text: "](" in text)
def test_links_lead_somewhere(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((?!http)(.+?)\)", PAGES[page])
    ):
        path = (page.parent / target).resolve() if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", PAGES[path], re.MULTILINE)
            assert anchor in {
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
            }
