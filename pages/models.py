"""Which method won the validation, and how each model point's model fits."""

import pandas as pd
import streamlit as st

from dbafs_core import Workspace
from dbafs_core.clock import period_in_words
from dbafs_core.figures import models as figures
from dbafs_core.figures.style import cluster_colour
from dbafs_core.forecasting.fitting.models import FittedModels
from dbafs_core.forecasting.methods.registry import describe
from dbafs_core.forecasting.methods.thesis.diagnosis import Diagnosis
from dbafs_ui import widgets
from dbafs_ui.page import run_page

VALIDATION: dict[str, str | tuple[str, str]] = {
    "method": "Method",
    "crps_m": ("CRPS", "%.1f m"),
    "rmse_m": ("RMSE", "%.0f m"),
    "coverage_80": ("In the 80% interval", "percent"),
    "coverage_95": ("In the 95% interval", "percent"),
    "description": "What it forecasts from",
}
STRUCTURES: dict[str, str | tuple[str, str]] = {
    "name": "Cluster",
    "seasonality": "Seasonality",
    "p": "p",
    "d": "d",
    "q": "q",
    "variance": ("Variance", "%.4f"),
    "log_likelihood": ("Log-likelihood", "%.1f"),
    "aic": ("AIC", "%.1f"),
}


def render(workspace: Workspace) -> None:
    models = workspace.forecasting.models()
    period = period_in_words(models.start, models.end, workspace.timezone)
    widgets.context_line(workspace, f"fitted on {period}", "dbafs: STL and ARIMA at model points")
    summarise(workspace, models)
    ids = {name: cluster for cluster, name in workspace.clusters().names.items()}
    st.header("One model point")
    name = st.selectbox("Cluster", list(ids), key="cluster", bind="query-params", width=320)
    diagnosis = workspace.diagnostics.model_point(ids[name])
    colour = cluster_colour(ids[name])
    draw_series(diagnosis, name, colour, workspace.timezone)
    draw_model(diagnosis, colour, workspace.timezone)
    draw_residuals(diagnosis, colour, workspace.timezone)
    st.header("All model points")
    st.caption("Every place borrows the seasonality and the ARIMA model of its cluster's point.")
    structures = workspace.diagnostics.structures().reset_index()
    widgets.show_table(structures, "model-structures", STRUCTURES, height="content")


def summarise(workspace: Workspace, models: FittedModels) -> None:
    default = workspace.forecasting.default_method()
    widgets.answer(f"The default method is {default}.", models.verdict)
    with st.expander("The validation, inside the training period"):
        rows = [
            {
                "method": name,
                **vars(models.validation[name]),
                "description": describe(name).description,
            }
            for name in models.ranking
        ]
        if rows:
            widgets.show_table(pd.DataFrame(rows).round(3), "validation", VALIDATION)
        for note in models.notes:
            st.caption(widgets.message(note))


def draw_series(diagnosis: Diagnosis, name: str, colour: str, timezone: str) -> None:
    model = diagnosis.model
    pattern = figures.SEASONALITY_IN_WORDS[model.seasonality]
    st.markdown(f"**{widgets.plain(name)}** has {pattern}, and an ARIMA{model.arima.order} model.")
    if model.notes:
        st.caption(widgets.message(" ".join(model.notes)))
    series, seasons = st.columns([7, 3], gap="medium")
    with series:
        st.subheader("Distance to the nearest vehicle")
        widgets.show_chart(figures.series_chart(diagnosis, colour, timezone))
    with seasons:
        st.subheader("Which pattern forecasts best")
        if model.seasonality_rmse_m:
            widgets.show_chart(figures.seasonality_chart(model, colour))
        else:
            st.caption("The patterns were not compared.")


def draw_model(diagnosis: Diagnosis, colour: str, timezone: str) -> None:
    st.subheader("Decomposition")
    if diagnosis.model.seasonality == "none":
        st.caption(
            "With no pattern to take out, ARIMA models the logarithm of the distance itself."
        )
    else:
        st.caption("STL splits the logarithm of the distance. ARIMA models trend plus remainder.")
    widgets.show_chart(figures.decomposition_chart(diagnosis, colour, timezone))
    st.subheader("ARIMA coefficients")
    widgets.show_table(figures.coefficient_table(diagnosis.model), "coefficients")


def draw_residuals(diagnosis: Diagnosis, colour: str, timezone: str) -> None:
    st.subheader("Residuals")
    if not diagnosis.residuals.std() > 0:
        st.caption("The series is too short or too flat to leave residuals.")
        return
    st.markdown(widgets.plain(figures.residual_verdict(diagnosis)))
    over_time, correlations, histogram = st.columns(3, gap="medium")
    with over_time:
        widgets.show_chart(figures.residual_chart(diagnosis, colour, timezone))
        st.caption("The errors of forecasts one step ahead.")
    with correlations:
        widgets.show_chart(figures.autocorrelation_chart(diagnosis, colour))
        st.caption("Noise stays between the dotted lines at 95% of the lags.")
    with histogram:
        widgets.show_chart(figures.histogram_chart(diagnosis, colour))
        st.caption("The curve is the normal distribution that Gaussian intervals assume.")


run_page("Models", render)
