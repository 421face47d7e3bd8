"""Streamlit's command line, once the pages' libraries are loaded: no visitor waits for those.

This folder's own modules are left to the pages, since a component only registers inside one.
"""

import gc
import inspect
from importlib import import_module

from streamlit.web.cli import main

from dbafs_core.compiled import kernel

SLOW_TO_LOAD = (
    "dbafs_core.figures.forecast.maps",
    "dbafs_core.figures.rebalancing",
    "dbafs_core.forecasting.methods.fleet.turnover",
    "dbafs_core.workspace.facade",
    "dbafs_core.workspace.services.clustering",
    "dbafs_core.workspace.services.planning",
    "dbafs_core.workspace.services.regimes",
    "folium.plugins",
)

if __name__ == "__main__":
    for name in SLOW_TO_LOAD:
        import_module(name)
    inspect.getmodule(inspect.currentframe())  # lists all modules once; components need that
    kernel(lambda: 0)()  # numba sets itself up at its first call
    gc.freeze()  # or each full collection would stop a page to search the libraries
    main(prog_name="streamlit")
