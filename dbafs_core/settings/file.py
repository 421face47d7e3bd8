"""dbafs.toml: written with a comment on every setting, and edited without losing the user's."""

import inspect
import re
import textwrap
import tomllib
from pathlib import Path

import tomlkit

from dbafs_core.errors import DbafsError
from dbafs_core.files import write_atomically
from dbafs_core.settings.model import Changes, Settings, parse_settings
from dbafs_core.settings.section import Section

FILE_NAME = "dbafs.toml"


def read_settings(path: Path) -> Settings:
    try:
        values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise DbafsError(f"{path} is not valid TOML in UTF-8: {error}. Correct it.") from None
    return parse_settings(values, str(path))


def write_settings(path: Path, changes: Changes) -> None:
    """Create the file or change it. Nothing is written unless the result is valid."""
    text = path.read_text(encoding="utf-8-sig") if path.exists() else _template()
    document = tomlkit.parse(text)
    for section, values in changes.items():
        table = document.setdefault(section, tomlkit.table())
        for name, value in values.items():
            if value is None:
                table.pop(name, None)
                continue
            if name not in table:
                document = tomlkit.parse(_uncomment(tomlkit.dumps(document), section, name))
                table = document[section]
            table[name] = value
    parse_settings(document.unwrap())
    holds_url = any(section in changes for section in ("storage", "source", "collect"))
    write_atomically(path, tomlkit.dumps(document).encode(), private=holds_url)


def _uncomment(text: str, section: str, name: str) -> str:
    """Turn a commented default into a line, so that the value lands under its explanation."""
    section_start = rf"^\[{re.escape(section)}\]\n(?:(?!\[).*\n)*?"
    pattern = rf"({section_start})# {re.escape(name)} =.*$"
    return re.sub(pattern, rf"\g<1>{name} = 0", text, count=1, flags=re.MULTILINE)


def _template() -> str:
    defaults = Settings()
    sections = [_section(name, getattr(defaults, name)) for name in Settings.model_fields]
    return "\n\n".join([_comment(inspect.getdoc(Settings)), *sections]) + "\n"


def _section(name: str, section: Section) -> str:
    lines = [f"[{name}]", _comment(inspect.getdoc(section))]
    for key, default in section.model_dump(mode="json").items():
        shown = "" if default is None else " " + _toml_value(default)
        lines += ["", _comment(type(section).model_fields[key].description), f"# {key} ={shown}"]
    return "\n".join(lines)


def _toml_value(value: object) -> str:
    return tomlkit.item([value]).as_string()[1:-1] if value != {} else "{}"


def _comment(text: str | None) -> str:
    return textwrap.fill(text or "", width=96, initial_indent="## ", subsequent_indent="## ")
