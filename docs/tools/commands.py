"""Markdown for the commands, from their options and help texts."""

import inspect
import re
from collections.abc import Iterator

import click

from sbevc.cli import root


def leaves(command: click.Command = root, name: str = "sbevc") -> Iterator[tuple[str, click.Command]]:
    """Every command that is not a group, under its full name."""
    if not isinstance(command, click.Group):
        yield name, command
        return
    context = _context(command)
    for word in command.list_commands(context):
        if child := command.get_command(context, word):
            yield from leaves(child, f"{name} {word}")


class Commands:
    """Describes one command after another, and refers back for an option that it has described already."""

    def __init__(self) -> None:
        self._owners: dict[str, str] = {}

    def __call__(self, name: str) -> str:
        command = dict(leaves())[name]
        rows = []
        shared: dict[str, list[str]] = {}
        for option in command.params:
            if isinstance(option, click.Option):
                row = _row(option)
                if (owner := self._owners.setdefault(row, name)) == name:
                    rows.append(row)
                else:
                    shared.setdefault(owner, []).append(f"`{option.opts[0]}`")
        usage = " ".join([name, *command.collect_usage_pieces(_context(command))])
        paragraphs = inspect.cleandoc(command.help or "").replace("\b", "").split("\n\n")
        blocks = [f"## {name}", f"```sh\n{usage}\n```", *map(_line, paragraphs)]
        if rows:
            blocks.append("\n".join(["| Option | Default | Meaning |", "| --- | --- | --- |", *rows]))
        for owner, flags in shared.items():
            blocks.append(f"As for [`{owner}`](#{owner.replace(' ', '-')}): {', '.join(flags)}.")
        return "\n\n".join(blocks)


def _row(option: click.Option) -> str:
    meaning, _, default = (option.help or "").partition("  [default")
    default = default.removesuffix("]").partition(": ")[2]
    if option.required:
        default = "required"
    elif option.show_default and not default:
        default = str(option.default)
    value = option.metavar or ""
    if isinstance(option.type, click.Choice) and not value:
        value = "WORD"
        meaning += f" One of {', '.join(f'`{choice}`' for choice in option.type.choices)}."
    if isinstance(option.type, click.IntRange | click.FloatRange):
        meaning += f" {_range(option.type)}."
    if option.envvar:
        meaning += f" Also set by `{option.envvar}=1`."
    return f"| `{f'{option.opts[0]} {value}'.strip()}` | {_line(default)} | {_line(meaning)} |"


def _range(kind: click.IntRange | click.FloatRange) -> str:
    ends = [
        ("above" if kind.min_open else "at least", kind.min),
        ("below" if kind.max_open else "at most", kind.max),
    ]
    return " and ".join(f"{words} {end:,}" for words, end in ends if end is not None).capitalize()


def _line(text: str) -> str:
    """One line, with bare flags set as code."""
    return re.sub(r"`([^`]*)`|(--[a-z-]+)", r"`\1\2`", " ".join(text.split()))


def _context(command: click.Command) -> click.Context:
    """With the root's settings, since a command keeps the help option of the first context that it sees."""
    return click.Context(command, **root.context_settings)
