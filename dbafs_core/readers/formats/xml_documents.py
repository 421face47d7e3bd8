"""Parse XML into the dicts and lists that JSON would give, within the limits of JSON."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any, NoReturn
from xml.parsers import expat

from dbafs_core.readers.formats.files import InputFile
from dbafs_core.readers.formats.text import open_text
from dbafs_core.readers.problems import LimitError, UnreadableFileError
from dbafs_core.settings.limits import LimitSettings

_XML_START = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|[^\W\d][\w:.-]*(\s+[\w:.-]+\s*=|\s*/?>\s*<))")
_WEB_PAGE = re.compile(r"<(!DOCTYPE\s+)?html", re.IGNORECASE)
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"'](?!utf)([\w-]+)", re.I)
_PIECE_CHARACTERS = 2**20


def starts_as_xml(text: str) -> bool:
    """Whether the first text of a file is that of XML, and not of a web page."""
    return _XML_START.match(text) is not None and _WEB_PAGE.search(text) is None


def read_xml(file: InputFile, limits: LimitSettings, encoding: str | None = None) -> Any:
    """The content of the root element. Elements of one name become a list where they repeat.

    A document that declares entities is refused, so none is ever expanded or fetched.
    """
    parser, builder = expat.ParserCreate(), _Builder(file.name, limits)
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.text
    parser.EntityDeclHandler = parser.SkippedEntityHandler = builder.refuse_entity
    parser.specified_attributes = True  # a default would be copied into every element
    characters = 0
    try:
        with open_text(file, encoding or _declared_encoding(file)) as stream:
            while piece := stream.read(_PIECE_CHARACTERS):
                parser.Parse(piece if characters else piece.lstrip(), False)
                characters += len(piece)
                _check_size(characters, file.name, limits)
        parser.Parse("", True)
    except expat.ExpatError as error:
        problem = f"is not valid XML: {error}. Save or download it again."
        raise UnreadableFileError(file.name, problem) from None
    return builder.root


@dataclass
class _Element:
    content: dict[str, Any]
    texts: list[str] = field(default_factory=list)


class _Builder:
    def __init__(self, file_name: str, limits: LimitSettings) -> None:
        self._file_name = file_name
        self._deepest = limits.json_depth
        self._open = [_Element({})]

    @property
    def root(self) -> Any:
        return next(iter(self._open[0].content.values()))

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self._open) > self._deepest:
            raise LimitError(
                f"{self._file_name} is XML nested more than {self._deepest} levels deep "
                "(limits.json_depth). Lists of vehicles need about five, so check what it holds."
            )
        self._open.append(_Element(dict(attributes)))

    def text(self, text: str) -> None:
        self._open[-1].texts.append(text)

    def end(self, tag: str) -> None:
        element, name = self._open.pop(), tag.rpartition(":")[2]
        text, siblings = "".join(element.texts).strip(), self._open[-1].content
        value = element.content | ({name: text} if text else {}) if element.content else text
        known = siblings.get(name)
        if isinstance(known, list):
            known.append(value)
        elif type(known) is type(value):
            siblings[name] = [known, value]
        elif value or known is None:  # an element outranks an attribute of its name
            siblings[name] = value

    def refuse_entity(self, *_: Any) -> NoReturn:
        raise UnreadableFileError(
            self._file_name,
            "is XML with entities of its own, which are never expanded. "
            "Write their values out and remove the DOCTYPE.",
        )


def _declared_encoding(file: InputFile) -> str | None:
    with file.path.open("rb") as stream:
        declared = _DECLARED_ENCODING.match(stream.read(200))
    return declared[1].decode() if declared else None


def _check_size(characters: int, name: str, limits: LimitSettings) -> None:
    if characters > limits.json_mb * 2**20:
        raise LimitError(
            f"{name} is an XML document of more than {limits.json_mb:g} MB (limits.json_mb). "
            "Save it as JSON Lines, CSV or Parquet, which can be of any size."
        )
