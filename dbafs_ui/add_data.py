"""The Data page's controls for starting a city and adding files to it."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

import streamlit as st
from streamlit.runtime.uploaded_file_manager import UploadedFile

from dbafs_core import DbafsError, Workspace
from dbafs_core.clock import in_words
from dbafs_core.readers.options import ReadOptions
from dbafs_core.settings.limits import LimitSettings
from dbafs_core.workspace.data.files_in import Preview
from dbafs_ui import widgets
from dbafs_ui.page import friendly_errors, one_long_job
from dbafs_ui.session import is_read_only
from dbafs_ui.uploads import on_disk

PREVIEW_ROWS = 5
MOST_LISTED = 5
AREA_HELP = "GeoJSON, GeoPackage, KML, a zipped shapefile or GBFS geofencing zones."
# Messages name the command line's flags, so each control shows its flag.
CHOICES: dict[str, tuple[str, dict[str, Any]]] = {
    "date_order": ("Dates like 01/02", {"Day first": "day-first", "Month first": "month-first"}),
    "repeated_hour": ("An hour that repeats", {"The first": "first", "The second": "second"}),
    "swap_lat_lon": ("Latitude and longitude", {"Are swapped": True, "Are right": False}),
    "trips": ("The rows", {"Are trips": True, "Are positions": False}),
    "form": (
        "The fleet comes as",
        {"Polls": "polls", "Sweeps": "sweeps", "Staggered reports": "reports", "Events": "events"},
    ),
}
TEXTS = {
    "time_column": "Time",
    "date_column": "Date",
    "lat_column": "Latitude",
    "lon_column": "Longitude",
    "id_column": "Vehicle id",
    "count_column": "Count",
    "type_column": "Type",
    "battery_column": "Battery",
    "range_column": "Range",
    "station_column": "Station",
    "event_column": "Event",
    "trip_start": "A trip's start",
    "list_name": "Nested list",
    "operator_column": "Operators",
    "operator": "One operator",
    "crs": "Coordinates",
    "encoding": "Code page",
}


def start_a_city(folder: Path) -> None:
    if is_read_only(folder):
        st.info("There is no city here, and this dashboard is read-only.", icon=":material/info:")
        return
    zones = sorted(available_timezones())
    with st.form("start", border=False, width=560):
        st.header("Start a city")
        st.caption("Name it and give its clock. Then add files of vehicle positions.")
        name = st.text_input("Name", folder.name, max_chars=80)
        guess = zones.index(st.context.timezone) if st.context.timezone in zones else None
        zone = st.selectbox("Time zone", zones, guess, help="Daily patterns follow this clock.")
        area = st.file_uploader(
            "System area (optional: without one, it is drawn from the positions)",
            help=AREA_HELP,
            max_upload_size=LimitSettings().upload_mb,
        )
        if st.form_submit_button("Start the city", type="primary"):
            with friendly_errors(), on_disk([area]) if area else nullcontext() as path:
                if zone is None:
                    raise DbafsError("Choose the city's time zone.")
                Workspace.create(folder, zone, name=name.strip(), area=path).close()
                st.rerun()


def add_files(workspace: Workspace) -> None:
    # A new key empties the uploader once its files are stored.
    round_number = st.session_state.setdefault("uploads", 0)
    uploads = st.file_uploader(
        "Positions, events or trips: CSV, Excel, Parquet, JSON, XML, GBFS, MDS, or a zip of them",
        accept_multiple_files=True,
        key=f"files-{round_number}",
        max_upload_size=workspace.settings.limits.upload_mb,
    )
    if not uploads:
        st.caption("For a live feed run `dbafs collect URL`, and for a PostGIS table `dbafs sync`.")
        return
    reading = st.container()
    with st.expander("Change how they are read"):
        chosen = _choose_options(round_number)
    with reading, friendly_errors():
        options = ReadOptions(**chosen)
        _show_preview(_preview(workspace, uploads, options), workspace.timezone)
        if st.button("Add to the city", type="primary"):
            with widgets.progress_bar() as progress, on_disk(uploads) as path, one_long_job:
                report = workspace.data.ingest(path, options, progress=progress)
            st.session_state.update(uploads=round_number + 1, added=report.outcome)
            st.rerun()


def replace_shapes(workspace: Workspace) -> None:
    upload = st.file_uploader(
        "A polygon file", help=AREA_HELP, max_upload_size=workspace.settings.limits.upload_mb
    )
    uses: dict[str, tuple[Callable[[Path], object], str]] = {
        "system area": (workspace.data.set_area, "The area is set. The next cluster loop uses it."),
        "no-parking zones": (workspace.data.set_no_parking, "The no-parking zones are set."),
    }
    buttons = st.container(horizontal=True)
    for name, (use, outcome) in uses.items():
        if upload and buttons.button(f"Use as the {name}"):
            with friendly_errors(), on_disk([upload]) as path:
                use(path)
                st.session_state["added"] = outcome
                st.rerun()


def _choose_options(round_number: int) -> dict[str, Any]:
    def label(words: str, name: str) -> str:
        return f"{words} `--{name.removesuffix('_name').replace('_', '-')}`"

    row = st.container(horizontal=True)
    common: dict[str, Any] = {"placeholder": "Automatic", "width": 255}
    zones, key = sorted(available_timezones()), f"zone-{round_number}"
    zone = row.selectbox(label("Time zone", "assume_timezone"), zones, None, key=key, **common)
    chosen: dict[str, Any] = {"assume_timezone": zone}
    for name, (words, values) in CHOICES.items():
        key = f"{name}-{round_number}"
        picked = row.selectbox(label(words, name), values, None, key=key, **common)
        chosen[name] = None if picked is None else values[picked]
    for name, words in TEXTS.items():
        text = row.text_input(label(words, name), key=f"{name}-{round_number}", **common)
        chosen[name] = text.strip() or None
    return chosen


def _preview(
    workspace: Workspace, uploads: Sequence[UploadedFile], options: ReadOptions
) -> Preview:
    """Kept in the session, since every touch of the page runs it again."""
    version = [upload.file_id for upload in uploads], options
    if st.session_state.get("preview", [None])[0] != version:
        with st.spinner("Reading"), on_disk(uploads) as path:
            st.session_state["preview"] = version, workspace.data.preview(path, options)
    return st.session_state["preview"][1]


def _show_preview(preview: Preview, timezone: str) -> None:
    report, rows = preview.report, preview.rows
    sample, account = st.columns(2, gap="medium")
    extent = "rows" if preview.whole else "rows read so far"
    left_out = (count for reason, count in report.rows_skipped.items() if reason != "disabled")
    usable = report.rows_read - sum(left_out)
    lines = [f"**{usable:,} of {report.rows_read:,} {extent} can be used.** Nothing is stored yet."]
    if len(rows):
        first, last = (
            in_words(time, timezone) for time in (rows["time"].min(), rows["time"].max())
        )
        lines.append(f"- From {first} to {last}")
    lines += [f"- {widgets.plain(line)}" for line in report.details(MOST_LISTED)]
    account.markdown("\n".join(lines))
    shown = rows.head(PREVIEW_ROWS)
    blank = [name for name in shown.columns[1:] if shown[name].replace("", None).isna().all()]
    shown = shown.drop(columns=blank)
    sample.dataframe(shown.assign(time=shown["time"].dt.tz_convert(timezone)), hide_index=True)
    for note in report.notes:
        st.info(widgets.message(note), icon=":material/info:")
