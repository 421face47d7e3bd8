"""The Outlook page's view of the wishes that found no vehicle."""

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dbafs_core import Workspace
from dbafs_core.clock import period_in_words
from dbafs_core.figures import outlook as figures
from dbafs_core.figures.style import INK, ORANGES
from dbafs_core.planning import texts
from dbafs_ui import operators, widgets

PLACES: operators.Columns = {
    "rank": "Rank",
    "place": "From centre",
    "lost": ("Lost a day", "%.1f"),
    "rides": ("Rides a day", "%.1f"),
    "worst_hour": ("Worst at", "%02d:00"),
}


def show(workspace: Workspace, context: DeltaGenerator) -> None:
    heading, more = st.columns([9, 1], vertical_alignment="center")
    with more.popover("More", icon=":material/tune:"):
        now = operators.choose_now()
        fleet = operators.choose_fleet(workspace, now)
    with heading:
        with widgets.progress_bar() as progress:
            unmet = workspace.planning.unmet(now=now, **fleet, progress=progress)
        widgets.answer(texts.unmet_headline(unmet), texts.unmet_in_words(unmet))
    with context:
        period = period_in_words(unmet.start, unmet.end, unmet.timezone)
        widgets.context_line(workspace, *filter(None, fleet.values()), period, "an estimate")
    places, settings = unmet.worst_places(), workspace.settings.dashboard
    left, right = st.columns([6, 5], gap="medium")
    with left:
        widgets.show_deck(figures.unmet_map(unmet, places, settings, operators.MAP_HEIGHT_PX))
        widgets.legend(
            widgets.gradient("Rides lost a day", "0", f"{figures.lost_scale(unmet):g}+", ORANGES),
            widgets.swatch("Rank", INK, "dot"),
        )
    with right:
        widgets.show_chart(figures.unmet_chart(unmet))
        operators.show_ranking(places, "lost-demand", PLACES, row_height=28)
    st.subheader("What this assumes")
    for assumption in unmet.assumptions:
        st.markdown(f"- {widgets.plain(assumption)}")
