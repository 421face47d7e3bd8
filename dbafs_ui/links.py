"""Reading the page's address."""

import re

import streamlit as st


def time_text(name: str) -> str:
    """A time parameter, or "". In a hand-written link, the + of an offset arrives as a space."""
    return re.sub(r"(:\d\d) (\d\d:?\d\d)$", r"\1+\2", st.query_params.get(name, ""))
