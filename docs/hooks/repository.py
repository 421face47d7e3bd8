"""Lets the same Markdown be read in the repository and on the site."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[2]
BESIDE_DOCS = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
ONLY_IN_THE_REPOSITORY = re.compile(r"\s`make docs` fills this page[^.]*\.")
LINK = re.compile(r"\[([^][]+)\]\((?!\w+:|#)([^)#]+)(#[^)]*)?\)")


def on_files(files: Any, *, config: Any) -> None:
    for source, page in BESIDE_DOCS.items():
        files.append(File.generated(config, page, content=(ROOT / source).read_text("utf-8")))
    for path in (ROOT / "assets").glob("*.svg"):
        files.append(File.generated(config, f"assets/{path.name}", abs_src_path=str(path)))


def on_page_markdown(markdown: str, *, page: Any, **_: Any) -> str:
    """A link to a file that is not on the site becomes that file's path."""
    beside_docs = page.file.src_uri in BESIDE_DOCS.values()
    folder = ROOT if beside_docs else (ROOT / "docs" / page.file.src_uri).parent

    def relink(link: re.Match[str]) -> str:
        text, path, anchor = link[1], (folder / link[2]).resolve(), link[3] or ""
        if not path.exists():
            return link[0]  # for the strict build to report
        name = path.relative_to(ROOT).as_posix()
        if name in BESIDE_DOCS:
            return f"[{text}]({BESIDE_DOCS[name]}{anchor})"
        if name.startswith("docs/") and path.is_file():
            return f"[{text}]({name.removeprefix('docs/')}{anchor})" if beside_docs else link[0]
        return text if path.name in text else f"{text} (`{name}`)"

    return LINK.sub(relink, ONLY_IN_THE_REPOSITORY.sub("", markdown))
