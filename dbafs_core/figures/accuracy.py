"""A backtest's charts and its map of errors."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pydeck
import shapely

from dbafs_core.evaluation import Backtest
from dbafs_core.figures import deck
from dbafs_core.figures.style import INK, METHOD_COLOURS, MUTED, ORANGES, chart, ramp, translucent
from dbafs_core.settings.general import DashboardSettings

HEIGHT_PX = 270
ERROR_COLOURS = ORANGES[1:]
"""Without the palest shade, which a dot would lose against the map."""


def hour_chart(backtest: Backtest) -> go.Figure:
    figure = _rmse_lines(backtest.rmse_by_hour().reindex(range(24)), "%{x}:00")
    return figure.update_xaxes(title=f"Hour of the day ({backtest.timezone})", dtick=3)


def lag_chart(backtest: Backtest) -> go.Figure:
    table = backtest.rmse_by_lag()
    figure = _rmse_lines(table.set_axis(table.index * backtest.step_minutes / 60), "%{x:.3~r} h")
    return figure.update_xaxes(title="Hours ahead", dtick=3, range=[0, 24])


def _rmse_lines(table: pd.DataFrame, heading: str) -> go.Figure:
    figure = chart(HEIGHT_PX, hovermode="x unified", showlegend=True)
    for method, rmse_m in table.items():
        figure.add_scatter(
            x=table.index,
            y=rmse_m,
            name=method,
            mode="lines",
            line={"color": METHOD_COLOURS[str(method)], "width": 2, "dash": _dash(method)},
            hovertemplate="%{y:.0f} m",
        )
    figure.update_xaxes(unifiedhovertitle={"text": heading})
    return figure.update_yaxes(title="RMSE (m)", rangemode="tozero")


def _dash(method: object) -> str:
    """The colours of `mean` and `dbafs` are close for colour-blind readers."""
    return "dot" if method == "mean" else "solid"


def difference_chart(backtest: Backtest, reference: str) -> go.Figure:
    """Each method's RMSE less the reference's, with its bootstrap interval."""
    figure = chart(HEIGHT_PX, showlegend=False)
    for method, (excess_m, lower_m, upper_m) in backtest.differences(reference).iterrows():
        interval = "" if np.isnan(lower_m) else f" ({lower_m:+.0f} to {upper_m:+.0f})"
        figure.add_scatter(
            x=[excess_m],
            y=[f"<b>{method}</b><br>{excess_m:+.0f} m{interval}"],
            mode="markers",
            marker={"color": METHOD_COLOURS[str(method)], "size": 10},
            error_x={"array": [upper_m - excess_m], "arrayminus": [excess_m - lower_m]},
            hoverinfo="skip",
        )
    figure.add_vline(0, line={"color": METHOD_COLOURS[reference], "width": 2})
    figure.update_xaxes(title=f"RMSE less that of {reference} (m)", rangemode="tozero")
    return _rows_from_top(figure, len(figure.data))


def coverage_chart(backtest: Backtest) -> go.Figure:
    """What each interval promises, as a line, and what it held, as a dot."""
    figure, scores = chart(HEIGHT_PX, showlegend=False), backtest.scores()
    for percent, symbol in ((80, "circle"), (95, "diamond")):
        held = 100 * scores[f"coverage_{percent}"]
        figure.add_scatter(
            x=held,
            y=scores.index,
            mode="markers+text",
            text=[f"{each:.1f}" for each in held],
            textposition=np.where(held < percent, "middle left", "middle right"),
            marker={"color": scores.index.map(METHOD_COLOURS), "size": 11, "symbol": symbol},
            hovertemplate=f"%{{y}}: the {percent}% interval held %{{x:.1f}}%<extra></extra>",
            cliponaxis=False,
        )
        figure.add_vline(
            percent,
            line={"color": MUTED, "width": 1, "dash": "dot"},
            annotation={"text": f"promised {percent}%", "font": {"color": MUTED}},
            annotation_position="top",
        )
    lowest = min(100 * scores["coverage_80"].min(), 76) - 5
    figure.update_xaxes(title="Observations inside the interval (%)", range=[lowest, 103])
    return _rows_from_top(figure, len(scores))


def _rows_from_top(figure: go.Figure, rows: int) -> go.Figure:
    return figure.update_yaxes(range=[rows - 0.5, -0.5], ticklabelstandoff=8)


def error_scale_m(backtest: Backtest) -> float:
    """The RMSE with the darkest colour. One for all methods, so that their maps compare."""
    return max(10.0, round(float(np.quantile(backtest.request_rmse_m, 0.95)), -1))


def error_map(
    backtest: Backtest,
    method: str,
    opened: int,
    area: shapely.Geometry,
    settings: DashboardSettings,
) -> pydeck.Deck:
    """A dot for each request, the worst on top. A selected row holds its number as `request`."""
    rmse_m = backtest.request_rmse_m[method].sort_values()
    places = backtest.requests.loc[rmse_m.index]
    colours = ramp(rmse_m, 0, error_scale_m(backtest), ERROR_COLOURS).tolist()
    rows = [
        {"request": number, "lat": lat, "lon": lon, "colour": colour}
        | {"tooltip": f"Request {number}\nRMSE {error_m:,.0f} m"}
        for (number, error_m), lat, lon, colour in zip(
            rmse_m.items(), places["lat"], places["lon"], colours, strict=True
        )
    ]
    ring = [row | {"colour": [28, 39, 51]} for row in rows if row["request"] == opened]
    layers = [deck.point_layer(rows, "requests", 4.5), deck.point_layer(ring, "opened", 8)]
    return deck.deck_map(layers, area, settings, width_px=520, height_px=400)


def request_chart(backtest: Backtest, request: int, method: str) -> go.Figure:
    """What happened after one request, every method's forecast, and one method's intervals."""
    rows = backtest.forecasts[backtest.forecasts["request"] == request]
    rows = rows.assign(time=rows["time"].dt.tz_convert(backtest.timezone))
    chosen, figure = rows[rows["method"] == method], chart(400, hovermode="x unified")
    # Hours ahead, labelled by the clock, so that a change of the clocks cannot fold the line.
    hours = chosen["lag"] * backtest.step_minutes / 60
    for percent, opacity in ((95, 0.12), (80, 0.2)):
        figure.add_scatter(
            x=[*hours, *hours[::-1]],
            y=[*chosen[f"upper_{percent}"], *chosen[f"lower_{percent}"][::-1]],
            name=f"{percent}% interval",
            mode="none",
            fill="toself",
            fillcolor=translucent(METHOD_COLOURS[method], opacity),
            hoverinfo="skip",
        )
    lines = {
        name: (path["forecast_m"], METHOD_COLOURS[str(name)], 2.5 if name == method else 1)
        for name, path in rows.groupby("method", sort=False)
    }
    for name, (metres, colour, width) in (
        lines | {"observed": (chosen["observed_m"], INK, 2)}
    ).items():
        line = {"color": colour, "width": width, "dash": _dash(name)}
        figure.add_scatter(
            x=hours, y=metres, name=name, mode="lines", line=line, hovertemplate="%{y:.0f} m"
        )
    ticks = (chosen["time"].dt.hour % 4 == 0) & (chosen["time"].dt.minute < backtest.step_minutes)
    figure.update_xaxes(
        title=f"Time ({backtest.timezone})",
        tickvals=hours[ticks],
        ticktext=chosen["time"][ticks].dt.strftime("%H:%M<br>%a"),
        unifiedhovertitle={"text": "%{x:.3~r} h ahead"},
    )
    figure.update_layout(legend_traceorder="reversed")
    return figure.update_yaxes(title="Distance to the nearest bike (m)", rangemode="tozero")
