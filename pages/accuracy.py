"""How well each method forecast a period that it had not seen."""

from typing import Any

import pandas as pd
import streamlit as st

from dbafs_core import Workspace
from dbafs_core.clock import in_words, period_in_words
from dbafs_core.evaluation import Backtest
from dbafs_core.evaluation.kinds import KINDS, Kind
from dbafs_core.figures.accuracy import charts, requests, tables
from dbafs_core.figures.accuracy.looks import MEASURE_NAMES
from dbafs_core.figures.style import INK
from dbafs_core.spreadsheets import to_csv
from dbafs_ui import widgets
from dbafs_ui.page import friendly_errors, one_long_job, run_page

SOURCES = {"sampled": "sampled", "given": "from a file", "study": "from the thesis"}
OF_ONE_BACKTEST = "cluster", "method", "request", "shown"


def render(workspace: Workspace) -> None:
    context, controls = st.container(), st.container(horizontal=True)
    with controls:
        kind = choose_kind(workspace)
    whole = workspace.evaluation.stored(kind)
    if whole is None:
        with context:
            widgets.context_line(workspace)
        draw_first_backtest(workspace, kind)
        return
    period = period_in_words(whole.start, whole.end, workspace.timezone)
    with context:
        asked = f"{len(whole.requests):,} requests {SOURCES[whole.source]}"
        widgets.context_line(workspace, period, asked, "each forecast a day ahead")
    with controls:
        backtest = choose_part(whole)
    widgets.answer(tables.verdict(backtest), tables.lead_in_words(backtest))
    st.caption(widgets.plain(" ".join([KINDS[kind].meaning, *whole.notes])))
    if backtest.crps_m is not None:
        draw_skill(backtest)
    scores = tables.score_table(backtest)
    widgets.show_table(scores, "scores", column_config=score_help(), height="content")
    percent = draw_coverage(backtest)
    draw_errors(backtest)
    draw_tables(backtest, percent)
    draw_requests(workspace, backtest)
    draw_origin(workspace, whole)


def choose_kind(workspace: Workspace) -> Kind:
    evaluation = workspace.evaluation
    kinds, stored = evaluation.kinds(), evaluation.stored_kinds()
    # A link without a kind that names a request was made when pick-ups were the only one.
    linked = st.query_params.get("kind", "pickups" if "request" in st.query_params else None)
    kind = next((each for each in kinds if each == linked), (stored or kinds)[0])

    def chosen() -> None:
        st.query_params["kind"] = st.session_state["kind_choice"]
        for name in OF_ONE_BACKTEST:
            st.session_state.pop(name, None)

    st.query_params["kind"] = st.session_state["kind_choice"] = kind
    st.segmented_control(
        "Requests",
        kinds,
        format_func=lambda each: KINDS[each].title,
        required=True,
        key="kind_choice",
        on_change=chosen,
    )
    return kind


def choose_part(whole: Backtest) -> Backtest:
    scored = whole.requests.loc[whole.request_rmse_m.index, "cluster"].unique()
    ids = {name: cluster for cluster, name in whole.cluster_names.items() if cluster in scored}
    names = st.multiselect(
        "Clusters", list(ids), placeholder="All", key="cluster", bind="query-params"
    )
    methods = st.multiselect(
        "Methods", whole.methods, placeholder="All", key="method", bind="query-params"
    )
    return whole.select([ids[name] for name in names] or None, methods or None)


def draw_first_backtest(workspace: Workspace, kind: Kind) -> None:
    models = workspace.forecasting.models()
    widgets.answer(f"There is no backtest on {KINDS[kind].subject} yet.", KINDS[kind].meaning)
    offer_backtest(workspace, kind)
    st.header("What the last fit found")
    st.markdown(widgets.plain(models.verdict))
    if models.validation:
        scores = tables.validation_table(models)
        widgets.show_table(scores, "validation", column_config=score_help(), height="content")


def score_help() -> dict[str, object]:
    return {
        name: st.column_config.NumberColumn(name, help=column.meaning, format=column.form)
        for name, column in tables.SCORE_COLUMNS.items()
    }


def draw_skill(backtest: Backtest) -> None:
    skill, reliability = st.columns(2, gap="medium")
    with skill:
        st.subheader("Better than the last distance seen?")
        widgets.show_chart(charts.skill_chart(backtest))
        st.caption("Skill is how far the CRPS lies below that of the last distance.")
    with reliability:
        st.subheader("Do the chances come true?")
        widgets.show_chart(charts.reliability_chart(backtest))
        st.caption(widgets.plain(f"On the diagonal they do. {tables.gap_in_words(backtest)}"))


def draw_coverage(backtest: Backtest) -> int:
    st.header("Do the intervals hold?")
    percent = int(st.radio("Interval", ["95%", "80%"], **choice("interval"))[:2])
    by_horizon, by_cluster = st.columns(2, gap="medium")
    with by_horizon:
        st.subheader("By how far ahead")
        widgets.show_chart(charts.coverage_by_horizon_chart(backtest, percent))
    with by_cluster:
        st.subheader("By cluster, with its requests")
        widgets.show_chart(charts.coverage_by_cluster_chart(backtest, percent))
    st.caption(
        "Left of the line an interval is too narrow. Right of it is no fault where a vehicle is "
        "likely to stay, as long as the interval score is low."
    )
    return percent


