"""Clusters that change by day and night, and how sure they are."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from dbafs_core import Workspace
from dbafs_core.clock import period_in_words
from dbafs_core.figures import regimes as figures
from dbafs_core.figures.style import BLUES, HIGHLIGHT
from dbafs_core.patterns.regimes import RegimeFit, RegimeOptions
from dbafs_core.workspace.stored.regimes import CityRegimes
from dbafs_ui import widgets
from dbafs_ui.page import friendly_errors, one_long_job, run_page

MAPS_WIDTH_PX = 1100
VIEWS = {"Clusters": "clusters", "Certainty": "certainty", "Company": "company"}
SCHEMES = {
    "week": "Weekday and weekend, day and night",
    "day-night": "Day and night",
    "weekday-weekend": "Weekday and weekend",
    "single": "One for all times",
}
PRIORS = {"areal": "kappa and xi", "dirichlet": "kappa alone", "boundary": "xi alone"}


def render(workspace: Workspace) -> None:
    running = workspace.regimes.job.state.running  # read first: a run may end at any moment
    stored = workspace.regimes.stored()
    result = stored or workspace.regimes.first_look()
    if result is None:
        introduce(workspace, running)
        return
    fit, options = result.fit, result.fit.options
    period = period_in_words(result.start, result.end, workspace.timezone)
    prior = PRIORS[options.prior].replace("kappa", f"kappa {options.kappa:g}")
    method = f"Random partition model, {prior.replace('xi', f'xi {options.xi:g}')}"
    widgets.context_line(workspace, period, f"{len(result.grid)} cells", method)
    widgets.answer(figures.headline(fit))
    cell = draw_maps(workspace, result)
    if stored is None:
        how = "`dbafs regimes`" if workspace.read_only else "the sampler again, below,"
        st.info(
            f"This is a first look, from {options.chains} chains too short to converge. Read the "
            f"maps as one plausible answer, and run {how} for a surer one.",
            icon=":material/info:",
        )
    elif fit.warning:
        st.warning(widgets.message(fit.warning), icon=":material/warning:")
    for note in fit.notes:
        st.caption(widgets.message(note))
    draw_charts(workspace, result, cell)
    if not workspace.read_only:
        st.header("Run again")
        offer_run(workspace, stored, running)
    draw_tables(fit)
    if stored is not None and not workspace.read_only:
        offer_apply(workspace, fit)


def introduce(workspace: Workspace, running: bool) -> None:
    period = period_in_words(*workspace.regimes.period(), workspace.timezone)
    widgets.context_line(workspace, period, "Random partition model")
    st.markdown(
        "The Clusters page draws one map for the whole week. This model draws one for each "
        "**regime**, such as weekday nights, finds when one regime gives way to the next, and "
        "says how sure it is of every cell."
    )
    if workspace.read_only:
        st.info("No regimes are stored. Run `dbafs regimes`.", icon=":material/info:")
    else:
        offer_run(workspace, None, running)


def offer_run(workspace: Workspace, last: CityRegimes | None, running: bool) -> None:
    start = last.fit.options if last else RegimeOptions()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        chosen: dict[str, Any] = {
            "kappa": st.number_input(
                "kappa", 1e-100, 1e100, start.kappa, 0.5, "%g", width=130,
                help="Higher favours more clusters.",
            ),
            "xi": st.number_input(
                "xi", 0.0, 1000.0, start.xi, 0.25, "%g", width=130,
                help="Higher favours fewer clusters, with shorter borders.",
            ),
            "prior": st.selectbox(
                "Prior", PRIORS, [*PRIORS].index(start.prior), PRIORS.__getitem__, width=150
            ),
            "scheme": st.selectbox(
                "Regimes", SCHEMES, [*SCHEMES].index(start.scheme), SCHEMES.__getitem__, width=310
            ),
            "iterations": st.number_input(
                "Iterations", 40, None, start.iterations, 1000, width=150,
                help="For each chain, with its warm-up.",
            ),
            "temperatures": st.number_input(
                "Temperatures", 1, 32, start.temperatures, width=130,
                help="1 gives a quick look. 6 takes many times as long, and lets chains "
                "pass between rival maps, which helps them converge.",
            ),
        }  # fmt: skip
        pressed = st.button("Find the regimes", type="primary", disabled=running)
    if pressed:
        with friendly_errors():
            workspace.regimes.start(replace(start, **chosen), last.step_minutes if last else None)
            st.rerun()
    if running:
        follow_run(workspace)
    elif error := workspace.regimes.job.state.error:
        st.warning(widgets.message(error), icon=":material/warning:")
    else:
        st.caption("A run takes a few minutes. It goes on if you leave the page, and is stored.")


@st.fragment(run_every=1)
def follow_run(workspace: Workspace) -> None:
    job = workspace.regimes.job
    state = job.state
    if not state.running:
        st.rerun()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.progress(min(state.fraction, 1.0), widgets.plain(state.what))
        st.button("Stop the run", on_click=job.stop)


def draw_maps(workspace: Workspace, result: CityRegimes) -> int:
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        view = st.radio(
            "Show",
            VIEWS,
            key="view",
            bind="query-params",
            horizontal=True,
            captions=[
                "Like clusters, like colours",
                "How sure is each cell?",
                "Who is with this cell?",
            ],
            label_visibility="collapsed",
        )
        cells = len(result.grid)
        cell = st.number_input(
            "Cell (or click a map)", 0, cells - 1, cells // 2, key="cell", bind="query-params",
            width=160,
        )  # fmt: skip
    thesis = workspace.regimes.thesis_clusters(result)
    panels = figures.panels(result.fit, thesis, VIEWS[view], cell)
    settings, width_px = workspace.settings.dashboard, MAPS_WIDTH_PX // len(panels)
    for number, column in enumerate(st.columns(len(panels), gap="xsmall")):
        # A map fades all but its selected cell, so a clicked map gets a new key to forget it.
        clicks = st.session_state.get(f"clicks-{number}", 0)
        panel, key = panels[number], f"regime-map-{number}-{clicks}"
        with column:
            st.markdown(f"**{panel.title}**  \n{panel.detail}")
            deck = figures.panel_map(panel, result.grid, cell, settings, width_px)
            widgets.show_deck(deck, key, on_select=partial(pick_cell, key, number))
    if view == "Clusters":
        entries = [
            "<span>Within a map, a colour is a cluster.</span>",
            widgets.swatch("Clusters after the twelve largest", figures.SMALL_CLUSTER_COLOUR),
        ]
        if thesis is not None:
            entries += ["<span>The thesis's:</span>", *widgets.cluster_swatches(thesis)]
    else:
        meaning = "Certainty" if view == "Certainty" else f"Chance of being with cell {cell}"
        entries = [widgets.gradient(meaning, "0%", "100%", BLUES)]
    widgets.legend(*entries, widgets.swatch(f"Cell {cell}", HIGHLIGHT, "ring"))
    return cell


def pick_cell(key: str, number: int) -> None:
    if picked := st.session_state[key].selection.objects.get("cells"):
        st.session_state.update(cell=picked[0]["cell"], view="Company")
        st.session_state[f"clicks-{number}"] = st.session_state.get(f"clicks-{number}", 0) + 1


def draw_charts(workspace: Workspace, result: CityRegimes, cell: int) -> None:
    timeline, curve = st.columns(2, gap="medium")
    with timeline:
        st.subheader("When each regime holds")
        widgets.show_chart(figures.timeline_chart(result.fit))
        names = result.fit.timeline.columns
        widgets.legend(*(widgets.swatch(n.capitalize(), figures.REGIME_COLOURS[n]) for n in names))
        zone = widgets.plain(workspace.timezone)
        st.caption(f"Colours mix where a change is uncertain. Times are in {zone}.")
    with curve:
        st.subheader(f"Cell {cell} and its fitted curve")
        widgets.show_chart(figures.curve_chart(result.fit, cell))
        st.caption(
            f"Geometric means over {result.step_minutes} minutes. Double-click for all days."
        )


def draw_tables(fit: RegimeFit) -> None:
    st.header("The statistics")
    st.markdown(
        f"Chains: {fit.options.chains} of {fit.options.iterations:,} iterations. "
        f"WAIC {fit.waic:,.0f} (lower is better) and LPML {fit.lpml:,.0f} (higher is better)."
    )
    tabs = st.tabs(["Convergence", "Regimes compared", "Changepoints", "Cells"])
    with tabs[0]:
        st.caption("The chains agree where R-hat is at most 1.05.")
        numbers = {"r_hat": ("R-hat", "%.2f"), "ess": ("Effective sample size", "%.0f")}
        table = fit.convergence.sort_values("r_hat", ascending=False)
        widgets.show_table(table, "regime-convergence", {"quantity": "Quantity", **numbers})
    with tabs[1]:
        st.caption("The adjusted Rand index is 1 for equal maps and about 0 for unrelated ones.")
        labels = {"ari": "Index", "lower_95": "95% from", "upper_95": "95% to"}
        numbers = {name: (label, "%.2f") for name, label in labels.items()}
        names = {"first": "Regime", "second": "Against"}
        widgets.show_table(fit.similarity, "regime-similarity", {**names, **numbers})
    with tabs[2]:
        names = {"before": "From", "after": "To", "time": "Likeliest time"}
        spread = {"earliest_95": "95% from", "latest_95": "95% to"}
        chance = {"probability": ("Its probability", "%.2f")}
        widgets.show_table(fit.likeliest_changes(), "changepoints", {**names, **chance, **spread})
    with tabs[3]:
        names = {"regime": "Regime", "area": "Cell", "cluster": "Cluster"}
        certainty = {"certainty": ("Certainty", "%.2f")}
        widgets.show_table(fit.table(), "regime-clusters", {**names, **certainty})


def offer_apply(workspace: Workspace, fit: RegimeFit) -> None:
    st.header("Forecast with one of these maps")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        names = [regime.name for regime in fit.regimes]
        name = st.selectbox("Regime", names, format_func=str.capitalize, width=220)
        pressed = st.button("Apply and refit")
    if pressed:
        with friendly_errors(), widgets.progress_bar() as progress, one_long_job:
            workspace.regimes.apply(name, progress)
    clusters = workspace.clusters_if_any()
    if clusters is not None and clusters.k is None:
        in_use = f"In use: {clusters.origin}, as {len(clusters.clusters)} clusters."
        st.markdown(widgets.plain(in_use))
    st.caption(
        "The map is split into connected pieces and quiet pieces join a neighbour. It replaces "
        "the clusters until the cluster loop next runs, or you apply a cut on the Clusters page."
    )


run_page("Regimes", render)
