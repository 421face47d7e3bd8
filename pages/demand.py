"""Each cell's daily demand curve, and the cells whose demand moves together."""

import math

import pydeck
import streamlit as st

from dbafs_core import Workspace
from dbafs_core.clock import period_in_words
from dbafs_core.figures import demand as figures
from dbafs_core.figures.deck import deck_map
from dbafs_core.figures.style import ACCENT, BLUES, HIGHLIGHT, INK, NO_DATA
from dbafs_core.patterns.demand import SiteClusters, SiteCurves, site_table
from dbafs_core.patterns.demand.clusters import MIN_CORRELATION
from dbafs_core.patterns.demand.events import is_weekend
from dbafs_core.words import counted
from dbafs_core.workspace.stored.demand import CityDemand
from dbafs_ui import widgets
from dbafs_ui.page import one_long_job, run_page

HEIGHT_PX = 470
SITES: dict[str, str | tuple[str, str]] = {
    "id": "Cell",
    "baseline_per_day": ("Pick-ups a day", "%.1f"),
    "weekday_per_day": ("On weekdays", "%.1f"),
    "weekend_per_day": ("At weekends", "%.1f"),
    "peak": "Peak",
    "components": "Components",
    "cluster": "Group",
}
PAIRS: dict[str, str | tuple[str, str]] = {
    "first": "Cell",
    "second": "With cell",
    "correlation": ("Correlation", "%.2f"),
    "p_value": ("p-value", "%.1e"),
}
PAIRS_SHOWN = 5
CUTS: dict[str, str | tuple[str, str]] = {
    "min_correlation": ("Least correlation", "%.1f"),
    "clusters": "Groups, with lone cells",
    "dunn": ("Dunn (higher is better)", "%.2f"),
    "davies_bouldin": ("Davies-Bouldin (lower is better)", "%.2f"),
}


def render(workspace: Workspace) -> None:
    with widgets.progress_bar() as progress:
        demand = workspace.demand.latest(progress)
    period = period_in_words(demand.start, demand.end, workspace.timezone)
    method = "Replicated Poisson process of pick-ups"
    widgets.context_line(workspace, period, f"{workspace.timezone} time", method)
    cell = choose_cell(workspace, demand)
    site = demand.curves.sites[cell]
    left, right = st.columns(2, gap="medium")
    with right:  # first, since the map waits for the correlations
        st.subheader("Through the day")
        widgets.show_chart(figures.day_chart(site, demand.curves.days, HEIGHT_PX))
        if len(site.components):
            st.caption("Each faint line is one day, which the model draws towards the baseline.")
    with left:
        draw_cell_map(workspace, demand, cell)
    if len(site.components):
        draw_components(demand, site)
    draw_peaks(workspace, demand)
    clusters = draw_groups(workspace, demand)
    st.header("All cells")
    sites = site_table(demand.curves, clusters).assign(lat=demand.grid.lat, lon=demand.grid.lon)
    sites["cluster"] = sites["cluster"].where(sites["cluster"] <= (clusters.sizes > 1).sum())
    widgets.show_table(sites.sort_values("events", ascending=False), "demand", SITES, height=280)
    st.caption(widgets.plain(" ".join(demand.curves.notes)))
    offer_to_store(workspace, demand)


def choose_cell(workspace: Workspace, demand: CityDemand) -> int:
    sites = demand.curves.sites
    cells = sorted(range(len(sites)), key=lambda cell: -sites[cell].baseline_per_day)
    picker, answer = st.columns([1, 5], gap="medium", vertical_alignment="bottom")
    cell = picker.selectbox("Cell, busiest first", cells, key="cell", bind="query-params")
    with answer:
        describe_cell(workspace, demand, cell)
    return cell