def draw_errors(backtest: Backtest) -> None:
    st.header("The error of the expected distance")
    by_hour, by_lag = st.columns(2, gap="medium")
    with by_hour:
        st.subheader("By hour of the day")
        widgets.show_chart(charts.hour_chart(backtest))
    with by_lag:
        st.subheader("By how far ahead")
        widgets.show_chart(charts.lag_chart(backtest))
    if len(backtest.methods) > 1:
        st.header("Are the differences real?")
        widgets.show_chart(charts.difference_chart(backtest))
        st.caption("95% intervals, from resampling whole days. One that spans zero may be luck.")


def draw_tables(backtest: Backtest, percent: int) -> None:
    st.header("By cluster")
    tabs = ["RMSE", "Coverage"]
    if backtest.crps_m is not None:
        tabs.insert(0 if backtest.ranked_by == "crps_m" else 1, "CRPS")
    opened = "RMSE" if "rmse" in st.query_params else tabs[0]
    tab = dict(zip(tabs, st.tabs(tabs, default=opened), strict=True))
    if "CRPS" in tab:
        with tab["CRPS"]:
            show_by_cluster(tables.crps_table(backtest), "crps", "%.1f m")
    with tab["RMSE"]:
        figure = st.radio("Figure", list(tables.RMSE_FIGURES), **choice("rmse"))
        show_by_cluster(tables.rmse_table(backtest, figure), "rmse", "%.0f m")
    with tab["Coverage"]:
        st.caption(f"Observations inside the {percent}% interval.")
        show_by_cluster(tables.coverage_table(backtest, percent), "coverage", "%.1f%%")


def show_by_cluster(table: pd.DataFrame, file_name: str, form: str) -> None:
    formats = dict.fromkeys(table.columns[2:], st.column_config.NumberColumn(format=form))
    widgets.show_table(table, file_name, height="content", column_config=formats)


def choice(key: str) -> dict[str, Any]:
    return {"key": key, "bind": "query-params", "horizontal": True, "label_visibility": "collapsed"}


def draw_requests(workspace: Workspace, backtest: Backtest) -> None:
    st.header("Request by request")
    errors_m, measure = backtest.request_errors_m, MEASURE_NAMES[backtest.ranked_by]
    controls = st.container(horizontal=True, gap="medium")
    method = controls.selectbox(
        "Method shown", backtest.scores().index, key="shown", bind="query-params", width=200
    )
    numbers = errors_m[method].dropna().index.tolist()
    request = controls.selectbox("Request", numbers, key="request", bind="query-params", width=200)
    places, opened = st.columns([9, 11], gap="medium")
    with places:
        area, settings = workspace.area(), workspace.settings.dashboard
        deck = requests.error_map(backtest, method, request, area, settings)
        widgets.show_deck(deck, "error-map", on_select=open_clicked_request)
        darkest = f"{requests.error_scale_m(backtest):,.0f} m or more"
        widgets.legend(
            widgets.gradient(f"{measure} of {method}", "0", darkest, requests.ERROR_COLOURS),
            widgets.swatch("This request; click another", INK, "dot"),
        )
    with opened:
        asked = backtest.requests.loc[request]
        st.markdown(
            f"**Request {request}:** {in_words(asked['time'], workspace.timezone)}, "
            f"{widgets.plain(backtest.cluster_names[asked['cluster']])}. "
            f"The {measure} of {widgets.plain(method)} is {errors_m.loc[request, method]:,.0f} m."
        )
        chart = requests.request_chart(backtest, request, method, workspace.vehicle_noun)
        widgets.show_chart(chart)


def open_clicked_request() -> None:
    if clicked := st.session_state["error-map"].selection["objects"].get("requests"):
        st.session_state["request"] = clicked[0]["request"]


def draw_origin(workspace: Workspace, whole: Backtest) -> None:
    st.header("This backtest")
    fitted_until = in_words(whole.fitted_until, workspace.timezone)
    st.caption(f"Its models saw no data after {fitted_until}.")
    st.download_button(
        "Download every forecast as CSV",
        lambda: to_csv(whole.local_forecasts()),
        "backtest.csv",
        "text/csv",
        on_click="ignore",
        icon=":material/download:",
    )
    with friendly_errors():
        offer_backtest(workspace, whole.kind)


def offer_backtest(workspace: Workspace, kind: Kind) -> None:
    if workspace.read_only:
        st.caption(f"This dashboard is read-only. `dbafs evaluate --kind {kind}` runs a backtest.")
        return
    hold_out = workspace.evaluation.needs_hold_out()
    pressed = st.button("Run a backtest", type="primary")
    st.caption(
        "The models have seen the period to be scored, so this scores a trial fit without it. "
        "The models in use stay as they are."
        if hold_out
        else "Scores every method on requests from after the fitted period."
    )
    if pressed:
        with widgets.progress_bar() as progress, one_long_job:
            workspace.evaluation.run(progress=progress, hold_out=hold_out, kind=kind)
        st.rerun()


run_page("Accuracy", render)
