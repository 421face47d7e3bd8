"""Shows a folium map with Leaflet served by this server, so that it needs no network."""

from collections.abc import Callable

import folium
import streamlit as st
from streamlit.components.v1 import declare_component
from streamlit_folium import st_folium
from xstatic.pkg import leaflet

_KEY = "click_map"


def leaflet_url() -> str:
    """Relative to the map's frame. A component is Streamlit's way of serving a folder."""
    return "../" + declare_component("leaflet", path=leaflet.BASE_DIR).name


def show_click_map(
    base: folium.Map,
    overlay: folium.FeatureGroup,
    height_px: int,
    on_click: Callable[[float, float], None],
) -> None:
    """`on_click` gets the latitude and longitude before the page is drawn again."""

    def changed() -> None:
        if click := st.session_state.get(_KEY):
            on_click(click["lat"], click["lon"])

    st_folium(
        base,
        key=_KEY,
        height=height_px,
        use_container_width=True,
        returned_objects=[],  # the maps report their clicks themselves
        feature_group_to_add=overlay,
        on_change=changed,
    )
