"""The demo's town. It is drawn over Milan; its demand is invented."""

from dbafs_core.simulation.town import District, Flow, Kind, Riders, Town

DISTRICTS = (
    District(Kind.COMMUTER, 0.0, 0.2, 0.65, 3),
    District(Kind.COMMUTER, 0.4, 2.0, 0.55, 2),
    District(Kind.RESIDENTIAL, 2.7, 1.6, 0.85, 3),
    District(Kind.RESIDENTIAL, 2.3, -0.5, 0.7, 2),
    District(Kind.RESIDENTIAL, -2.6, 0.9, 0.85, 3),
    District(Kind.RESIDENTIAL, -1.8, 2.7, 0.7, 1.5),
    District(Kind.LEISURE, -1.3, -1.6, 0.6, 3),
    District(Kind.LEISURE, -2.6, -1.6, 0.5, 1),
    District(Kind.QUIET, 2.1, -2.6, 0.8, 2),
    District(Kind.QUIET, 0.2, -2.7, 0.6, 1),
)

OUTLINE_KM = (
    (-3.9, 1.9), (-3.2, 2.5), (-2.9, 3.3), (-1.9, 3.7), (-0.6, 3.5), (0.3, 3.8), (1.3, 3.6),
    (2.2, 3.3), (3.2, 3.4), (3.7, 2.6), (3.8, 1.2), (3.7, 0.0), (3.4, -1.0), (3.1, -1.7),
    (3.5, -2.7), (3.0, -3.5), (2.1, -3.3), (1.3, -2.9), (0.6, -3.3), (-0.6, -3.2), (-1.3, -2.6),
    (-2.2, -2.6), (-3.3, -2.3), (-3.7, -1.4), (-3.5, -0.5), (-4.0, 0.3),
)  # fmt: skip

FLOWS = (
    Flow(Kind.RESIDENTIAL, Kind.COMMUTER, 8.3, 1.0, 0.11, 0.01),
    Flow(Kind.COMMUTER, Kind.RESIDENTIAL, 18.0, 1.3, 0.11, 0.01),
    Flow(Kind.COMMUTER, Kind.COMMUTER, 13.5, 3.0, 0.17, 0.08),
    Flow(Kind.RESIDENTIAL, Kind.RESIDENTIAL, 14.5, 4.5, 0.25, 0.25),
    Flow(Kind.RESIDENTIAL, Kind.COMMUTER, 13.0, 4.0, 0.07, 0.06),
    Flow(Kind.COMMUTER, Kind.RESIDENTIAL, 15.0, 4.0, 0.08, 0.07),
    Flow(Kind.RESIDENTIAL, Kind.LEISURE, 19.5, 1.3, 0.035, 0.04),
    Flow(Kind.RESIDENTIAL, Kind.LEISURE, 12.5, 2.0, 0.01, 0.07),
    Flow(Kind.LEISURE, Kind.RESIDENTIAL, 23.0, 1.3, 0.04, 0.06),
    Flow(Kind.LEISURE, Kind.RESIDENTIAL, 18.0, 2.0, 0.015, 0.06),
    Flow(Kind.LEISURE, Kind.LEISURE, 17.0, 4.0, 0.06, 0.12),
    Flow(Kind.RESIDENTIAL, Kind.QUIET, 15.0, 5.0, 0.012, 0.012),
    Flow(Kind.QUIET, Kind.RESIDENTIAL, 13.0, 5.0, 0.025, 0.025),
)

MILAN = Town(OUTLINE_KM, DISTRICTS, FLOWS, (0.15, 0.67, 0.13, 0.05), 0.06, Riders())
