"""The charts and tables that show how a model point's model fits."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from dbafs_core.figures.style import GRID, INK, chart
from dbafs_core.forecasting.methods.thesis import ThesisModel
from dbafs_core.forecasting.methods.thesis.diagnosis import Diagnosis
from dbafs_core.words import counted

HEIGHT_PX = 230
HISTOGRAM_BINS = 61
_DAY_MS = 86_400_000
SEASONALITY_IN_WORDS = {
    "none": "no daily or weekly pattern",
    "daily": "a daily pattern",
    "weekly": "a weekly pattern",
    "both": "a daily and a weekly pattern",
}


def series_chart(diagnosis: Diagnosis, colour: str, timezone: str) -> go.Figure:
    """The training series, with weekends shaded."""
    figure = chart(HEIGHT_PX + 30).add_trace(_line(diagnosis.distance_m, colour, timezone, ".0f"))
    clock = _wall_clock(diagnosis.distance_m, timezone)
    days = clock.normalize().unique()
    for day in days[days.day_of_week >= 5]:
        ends = max(day, clock[0]), min(day + pd.Timedelta(days=1), clock[-1])
        figure.add_vrect(*ends, fillcolor=GRID, opacity=0.6, line_width=0, layer="below")
    figure.update_xaxes(title=f"Time ({timezone}); weekends are shaded", showgrid=False)
    return _with_dates(figure).update_yaxes(title="Distance (m)", rangemode="tozero")


def seasonality_chart(model: ThesisModel, colour: str) -> go.Figure:
    scores = model.seasonality_rmse_m
    figure = chart(HEIGHT_PX + 30).add_bar(
        x=list(scores.values()),
        y=list(scores),
        orientation="h",
        marker_color=[colour if each == model.seasonality else GRID for each in scores],
        texttemplate="%{x:.1f} m",
        textposition="outside",
        hoverinfo="skip",
    )
    title = f"RMSE over {counted(model.validation_days, 'held-out day')} (m)"
    figure.update_xaxes(title=title, range=[0, 1.3 * max(scores.values()) or 1])
    return figure.update_yaxes(autorange="reversed", showgrid=False, ticklabelstandoff=6)


def decomposition_chart(diagnosis: Diagnosis, colour: str, timezone: str) -> go.Figure:
    components = diagnosis.components
    panels = make_subplots(components.shape[1], 1, shared_xaxes=True, vertical_spacing=0.04)
    figure = chart(60 + 100 * components.shape[1], panels, margin_t=8)
    for row, (name, values) in enumerate(components.items(), start=1):
        figure.add_trace(_line(values, colour, timezone, ".2f"), row, 1)
        figure.update_yaxes(title=name, row=row, col=1)
    return _with_dates(figure)


def residual_chart(diagnosis: Diagnosis, colour: str, timezone: str) -> go.Figure:
    figure = chart(HEIGHT_PX, margin_t=8)
    figure.add_trace(_line(diagnosis.residuals, colour, timezone, ".2f"))
    return _with_dates(figure).update_yaxes(title="Residual (log m)")


def autocorrelation_chart(diagnosis: Diagnosis, colour: str) -> go.Figure:
    correlations = diagnosis.autocorrelation
    # Stems drawn as one line, since hundreds of bars are too thin to see.
    figure = chart(HEIGHT_PX, margin_t=8).add_scatter(
        x=np.repeat(correlations.index, 3),
        y=np.outer(correlations, [0, 1, np.nan]).ravel(),
        mode="lines",
        line={"color": colour, "width": 1},
        hovertemplate="%{x:.4~r} h: %{y:.3f}<extra></extra>",
    )
    for bound in (-diagnosis.white_noise_bound, diagnosis.white_noise_bound):
        figure.add_hline(bound, line={"color": INK, "width": 1, "dash": "dot"})
    figure.update_xaxes(title="Lag (hours)", dtick=24 if correlations.index.max() > 48 else None)
    return figure.update_yaxes(title="Autocorrelation")


def histogram_chart(diagnosis: Diagnosis, colour: str) -> go.Figure:
    """The residuals, and the normal curve with their mean and spread."""
    residuals = diagnosis.residuals.dropna()
    counts, edges = np.histogram(residuals, HISTOGRAM_BINS)
    figure = chart(HEIGHT_PX, margin_t=8, showlegend=False, bargap=0.05).add_bar(
        x=(edges[1:] + edges[:-1]) / 2,
        y=counts,
        marker_color=colour,
        hovertemplate="%{x:.2f}: %{y} steps<extra></extra>",
    )
    normal, places = NormalDist.from_samples(residuals), np.linspace(edges[0], edges[-1], 300)
    expected = [normal.pdf(each) * len(residuals) * (edges[1] - edges[0]) for each in places]
    figure.add_scatter(x=places, y=expected, line={"color": INK, "width": 1.5}, hoverinfo="skip")
    return figure.update_xaxes(title="Residual (log m)").update_yaxes(title="Steps")


def coefficient_table(model: ThesisModel) -> pd.DataFrame:
    """One row, with the names that R gives the terms."""
    arima = model.arima
    terms = {
        f"{side}{lag}": value
        for side, values in (("ar", arima.ar), ("ma", arima.ma))
        for lag, value in enumerate(values, start=1)
    }
    return pd.DataFrame([terms | {"variance": arima.variance}]).round(4)


def residual_verdict(diagnosis: Diagnosis) -> str:
    test = diagnosis.ljung_box
    if test is None:
        return "There are too few residuals for a Ljung-Box test."
    p_value = "p < 0.001" if test.p_value < 0.001 else f"p = {test.p_value:.3f}"
    finding = (
        "The residuals still hold a pattern that the model misses"
        if test.p_value < 0.05
        else "The residuals look like noise, as a good model's should"
    )
    return f"{finding} (Ljung-Box over {test.lags} lags: Q = {test.statistic:,.1f}, {p_value})."


def _with_dates(figure: go.Figure) -> go.Figure:
    stops = [
        {"dtickrange": [None, _DAY_MS - 1], "value": "%H:%M<br>%-d %b"},
        {"dtickrange": [_DAY_MS, None], "value": "%-d %b"},
    ]
    return figure.update_xaxes(tickformatstops=stops)


def _wall_clock(series: pd.Series, timezone: str) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(series.index).tz_convert(timezone).tz_localize(None)


def _line(series: pd.Series, colour: str, timezone: str, number_format: str) -> go.Scatter:
    return go.Scatter(
        x=_wall_clock(series, timezone),
        y=series.to_numpy(np.float32),
        mode="lines",
        line={"color": colour, "width": 1},
        showlegend=False,
        hovertemplate=f"%{{x|%a %-d %b, %H:%M}}: %{{y:{number_format}}}<extra></extra>",
    )
