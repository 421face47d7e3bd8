"""The least that a streamlit-folium page can do with a click: the peer of the Forecast page."""

import folium
import streamlit as st
from streamlit_folium import st_folium

from dbafs_ui.click_map import leaflet_url

figure = folium.Map(location=(45.46, 9.19), tiles=None)
figure.default_js = [("leaflet", f"{leaflet_url()}/leaflet.js")]
figure.default_css = [("leaflet_css", f"{leaflet_url()}/leaflet.css")]
clicked = st_folium(figure, key="map", height=540, returned_objects=["last_clicked"])
st.html(f'<p class="dbafs-answer">{clicked["last_clicked"]}</p>')
