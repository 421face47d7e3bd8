"""Unlike towns in which to try plans. All of their demand is invented."""

from dbafs_core.simulation.scenario import Scenario
from dbafs_core.simulation.town import Batteries, District, Flow, Kind, Riders, Town

_WORK, _HOME, _LEISURE, _QUIET = Kind

COAST = Town(
    outline_km=((-5.5, -0.6), (5.5, -0.6), (5.5, 0.9), (3.0, 2.2), (-3.4, 2.2), (-5.5, 0.9)),
    districts=(
        District(_WORK, -0.5, 0.0, 0.45, 3),
        District(_WORK, 3.6, 0.1, 0.35, 1),
        District(_HOME, -2.6, 1.3, 0.6, 3),
        District(_HOME, 0.6, 1.5, 0.5, 2),
        District(_HOME, 2.6, 1.2, 0.55, 2),
        District(_LEISURE, -4.3, -0.3, 0.4, 2),
        District(_LEISURE, 1.5, -0.35, 0.3, 2),
        District(_QUIET, 4.8, 0.3, 0.5, 1),
    ),
    flows=(
        Flow(_HOME, _WORK, 8.0, 1.2, 0.16, 0.03),
        Flow(_WORK, _HOME, 17.5, 1.5, 0.13, 0.03),
        Flow(_HOME, _LEISURE, 13.0, 3.5, 0.09, 0.24),
        Flow(_LEISURE, _HOME, 19.0, 2.5, 0.08, 0.19),
        Flow(_HOME, _HOME, 14.0, 4.5, 0.2, 0.2),
        Flow(_WORK, _WORK, 13.0, 2.5, 0.16, 0.06),
        Flow(_WORK, _LEISURE, 18.0, 2.0, 0.05, 0.04),
        Flow(_LEISURE, _WORK, 15.0, 4.0, 0.05, 0.05),
        Flow(_HOME, _QUIET, 12.0, 4.0, 0.02, 0.02),
        Flow(_QUIET, _HOME, 16.0, 4.0, 0.02, 0.02),
    ),
    starting_shares=(0.3, 0.4, 0.25, 0.05),
    collected_share=0.08,
    riders=Riders(walk_m=280, walk_spread=0.5),
    batteries=Batteries(range_km=45, flat_pct=10, crew_hour=3, crew_below_pct=25, crew_share=0.6),
)
"""A long shore, where more people ride down from their homes than back up."""

CAMPUS = Town(
    outline_km=((-1.9, -1.5), (1.9, -1.5), (2.2, 0.4), (1.2, 1.8), (-1.9, 1.8)),
    districts=(
        District(_WORK, 0.0, 0.0, 0.18, 3),
        District(_WORK, 0.7, 0.5, 0.12, 2),
        District(_HOME, -1.2, 0.9, 0.2, 3),
        District(_HOME, -0.9, -0.9, 0.35, 2),
        District(_HOME, 1.3, -0.8, 0.15, 2),
        District(_LEISURE, 0.2, 1.3, 0.12, 2),
        District(_LEISURE, 1.7, 0.3, 0.08, 1),
        District(_QUIET, 0.0, 0.0, 1.2, 1),
    ),
    flows=(
        Flow(_HOME, _WORK, 9.5, 1.5, 0.22, 0.04),
        Flow(_WORK, _HOME, 16.0, 2.5, 0.2, 0.04),
        Flow(_WORK, _WORK, 12.5, 2.0, 0.12, 0.02),
        Flow(_HOME, _LEISURE, 20.5, 1.5, 0.1, 0.18),
        Flow(_LEISURE, _HOME, 0.0, 1.5, 0.1, 0.17),
        Flow(_HOME, _HOME, 17.0, 4.0, 0.12, 0.16),
        Flow(_HOME, _QUIET, 15.0, 4.0, 0.05, 0.07),
        Flow(_QUIET, _WORK, 11.0, 3.0, 0.07, 0.05),
    ),
    starting_shares=(0.15, 0.55, 0.1, 0.2),
    collected_share=0.15,
    riders=Riders(walk_m=160, walk_spread=0.6, refused_share=0.25),
    batteries=Batteries(range_km=20, flat_pct=15, crew_hour=5, crew_below_pct=35, crew_share=0.7),
)
"""A few crowded doors, and choosy riders who will hardly walk."""

