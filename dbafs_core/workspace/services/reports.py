"""Reports of a city, and a plan's files."""

import io
import zipfile
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING

from dbafs_core.clock import TimeLike, in_words
from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.files import write_atomically
from dbafs_core.history import PositionHistory
from dbafs_core.planning import texts
from dbafs_core.planning.outlook.city_outlook import Outlook
from dbafs_core.planning.rebalancing.exports import plan_geojson
from dbafs_core.planning.rebalancing.gpx import plan_gpx
from dbafs_core.planning.rebalancing.plan import Plan
from dbafs_core.progress import Progress, silent
from dbafs_core.spreadsheets import to_csv
from dbafs_core.workspace.city import City
from dbafs_core.workspace.services.evaluation import Evaluation
from dbafs_core.workspace.services.planning import Planning
from dbafs_core.workspace.services.streets import Streets

if TYPE_CHECKING:
    from dbafs_core.figures.report.document import Document, Section


class Reports:
    """Reports on a city, and plans as files for drivers."""

    def __init__(self, city: City) -> None:
        self._city = city

    def write(
        self,
        path: Path | str,
        *,
        now: TimeLike | None = None,
        at: TimeLike | None = None,
        moves: int | None = None,
        walk_m: float | None = None,
        progress: Progress = silent,
    ) -> list[Path]:
        """Write a report of the data, the clusters, the accuracy, the outlook and a plan.

        Parameters
        ----------
        path
            Its suffix chooses the format: .html, .pdf or .png. A .png is an overview, and each
            figure also goes beside it, as NAME-SECTION.png.
        now
            When the outlook and the plan are made. By default the latest data.
        at, moves
            As for `Planning.plan`.
        walk_m
            As for `Planning.outlook`.

        Returns
        -------
        list of pathlib.Path
            The files written.

        Raises
        ------
        DbafsError
            If the suffix is none of those.
        """
        from dbafs_core.figures.report import formats

        path, planning = Path(path).expanduser(), self._city.service(Planning)
        suffix = _checked(path.suffix, (".html", ".pdf", ".png"), "A report")
        document = self._document(
            now,
            at,
            lambda: planning.outlook(now=now, walk_m=walk_m),
            lambda: planning.plan(moves, now=now, at=at),
            progress,
        )
        progress("Drawing the report", 0.8)
        if suffix == ".png":
            pngs = formats.to_pngs(document)
            figures = {path.with_stem(f"{path.stem}-{key}"): png for key, png in pngs.items()}
            contents = {path: formats.overview(pngs), **figures}
        else:
            contents = {path: _rendered(document, suffix)}
        for file, content in contents.items():
            write_atomically(file, content)
        return list(contents)

    def file(
        self,
        suffix: str,
        *,
        now: TimeLike | None = None,
        at: TimeLike | None = None,
        outlook: Outlook | None = None,
        plan: Plan | None = None,
    ) -> bytes:
        """A report as .html, .pdf or a .zip of PNG figures, with this outlook or plan if given."""
        planning = self._city.service(Planning)
        suffix = _checked(suffix, (".html", ".pdf", ".zip"), "A report")
        document = self._document(
            now,
            at,
            lambda: outlook or planning.outlook(now=now),
            lambda: plan or planning.plan(now=now, at=at),
            silent,
        )
        return _rendered(document, suffix)

    def plan_file(self, plan: Plan, suffix: str) -> bytes:
        """The stops as .csv, with routes as .geojson or .gpx, or sheets as .pdf or .html."""
        suffix = _checked(suffix, (".csv", ".geojson", ".gpx", ".pdf", ".html"), "A plan")
        if suffix == ".csv":
            return to_csv(plan.stop_table()).encode()
        if suffix == ".geojson":
            return plan_geojson(plan).encode()
        if suffix == ".gpx":
            city, streets = self._city.settings.city, self._city.streets()
            title = f"{city.name}{' (simulated data)' * city.simulated}: {texts.plan_period(plan)}"
            return plan_gpx(plan, title, "" if streets is None else streets.map.credit)
        return _rendered(self._driver_sheets(plan), suffix)

    def _driver_sheets(self, plan: Plan) -> "Document":
        from dbafs_core.figures.report.document import Document, Section
        from dbafs_core.figures.report.sections import driver_sheet

        city = self._city.settings.city
        link_to = self._city.settings.streets.navigation_link
        sheets = [driver_sheet(plan, route, link_to) for route in plan.routes]
        idle = Section("none", "No routes", texts.plan_headline(plan), notes=plan.notes)
        context = f"For {texts.plan_period(plan)}"
        title = f"{city.name}: driver's sheet"
        return Document(
            title,
            context,
            city.simulated,
            sheets or [idle],
            page_per_section=True,
            backdrop=self._city.service(Streets).backdrop,
        )

    def _document(
        self,
        now: TimeLike | None,
        at: TimeLike | None,
        outlook: Callable[[], Outlook],
        plan: Callable[[], Plan],
        progress: Progress,
    ) -> "Document":
        """A part that the workspace is not ready for says so, and the others still appear."""
        from dbafs_core.figures.report import sections
        from dbafs_core.figures.report.document import Document

        city, planning = self._city, self._city.service(Planning)
        period = planning.period(now, at)
        history, record = city.history().until(period.now), planning.pickup_record(period.now)
        fleet = None
        if isinstance(history, PositionHistory):
            fleet = history.fleet_size(record.start, record.end)
        builders: dict[str, Callable[[], Section]] = {
            "data": lambda: sections.data_section(history.first, record, fleet),
            "clusters": lambda: sections.cluster_section(city.clusters(), city.timezone),
            "outlook": lambda: sections.outlook_section(outlook()),
            "plan": lambda: (
                sections.plan_section(plan())
                if planning.has_positions()
                else sections.shortage_section(outlook(), period)
            ),
            "accuracy": self._accuracy_section,
        }
        parts = []
        for done, (key, build) in enumerate(builders.items()):
            progress(sections.TITLES[key], 0.8 * done / len(builders))
            try:
                parts.append(build())
            except NotReadyError as error:
                parts.append(sections.missing(key, str(error)))
        title = f"{city.settings.city.name}: vehicle availability"
        context = f"As of {in_words(period.now, city.timezone)} · times in {city.timezone}"
        context += " · walks along the streets" * (city.metric().name == "streets") + " · DBAFS"
        return Document(
            title,
            context,
            city.settings.city.simulated,
            parts,
            backdrop=city.service(Streets).backdrop,
        )

    def _accuracy_section(self) -> "Section":
        from dbafs_core.figures.report.accuracy import accuracy_section

        evaluation = self._city.service(Evaluation)
        leading = evaluation.latest(kind=evaluation.kinds()[0])
        stored = (evaluation.stored(kind) for kind in evaluation.kinds()[1:])
        return accuracy_section(leading, [each for each in stored if each is not None])


def _checked(suffix: str, known: Collection[str], what: str) -> str:
    if suffix.lower() not in known:
        raise DbafsError(
            f"{what} cannot be written as {suffix or 'a file without a suffix'}. "
            f"End the file's name in one of: {', '.join(known)}."
        )
    return suffix.lower()


def _rendered(document: "Document", suffix: str) -> bytes:
    from dbafs_core.figures.report import formats

    if suffix == ".html":
        return formats.to_html(document)
    if suffix == ".pdf":
        return formats.to_pdf(document)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for key, png in formats.to_pngs(document).items():
            archive.writestr(f"{key}.png", png)
    return content.getvalue()
