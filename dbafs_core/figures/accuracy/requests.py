"""A backtest's requests: their errors on a map, and one of them as a chart."""

import numpy as np
import plotly.graph_objects as go
import pydeck
import shapely

from dbafs_core.evaluation import Backtest
from dbafs_core.figures import deck
from dbafs_core.figures.accuracy.charts import line_of
from dbafs_core.figures.accuracy.looks import MEASURE_NAMES, looks
from dbafs_core.figures.style import INK, ORANGES, as_label, chart, ramp, translucent
from dbafs_core.settings.general import DashboardSettings

ERROR_COLOURS = ORANGES[1:]
"""Without the palest shade, which a dot would lose against the map."""


def error_scale_m(backtest: Backtest) -> float:
    """The error with the darkest colour. One for all methods, so that their maps compare."""
    return max(10.0, round(float(np.nanquantile(backtest.request_errors_m, 0.95)), -1))


def error_map(
    backtest: Backtest,
    method: str,
    opened: int,
    area: shapely.Geometry,
    settings: DashboardSettings,
) -> pydeck.Deck:
    """A dot for each request, the worst on top. A selected row holds its number as `request`."""
    errors_m = backtest.request_errors_m[method].dropna().sort_values()
    measure = MEASURE_NAMES[backtest.ranked_by]
    places = backtest.requests.loc[errors_m.index]
    colours = ramp(errors_m, 0, error_scale_m(backtest), ERROR_COLOURS).tolist()
    rows = [
        {"request": number, "lat": lat, "lon": lon, "colour": colour}
        | {"tooltip": f"Request {number}\n{measure} {error_m:,.0f} m"}
        for (number, error_m), lat, lon, colour in zip(
            errors_m.items(), places["lat"], places["lon"], colours, strict=True
        )
    ]
    ring = [row | {"colour": [28, 39, 51]} for row in rows if row["request"] == opened]
    layers = [deck.point_layer(rows, "requests", 4.5), deck.point_layer(ring, "opened", 8)]
    return deck.deck_map(layers, area, settings, width_px=520, height_px=400)


def request_chart(backtest: Backtest, request: int, method: str, noun: str) -> go.Figure:
    """What happened after one request, every method's forecast, and one method's intervals."""
    rows = backtest.forecasts[backtest.forecasts["request"] == request]
    rows = rows.assign(time=rows["time"].dt.tz_convert(backtest.timezone))
    chosen, figure = rows[rows["method"] == method], chart(400, hovermode="x unified")
    by_method = looks(backtest)
    # Hours ahead, labelled by the clock, so that a change of the clocks cannot fold the line.
    hours = chosen["lag"] * backtest.step_minutes / 60
    for percent, opacity in ((95, 0.12), (80, 0.2)):
        figure.add_scatter(
            x=[*hours, *hours[::-1]],
            y=[*chosen[f"upper_{percent}"], *chosen[f"lower_{percent}"][::-1]],
            name=f"{percent}% interval",
            mode="none",
            fill="toself",
            fillcolor=translucent(by_method[method].colour, opacity),
            hoverinfo="skip",
        )
    paths = [
        (as_label(str(name)), path, line_of(by_method[str(name)]._replace(leads=name == method)))
        for name, path in rows.groupby("method", sort=False)["forecast_m"]
    ]
    for name, metres, line in [*paths, ("observed", chosen["observed_m"], {"color": INK})]:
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
    return figure.update_yaxes(title=f"Distance to the nearest {noun} (m)", rangemode="tozero")