TWO_BANKS = Town(
    outline_km=((-4.5, -2.6), (-0.4, -3.0), (4.6, -2.2), (4.9, 2.4), (0.3, 3.0), (-4.2, 2.2)),
    districts=(
        District(_WORK, -2.0, 0.3, 0.5, 3),
        District(_WORK, 2.4, -0.6, 0.3, 2),
        District(_HOME, -3.0, -1.2, 0.7, 2),
        District(_HOME, -1.6, 1.8, 0.5, 2),
        District(_HOME, 3.3, 1.2, 0.8, 3),
        District(_HOME, 1.5, -1.9, 0.4, 1),
        District(_LEISURE, 0.9, 1.0, 0.25, 2),
        District(_LEISURE, -1.0, -1.6, 0.45, 1),
        District(_QUIET, 4.0, -1.5, 0.5, 1),
        District(_QUIET, -3.7, 1.5, 0.4, 1),
    ),
    flows=(
        Flow(_HOME, _WORK, 7.3, 0.8, 0.13, 0.02),
        Flow(_WORK, _HOME, 16.3, 1.0, 0.15, 0.03),
        Flow(_HOME, _HOME, 15.0, 4.0, 0.22, 0.27),
        Flow(_WORK, _WORK, 12.0, 2.5, 0.12, 0.07),
        Flow(_HOME, _LEISURE, 19.0, 2.0, 0.08, 0.17),
        Flow(_LEISURE, _HOME, 22.5, 1.5, 0.09, 0.18),
        Flow(_LEISURE, _WORK, 10.0, 3.0, 0.05, 0.04),
        Flow(_WORK, _QUIET, 14.0, 3.0, 0.04, 0.02),
        Flow(_QUIET, _HOME, 17.0, 3.0, 0.025, 0.02),
    ),
    starting_shares=(0.2, 0.55, 0.1, 0.15),
    collected_share=0.03,
    riders=Riders(walk_m=230, walk_spread=0.35, refused_share=0.1, destinations_weighed=3),
    batteries=Batteries(range_km=30, flat_pct=8, crew_hour=22, crew_below_pct=20, crew_share=0.5),
    renames_after_rides=True,
)
"""Two centres whose trips stay local, in a feed that renames a vehicle after each ride."""

HILL = Town(
    outline_km=((-2.5, -2.0), (2.5, -2.0), (2.8, 1.0), (1.0, 2.8), (-2.5, 2.4)),
    districts=(
        District(_WORK, 0.3, -1.3, 0.3, 3),
        District(_HOME, -1.4, 1.4, 0.4, 3),
        District(_HOME, 1.1, 1.5, 0.35, 2),
        District(_HOME, -1.6, -0.3, 0.3, 1),
        District(_LEISURE, 1.8, -1.2, 0.2, 2),
        District(_LEISURE, -0.6, -1.5, 0.15, 1),
        District(_QUIET, 0.3, 0.3, 0.8, 1),
    ),
    flows=(
        Flow(_HOME, _WORK, 8.3, 1.3, 0.24, 0.06),
        Flow(_WORK, _HOME, 17.0, 2.0, 0.12, 0.04),
        Flow(_HOME, _LEISURE, 17.0, 3.5, 0.13, 0.3),
        Flow(_LEISURE, _HOME, 21.0, 2.0, 0.06, 0.15),
        Flow(_WORK, _LEISURE, 17.5, 2.0, 0.08, 0.05),
        Flow(_LEISURE, _WORK, 12.0, 3.0, 0.07, 0.06),
        Flow(_HOME, _HOME, 13.0, 4.0, 0.15, 0.2),
        Flow(_WORK, _WORK, 13.0, 3.0, 0.1, 0.05),
        Flow(_WORK, _QUIET, 15.0, 3.0, 0.03, 0.03),
        Flow(_QUIET, _HOME, 15.0, 4.0, 0.02, 0.02),
    ),
    starting_shares=(0.15, 0.65, 0.1, 0.1),
    collected_share=0.2,
    riders=Riders(walk_m=250, walk_spread=0.4, destinations_weighed=2),
    batteries=Batteries(range_km=25, flat_pct=10, crew_hour=4, crew_below_pct=30, crew_share=0.6),
    renames_after_rides=True,
)
"""Half of those who ride down walk back, so a van takes a fifth of the fleet up each night."""

SCENARIOS = {
    "Milan": Scenario(days=28),
    "Coast": Scenario(43.3, 5.4, "Europe/Paris", "2025-06-18T00:00", 28, 320, 5, 10, town=COAST),
    "Campus": Scenario(
        40.0, -83.0, "America/New_York", "2025-10-01T00:00", 28, 180, 8, 5, town=CAMPUS
    ),
    "Hill": Scenario(
        38.7, -9.1, "Europe/Lisbon", "2025-09-10T00:00", 28, 240, 4.5, seed=11, town=HILL
    ),
    "Two Banks": Scenario(
        -37.8, 145.0, "Australia/Melbourne", "2025-03-12T00:00", 28, 700, 3.5, town=TWO_BANKS
    ),
}
HELD_OUT = "Two Banks"
"""Nothing in the planner was chosen by its results in this town. Keep it so."""
