"""Results drawn as plotly, folium, pydeck and matplotlib objects."""
