"""The sidebar: pages, grouped by who uses them."""

import streamlit as st

from dbafs_core.app_files import app_folder

GROUPS = {
    "": [("app.py", "Forecast", "near_me")],
    "For operators": [
        ("pages/outlook.py", "Outlook", "map"),
        ("pages/rebalancing.py", "Rebalancing", "local_shipping"),
        ("pages/districts.py", "Districts", "location_city"),
    ],
    "For researchers": [
        ("pages/clusters.py", "Clusters", "workspaces"),
        ("pages/accuracy.py", "Accuracy", "target"),
        ("pages/models.py", "Models", "stacked_line_chart"),
        ("pages/demand.py", "Demand", "area_chart"),
        ("pages/periodicity.py", "Periodicity", "cycle"),
        ("pages/regimes.py", "Regimes", "routine"),
    ],
    "For administrators": [("pages/data.py", "Data", "database")],
}


def draw_navigation() -> None:
    assets = app_folder() / "assets"
    st.logo(str(assets / "logo.svg"), size="large", icon_image=str(assets / "icon.svg"))
    with st.sidebar:
        for group, pages in GROUPS.items():
            if group:
                st.html(f'<p class="dbafs-group">{group}</p>')
            for script, label, icon in pages:
                st.page_link(script, label=label, icon=f":material/{icon}:")
