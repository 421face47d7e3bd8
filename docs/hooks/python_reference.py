"""Fills each `<!-- python: NAMES -->` with the docstrings of those classes and functions.

These lists are the public API. A name is the end of a dotted path, as much of it as is unique.
A class shows its members, less those written `-Class.member` and those that take or give a class
that is not public.
"""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe

ROOT = Path(__file__).resolve().parents[2]
MARK = re.compile(r"<!-- python:\s(.+?)-->", re.DOTALL)
HTTP_SHAPES = "dbafs_core.api.shapes"  # named after the results that they describe

log = logging.getLogger("mkdocs.hooks.python_reference")
_public: dict[str, Any] = {}


def on_pre_build(**_: Any) -> None:
    package = griffe.load("dbafs_core", search_paths=[ROOT], docstring_parser="numpy")
    defined = list(_definitions(package))
    pages = "".join(path.read_text("utf-8") for path in (ROOT / "docs/reference").glob("*.md"))
    _public.clear()
    for name in " ".join(MARK.findall(pages)).split():
        if not name.startswith("-"):
            found = [each for each in defined if each.path.endswith(f".{name}")]
            if len(found) == 1:
                _public[name] = found[0]
            else:
                log.warning("The reference names %s, which matches %s.", name, found or "nothing")
    for service in _public["Workspace"].members.values():
        if "property" in service.labels and service.name != "settings" and _is_internal(service):
            log.warning("What Workspace.%s gives is not in the reference.", service.name)


def on_page_markdown(markdown: str, **_: Any) -> str:
    def fill(mark: re.Match[str]) -> str:
        names = mark[1].split()
        return "\n".join(_directive(_public[name], names) for name in names if name in _public)

    return MARK.sub(fill, markdown)


def _definitions(module: Any) -> Iterator[Any]:
    for member in module.members.values():
        if not (member.is_alias or member.is_attribute or member.path == HTTP_SHAPES):
            yield from _definitions(member) if member.is_module else [member]


def _directive(shown: Any, names: list[str]) -> str:
    members = [
        member
        for name, member in (shown.members.items() if shown.is_class else ())
        if not name.startswith("_")
        and f"-{shown.name}.{name}" not in names
        and not _is_internal(member)
    ]
    for each in shown, *members:
        if not each.has_docstring and (not each.is_attribute or "property" in each.labels):
            log.warning("%s is public, and needs a docstring.", each.path)
    tabled = {
        name.strip()
        for section in (shown.docstring.parsed if shown.docstring else ())
        if section.kind is griffe.DocstringSectionKind.attributes
        for entry in section.value
        for name in entry.name.split(",")
    }
    listed = [each.name for each in members if each.name not in tabled]
    return f"::: {shown.path}\n    options:\n      members: {listed or 'false'}\n"


def _is_internal(member: Any) -> bool:
    """Whether its type, or that of a parameter that it needs, is a class that is not public."""
    needed = [each for each in getattr(member, "parameters", ()) if each.required]
    public = {each.path for each in _public.values()}
    for annotation in (getattr(each, "annotation", None) for each in (member, *needed)):
        for part in annotation.iterate(flat=True) if isinstance(annotation, griffe.Expr) else ():
            if isinstance(part, griffe.ExprName) and part.canonical_path.startswith("dbafs_core."):
                found = member.modules_collection[part.canonical_path]
                found = found.final_target if found.is_alias else found
                if found.is_class and found.path not in public:
                    return True
    return False
