"""A document as one HTML file, as a PDF, or as PNG figures."""

import base64
import io
from dataclasses import replace
from importlib.resources import files
from typing import Any

import jinja2
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from dbafs_core.figures.report.canvas import WIDTH_IN, Panel, house_style
from dbafs_core.figures.report.document import Document, Drawing, Section
from dbafs_core.figures.report.sheet import Sheet, cell_texts, cell_urls, numeric_columns, wrap
from dbafs_core.figures.style import ACCENT, HIGHLIGHT, MUTED

A4_IN, MARGIN_IN = (8.27, 11.69), 0.65
PRINT_DPI, SCREEN_DPI = 300, 220
SIMULATED = "Simulated data"


def to_html(document: Document) -> bytes:
    """Self-contained: the images are inside it, and it runs no script."""
    source = files(__package__).joinpath("template.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    with house_style():
        sections = [_html_parts(document, section) for section in document.sections]
    return template.render(document=document, sections=sections, simulated=SIMULATED).encode()


def to_pdf(document: Document) -> bytes:
    content, sheet = io.BytesIO(), Sheet(*A4_IN, MARGIN_IN, document.backdrop)
    with house_style(), PdfPages(content, metadata={"Title": document.title}) as pdf:
        _write_heading(sheet, document)
        for number, section in enumerate(document.sections):
            if number and document.page_per_section:
                sheet.new_page()
                _write_heading(sheet, document)
            elif number:
                sheet.make_room(_height_in(section))
            _write_section(sheet, section)
        footer = " · ".join([SIMULATED] * document.simulated + [document.title, document.context])
        footer, top = wrap(footer, WIDTH_IN - 0.5, 7)[0], A4_IN[1] - MARGIN_IN + 0.15
        for number, page in enumerate(sheet.pages, start=1):
            sheet.put(page, 0, top, footer, 7, color=MUTED)
            sheet.put(
                page, WIDTH_IN, top, f"{number}/{len(sheet.pages)}", 7, color=MUTED, ha="right"
            )
            pdf.savefig(page)
    return content.getvalue()


def to_pngs(document: Document) -> dict[str, bytes]:
    """A figure for each section that has a drawing, with what it needs to stand alone."""
    with house_style():
        return {each.key: _standalone(document, each) for each in document.sections if each.drawing}


def overview(pngs: dict[str, bytes]) -> bytes:
    """The figures on one sheet, in two columns."""
    images = [Image.open(io.BytesIO(png)) for png in pngs.values()]
    corners, heights = [], [0, 0]
    for image in images:
        column = heights.index(min(heights))
        corners.append((column * image.width, heights[column]))
        heights[column] += image.height
    poster = Image.new("RGB", (min(2, len(images)) * images[0].width, max(heights)), "white")
    for image, corner in zip(images, corners, strict=True):
        poster.paste(image, corner)
    content = io.BytesIO()
    poster.save(content, "png", dpi=(PRINT_DPI, PRINT_DPI), compress_level=3)
    return content.getvalue()


def _write_heading(sheet: Sheet, document: Document) -> None:
    sheet.paragraph(document.title, 17, 0.02, weight="bold")
    _write_context(sheet, document)
    for finding in document.summary:
        sheet.paragraph(finding, 9, 0.05, weight="bold")
    sheet.top_in += 0.1 * bool(document.summary)


def _write_context(sheet: Sheet, document: Document) -> None:
    if document.simulated:
        sheet.paragraph(SIMULATED, 8.5, 0, color=HIGHLIGHT, weight="bold")
    sheet.paragraph(document.context, 8.5, 0.12, color=MUTED)


def _height_in(section: Section) -> float:
    """Roughly, so that a section starts on a page that can hold it."""
    drawing_in = section.drawing.height_in if section.drawing else 0
    table_in = 0 if section.table is None else Sheet.table_height_in(section.table)
    return 0.9 + drawing_in + table_in + 0.3 * len(section.notes)


def _write_section(sheet: Sheet, section: Section) -> None:
    sheet.paragraph(section.title, 12.5, 0.03, weight="bold", color=ACCENT)
    sheet.paragraph(section.lead, 9, 0.1)
    if section.drawing:
        sheet.drawing(section.drawing)
    if section.table is not None:
        sheet.table(section.table)
    for note in section.notes:
        sheet.paragraph(note, 7.5, 0.03, color=MUTED)
    sheet.top_in += 0.15


def _standalone(document: Document, section: Section) -> bytes:
    margin_in, width_in = 0.25, WIDTH_IN + 0.5
    sheet = Sheet(width_in, 20, margin_in, document.backdrop)
    _write_section(sheet, replace(section, table=None))
    sheet.top_in -= 0.12
    _write_context(sheet, replace(document, context=f"{document.title} · {document.context}"))
    used = Bbox.from_extents(0, sheet.height_in - sheet.top_in - 0.05, width_in, sheet.height_in)
    return _png(sheet.pages[0], PRINT_DPI, bbox_inches=used)


def _html_parts(document: Document, section: Section) -> dict[str, Any]:
    parts: dict[str, Any] = {"content": section}
    if section.drawing:
        parts["image"] = base64.b64encode(_bare(document, section.drawing)).decode()
    if section.table is not None:
        parts |= {"rows": cell_texts(section.table), "numeric": numeric_columns(section.table)}
        parts["urls"] = cell_urls(section.table)
    return parts


def _bare(document: Document, drawing: Drawing) -> bytes:
    figure = Figure((WIDTH_IN, drawing.height_in), facecolor="white")
    drawing.draw(Panel(figure, backdrop=document.backdrop))
    return _png(figure, SCREEN_DPI)


def _png(figure: Figure, dpi: int, **options: Any) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=dpi, **options)
    return content.getvalue()