def describe_cell(workspace: Workspace, demand: CityDemand, cell: int) -> None:
    site, days = demand.curves.sites[cell], demand.curves.days
    place = workspace.streets.name_of(demand.grid.lat[cell], demand.grid.lon[cell])
    facts, name = site.summary(), f"Cell {cell} ({place})" if place else f"Cell {cell}"
    if site.fallback:
        widgets.answer(
            f"{name} has too few pick-ups for a curve of its own.",
            f"It had {facts['events']} in {len(days)} days, and gets the whole city's shape, "
            "scaled down.",
        )
        return
    split = (
        f"A weekday has {facts['weekday_per_day']:.1f}, "
        f"and a Saturday or Sunday {facts['weekend_per_day']:.1f}."
    )
    widgets.answer(
        f"{name} has about {facts['baseline_per_day']:.1f} pick-ups a day, most often "
        f"around {facts['peak']}.",
        split * (len(set(is_weekend(days))) == 2),
    )


def follow_click(map_key: str) -> None:
    for picked in st.session_state[map_key].selection.objects.get("cells", []):
        st.session_state["cell"] = picked["cell"]


def draw_cell_map(workspace: Workspace, demand: CityDemand, cell: int) -> None:
    clusters = workspace.demand.clusters(demand)
    if clusters.labels[cell]:
        st.subheader("Which cells have the same busy days?")
        layers = figures.correlation_layers(demand.grid, clusters, cell)
        low = f"{figures.correlation_range(clusters, cell):g}"
        entries = [
            widgets.gradient("Correlation", low, "1", BLUES),
            widgets.swatch("Significant", HIGHLIGHT, "dot"),
            widgets.swatch("Too few pick-ups", NO_DATA),
        ]
    else:
        st.subheader("Where pick-ups happen")
        layers = figures.baseline_layers(demand.grid, demand.curves, cell)
        busiest = f"{figures.busiest_per_day(demand.curves):.0f}"
        entries = [widgets.gradient("Pick-ups a day", "0", busiest, BLUES)]
    area, settings = workspace.area(), workspace.settings.dashboard
    deck = deck_map(layers, area, settings, width_px=560, height_px=HEIGHT_PX)
    # A new key drops the selection, which would fade the other cells away from the legend.
    key = f"map-of-{cell}"
    widgets.show_deck(deck, key, on_select=lambda: follow_click(key))
    widgets.legend(*entries, widgets.swatch("This cell; click another", HIGHLIGHT, "line"))


def draw_components(demand: CityDemand, site: SiteCurves) -> None:
    st.header("How its days differ")
    st.caption(
        "Each component bends the baseline one way on days with a high score, and the other way "
        "on days with a low one. The curves show two standard deviations."
    )
    count = len(site.components)
    across = 3 if count > 4 else max(count, 2)
    for component, share in enumerate(site.variance_shares):
        if component % across == 0:
            columns = st.columns(across)
        with columns[component % across]:
            st.subheader(f"Component {component + 1}: {share:.0%} of variance")
            widgets.show_chart(figures.component_chart(site, component, demand.curves.days))
    widgets.legend(
        widgets.swatch("High score", figures.GROUP_COLOURS[0], "line"),
        widgets.swatch("Low score", figures.GROUP_COLOURS[1], "line"),
        widgets.swatch("Baseline", INK, "line"),
        widgets.swatch("Weekday", ACCENT),
        widgets.swatch("Weekend", HIGHLIGHT),
    )


def draw_peaks(workspace: Workspace, demand: CityDemand) -> None:
    if not (by_peak := figures.cells_by_peak(demand.curves)):
        return
    st.header("When each cell is busiest")
    left, right = st.columns(2, gap="medium")
    with left:
        draw_map(workspace, figures.peak_layers(demand.grid, demand.curves))
        parts = [
            widgets.swatch(
                f"{name}: {counted(len(cells), 'cell')}", figures.PARTS_OF_THE_DAY[name][1]
            )
            for name, cells in by_peak.items()
        ]
        widgets.legend(*parts, widgets.swatch("Too few pick-ups", figures.UNFITTED))
    with right:
        widgets.show_chart(figures.peak_shape_chart(demand.curves, HEIGHT_PX))
        st.caption("The mean day of the cells of each colour.")


