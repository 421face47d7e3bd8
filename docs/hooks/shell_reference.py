"""Fills `<!-- commands -->` and `<!-- settings -->` from the texts that the program prints."""

import inspect
import json
from collections.abc import Iterator
from typing import Any

import typer

from dbafs_core.cli.main import app
from dbafs_core.settings import Settings


def on_page_markdown(markdown: str, **_: Any) -> str:
    for mark, lines in ("<!-- commands -->", _commands), ("<!-- settings -->", _settings):
        if mark in markdown:
            markdown = markdown.replace(mark, "\n".join(lines()))
    return markdown


def _commands() -> Iterator[str]:
    group: Any = typer.main.get_command(app)
    for name, command in group.commands.items():
        context = command.context_class(command, info_name=f"dbafs {name}", terminal_width=96)
        yield f"## {name}\n\n```text\n{command.get_help(context)}\n```\n"


def _settings() -> Iterator[str]:
    for name, section in Settings():
        yield f"## {name}\n\n{inspect.getdoc(section)}\n"
        yield "| Setting | Default | Meaning |\n|---|---|---|"
        for key, default in section.model_dump(mode="json").items():
            shown = "" if default is None else f"`{json.dumps(default, ensure_ascii=False)}`"
            yield f"| `{key}` | {shown} | {type(section).model_fields[key].description or ''} |"
        yield ""
