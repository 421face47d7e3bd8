"""How well each method forecast a period that it had not seen."""

from typing import Any

import streamlit as st

from dbafs_core import Workspace
from dbafs_core.clock import in_words, period_in_words
from dbafs_core.evaluation import Backtest
from dbafs_core.figures import accuracy as figures
from dbafs_core.figures import score_tables as tables
from dbafs_core.figures.style import INK
from dbafs_core.spreadsheets import to_csv
from dbafs_ui import widgets
from dbafs_ui.page import friendly_errors, one_long_job, run_page

SOURCES = {"sampled": "sampled from pick-ups", "given": "from a file", "study": "from the thesis"}


def render(workspace: Workspace) -> None:
    whole = workspace.evaluation.stored()
    if whole is None:
        workspace.forecasting.models()
        widgets.context_line(workspace)
        st.info("There is no backtest yet. Run one to see how good the forecasts are.")
        offer_backtest(workspace)
        return
    period = period_in_words(whole.start, whole.end, workspace.timezone)
    requests = f"{len(whole.requests):,} requests {SOURCES[whole.source]}"
    widgets.context_line(workspace, period, requests, "each forecast a day ahead")
    backtest = choose(whole)
    st.markdown(f"**{widgets.plain(tables.verdict(backtest))}**")
    if whole.notes:
        st.caption(widgets.plain(" ".join(whole.notes)))
    widgets.show_table(tables.score_table(backtest), "scores", column_config=score_help())
    draw_over_time(backtest)
    draw_trust(backtest)
    draw_tables(backtest)
    draw_requests(workspace, backtest)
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
        offer_backtest(workspace)


def choose(whole: Backtest) -> Backtest:
    scored = whole.requests.loc[whole.request_rmse_m.index, "cluster"].unique()
    ids = {name: cluster for cluster, name in whole.cluster_names.items() if cluster in scored}
    left, right = st.columns(2, gap="medium")
    names = left.multiselect(
        "Clusters", list(ids), placeholder="All", key="cluster", bind="query-params"
    )
    methods = right.multiselect(
        "Methods", whole.methods, placeholder="All", key="method", bind="query-params"
    )
    return whole.select([ids[name] for name in names] or None, methods or None)


def score_help() -> dict[str, object]:
    return {
        name: st.column_config.NumberColumn(name, help=meaning, format=number_format)
        for name, (meaning, number_format) in tables.SCORE_COLUMNS.items()
    }


def draw_over_time(backtest: Backtest) -> None:
    by_hour, by_lag = st.columns(2, gap="medium")
    with by_hour:
        st.subheader("Error by hour of the day")
        widgets.show_chart(figures.hour_chart(backtest))
    with by_lag:
        st.subheader("Error by how far ahead")
        widgets.show_chart(figures.lag_chart(backtest))


def draw_trust(backtest: Backtest) -> None:
    differences, coverage = st.columns(2, gap="medium")
    with differences:
        st.subheader("Are the differences real?")
        if len(backtest.methods) > 1:
            widgets.show_chart(figures.difference_chart(backtest, backtest.scores().index[0]))
            st.caption(
                "95% intervals, from resampling whole days. One that spans zero may be luck."
            )
        else:
            st.caption("Choose two methods or more to compare them.")
    with coverage:
        st.subheader("Do the intervals hold?")
        widgets.show_chart(figures.coverage_chart(backtest))
        st.caption("Left of its line an interval is too narrow; right of it, wider than need be.")


def draw_tables(backtest: Backtest) -> None:
    st.header("By cluster")
    errors, coverage = st.columns(2, gap="medium")
    with errors:
        st.subheader("RMSE of the requests, in metres")
        figure = st.radio("Figure", list(tables.RMSE_FIGURES), **choice("rmse"))
        widgets.show_table(tables.rmse_table(backtest, figure), "rmse", height="content")
    with coverage:
        st.subheader("Observations inside the interval, in percent")
        level = st.radio("Interval", ["95%", "80%"], **choice("interval"))
        table = tables.coverage_table(backtest, int(level[:2]))
        formats = dict.fromkeys(backtest.methods, st.column_config.NumberColumn(format="%.1f"))
        widgets.show_table(table, "coverage", height="content", column_config=formats)


def choice(key: str) -> dict[str, Any]:
    return {"key": key, "bind": "query-params", "horizontal": True, "label_visibility": "collapsed"}


def draw_requests(workspace: Workspace, backtest: Backtest) -> None:
    st.header("Request by request")
    rmse_m = backtest.request_rmse_m
    controls = st.container(horizontal=True, gap="medium")
    method = controls.selectbox(
        "Method shown", backtest.scores().index, key="shown", bind="query-params", width=200
    )
    request = controls.selectbox(
        "Request", rmse_m.index.tolist(), key="request", bind="query-params", width=200
    )
    places, opened = st.columns([9, 11], gap="medium")
    with places:
        area, settings = workspace.area(), workspace.settings.dashboard
        deck = figures.error_map(backtest, method, request, area, settings)
        widgets.show_deck(deck, "error-map", on_select=open_clicked_request)
        darkest = f"{figures.error_scale_m(backtest):,.0f} m or more"
        widgets.legend(
            widgets.gradient(f"RMSE of {method}", "0", darkest, figures.ERROR_COLOURS),
            widgets.swatch("This request; click another", INK, "dot"),
        )
    with opened:
        asked = backtest.requests.loc[request]
        st.markdown(
            f"**Request {request}:** {in_words(asked['time'], workspace.timezone)}, "
            f"{widgets.plain(backtest.cluster_names[asked['cluster']])}. "
            f"The RMSE of {method} is {rmse_m.loc[request, method]:,.0f} m."
        )
        widgets.show_chart(figures.request_chart(backtest, request, method))


def open_clicked_request() -> None:
    if clicked := st.session_state["error-map"].selection["objects"].get("requests"):
        st.session_state["request"] = clicked[0]["request"]


def offer_backtest(workspace: Workspace) -> None:
    if workspace.read_only:
        st.caption("This dashboard is read-only. `dbafs evaluate` runs a backtest.")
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
            workspace.evaluation.run(progress=progress, hold_out=hold_out)
        st.rerun()


run_page("Accuracy", render)