def draw_map(workspace: Workspace, layers: list[pydeck.Layer]) -> None:
    area, settings = workspace.area(), workspace.settings.dashboard
    widgets.show_deck(deck_map(layers, area, settings, width_px=560, height_px=HEIGHT_PX))


def draw_groups(workspace: Workspace, demand: CityDemand) -> SiteClusters:
    st.header("Cells that move together")
    clusters = workspace.demand.clusters(demand)
    if len(clusters.members) < 2:
        st.info("Groups need a week of data, and two cells with 50 pick-ups.")
        return clusters
    if clusters.correlations.significant.sum() == len(clusters.members):  # each with itself
        explain_no_groups(demand, clusters)
        return clusters
    slider, answer = st.columns([2, 4], gap="medium", vertical_alignment="center")
    label = "Least correlation within a group"
    cut = slider.slider(
        label, 0.05, 0.95, MIN_CORRELATION, 0.05, key="min_correlation", bind="query-params"
    )
    clusters = workspace.demand.clusters(demand, round(cut, 6))
    groups = clusters.sizes[clusters.sizes > 1]
    if not len(groups):
        best = 1 - clusters.tree[0, 2]
        answer.markdown(
            f"**No two cells correlate that much.** The highest significant correlation is "
            f"{best:.2f}: lower the slider to see groups."
        )
        return clusters
    answer.markdown(
        f"**{groups.sum()} of {len(clusters.members)} cells fall into "
        f"{counted(len(groups), 'group')}.** A correlation counts only if it is "
        f"significant over these {len(demand.curves.days)} days."
    )
    left, right = st.columns(2, gap="medium")
    with left:
        draw_group_map(workspace, demand, clusters)
    with right:
        widgets.show_chart(figures.dendrogram_chart(clusters, HEIGHT_PX // 2))
        widgets.show_chart(figures.group_shape_chart(demand.curves, clusters, HEIGHT_PX // 2))
    if st.toggle("Show the Dunn and Davies-Bouldin indices of each cut"):
        widgets.show_table(clusters.cuts(), "demand-cuts", CUTS)
    return clusters


def explain_no_groups(demand: CityDemand, clusters: SiteClusters) -> None:
    cells, days = len(clusters.members), len(demand.curves.days)
    st.markdown(
        f"**No two cells share their busy days more than chance would explain.** With "
        f"{counted(cells * (cells - 1) // 2, 'pair')} to test and only {days} days, some high "
        "correlations are bound to turn up. A longer history can tell them from luck: try "
        f"`dbafs demand --weeks {2 * math.ceil(days / 7)}` when you have one. These come closest:"
    )
    closest = clusters.correlations.closest_pairs(PAIRS_SHOWN)
    widgets.show_table(closest, "demand-pairs", PAIRS, width="content")


def draw_group_map(workspace: Workspace, demand: CityDemand, clusters: SiteClusters) -> None:
    draw_map(workspace, figures.group_layers(demand.grid, clusters))
    named = [
        widgets.swatch(f"Group {label} ({clusters.sizes[label - 1]} cells)", colour)
        for label, colour in figures.named_groups(clusters).items()
    ]
    if (clusters.sizes > 1).sum() > len(named):
        named.append(widgets.swatch("Smaller groups", figures.SMALL_GROUP))
    unfitted = widgets.swatch("Too few pick-ups", figures.UNFITTED)
    widgets.legend(*named, widgets.swatch("Alone", figures.ALONE), unfitted)


def offer_to_store(workspace: Workspace, demand: CityDemand) -> None:
    stored = workspace.demand.stored() is not None
    if stored and not workspace.demand.is_behind(demand):
        return
    st.caption(
        "Newer data has come since."
        if stored
        else "The outlook can use these curves once they are stored."
    )
    if not workspace.read_only and st.button("Fit and store the curves"):
        with widgets.progress_bar() as progress, one_long_job:
            workspace.demand.fit(progress=progress)
        st.rerun()


run_page("Demand", render)
