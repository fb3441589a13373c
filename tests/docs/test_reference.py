"""The API and command pages are those that the code gives, and leave out nothing public."""

import io
import re

import pytest

import sbevc
from docs.tools.api import members
from docs.tools.commands import leaves
from docs.tools.update import DOCS, REFERENCES, fill, listed
from tests.docs.test_docstrings import NAMESPACES, PUBLIC, RETURNED, parameters


def read(name):
    return (DOCS / name).read_text("utf-8")


def section(page, heading):
    """The text from a heading to the next one of its level or above."""
    level = heading.index(" ")
    return re.split(rf"\n#{{1,{level}}} ", page.split(f"\n{heading}\n")[1])[0]


@pytest.mark.parametrize("name", REFERENCES)
def test_the_page_is_fresh(name):
    assert read(name) == fill(name, read(name)), "run `make docs-update`"


def test_the_api_page_lists_each_public_name_once():
    names = [f"{space.__name__}.{name}" for space in NAMESPACES for name in space.__all__]
    names += [cls.__name__ for cls in RETURNED if cls.__name__ not in sbevc.__all__]
    assert sorted(path.rpartition(":")[2] for path in listed(read("api.md"))) == sorted(names)


@pytest.mark.parametrize("path", listed(read("api.md")))
def test_an_entry_has_every_argument_and_member(path):
    page, name = read("api.md"), path.rpartition(":")[2]
    public, text = PUBLIC[name], section(page, f"### `{name}`")
    assert len(text) > 40
    wanted = [] if public in (sbevc.Copula, sbevc.ExtremeValueCopula) else parameters(public)
    if isinstance(public, type):
        wanted += [key for key, _ in members(public)]
        for base in (sbevc.Copula, sbevc.ExtremeValueCopula):
            text += section(page, f"### `sbevc.{base.__name__}`") if issubclass(public, base) else ""
    assert [word for word in wanted if not re.search(rf"[`.*]{word}`", text)] == []


def test_each_command_has_every_option_and_no_other():
    page = read("command-line.md")
    assert sorted(listed(page)) == sorted(dict(leaves()))
    for name, command in leaves():
        text = section(page, f"## {name}")
        found = re.findall(r"^\| `(-[\w-]+)", text, re.MULTILINE)
        found += re.findall(r"`(-[\w-]+)`", "".join(re.findall(r"^As for .*", text, re.MULTILINE)))
        assert sorted(found) == sorted(
            flag for option in command.params for flag in option.opts if "-" in flag
        )


@pytest.mark.parametrize("name", ["command-line.md", "studies.md"])
def test_every_built_in_study_is_named(name):
    studies = [path.stem for path in (DOCS.parent / "sbevc/study/design/specs").glob("*.toml")]
    assert "demo" in studies
    assert [study for study in studies if f"`{study}`" not in read(name)] == []


def test_the_example_of_a_model_file_loads():
    example = re.search(r"```json(.*?)```", read("formats.md"), re.DOTALL)[1]
    assert sbevc.load(io.StringIO(example)).copula == sbevc.Gumbel(1.9)
