"""Describes what programs can rely on, as lines of text that a later release must still give.

To freeze a release, copy the last one's folder, add the new examples and names, and run
`python -m tests.releases.interface FOLDER` on the code that is released.
"""

import contextlib
import inspect
import io
import json
import shlex
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path

import typer

from dbafs_core import Workspace
from dbafs_core.app_files import app_folder
from dbafs_core.cli.main import app
from dbafs_core.settings import Settings

# Keys below these are names out of the data, such as an area's.
KEYED_BY_DATA = ("labels", "certainty", "rows_skipped")


@contextlib.contextmanager
def beside_a_released_city():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.unpack_archive(Path(__file__).with_name("format-1.zip"), "city")
        with contextlib.closing(Workspace("city")) as city:
            city.configure(compute={"workers": 1})
        yield


def parameters(name, function):
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({each.name})"
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{name}({each.name}) is argument {position}"
        if each.default is not each.empty:
            yield f"{name}({each.name}) is optional"
        elif each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            yield f"{name}({each.name}) is required"


def python(names):
    with beside_a_released_city():
        scope = {}
        exec(names["setup"], scope)
        for expression, attributes in names["results"].items():
            result = eval(expression, scope)
            for attribute in attributes.split():
                value = getattr(result, attribute)
                yield f"{expression}.{attribute}"
                if inspect.ismethod(value):
                    yield from parameters(f"{expression}.{attribute}", value)
        for name in names["others"]["functions"]:
            yield from parameters(name, scope[name])
        for expression in names["others"]["tables"]:
            yield from (f"{expression}[{column!r}]" for column in eval(expression, scope).columns)


def flags(_names):
    for name, command in typer.main.get_command(app).commands.items():
        yield name
        for each in command.params:
            is_option = each.param_type_name == "option"
            for flag in each.opts + each.secondary_opts if is_option else ["ARGUMENT"]:
                form = f"{name} {flag}" + " VALUE" * (is_option and not each.is_flag)
                yield form
                yield f"{form} is {'required' if each.required else 'optional'}"
                if each.multiple or each.nargs == -1:
                    yield f"{form} repeats"


def json_keys(names):
    with beside_a_released_city():
        for command in names["others"]["commands"]:
            arguments = shlex.split(command)
            arguments += ["--json"] + ["-w", "city"] * ("-w" not in arguments)
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                app(arguments, standalone_mode=False)
            yield from shape(f"{command}: ", json.loads(printed.getvalue()))


def shape(path, value):
    """Every key, and the type of each value that is not null."""
    yield path.strip()
    if isinstance(value, dict):
        for key, item in value.items():
            yield from shape(f"{path}.{'*' if path.endswith(KEYED_BY_DATA) else key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from shape(f"{path}[]", item)
    elif value is not None:
        yield f"{path} is " + {str: "text", bool: "true or false"}.get(type(value), "a number")


def settings(_names):
    for section, field in Settings.model_fields.items():
        yield from (f"{section}.{name}" for name in field.annotation.model_fields)


def pages(_names):
    return (f"/{path.stem}" for path in (app_folder() / "pages").glob("*.py"))


PARTS = {part.__name__: part for part in (python, flags, json_keys, settings, pages)}


def describe(part, release):
    return set(PARTS[part](tomllib.loads((release / "names.toml").read_text())))


def without_implied(lines):
    stronger = (line for line in lines if not line.endswith(" required"))
    return sorted(lines - {line.rpartition(" is ")[0] for line in stronger})


if __name__ == "__main__":
    release = Path(sys.argv[1]).resolve()
    frozen = {part: without_implied(describe(part, release)) for part in PARTS}
    (release / "interface.json").write_text(json.dumps(frozen, indent=0) + "\n")
