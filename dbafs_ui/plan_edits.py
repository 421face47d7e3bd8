"""Striking out stops and pinning drops. The edits live in the URL, so a link restores them."""

import streamlit as st

from dbafs_core import DbafsError
from dbafs_core.planning.rebalancing.plan import Plan
from dbafs_core.planning.territory import Place
from dbafs_core.planning.texts import position
from dbafs_core.words import counted
from dbafs_ui.widgets import message

STRIKE, PIN, DONE, STARTED = "strike", "pin", "done", "started"
_CHOSEN = "chosen-place"


def places(kind: str) -> list[Place]:
    return [Place.parse(text) for text in st.query_params.get_all(kind)]


def choose_on_map(key: str) -> None:
    """The callback of a map whose rows hold a `place`."""
    for rows in st.session_state[key].selection.objects.values():
        st.session_state[_CHOSEN] = rows[0]["place"]


def edit_controls(plan: Plan) -> None:
    """A stop, a place picked on the map or typed coordinates, and what can be done with it."""
    labels = {
        str(stop.place): f"Van {stop.van}, stop {stop.number}: {stop.action} {len(stop.vehicles)}"
        for stop in plan.stops
    }
    if picked := st.session_state.get(_CHOSEN):
        labels.setdefault(picked, picked)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        chosen = st.selectbox(
            "Change the plan",
            list(labels),
            None,
            lambda place: labels.get(place, place),
            key=_CHOSEN,
            placeholder="A stop, a click on the map, or lat,lon",
            accept_new_options=True,
        )
        for kind, label in ((STRIKE, "Strike out"), (PIN, "Pin a drop")):
            st.button(label, disabled=not chosen, on_click=_add, args=(kind, chosen, plan))


def undo_controls() -> None:
    """Drawn before planning, so that an edit that makes the plan impossible can be taken back."""
    edits = [(kind, text) for kind in (STRIKE, PIN) for text in st.query_params.get_all(kind)]
    done = st.query_params.get_all(DONE)
    row = st.container(horizontal=True, gap="small") if edits or done else st
    if done:
        label, hint = f"{counted(len(done), 'stop')} done", "Start the shift afresh."
        row.button(label, help=hint, icon=":material/close:", on_click=_start_afresh)
    for number, (kind, text) in enumerate(edits):
        row.button(
            f"{'Struck out' if kind == STRIKE else 'Pinned'}: {_in_words(text)}",
            key=f"undo-{number}",
            help="Take this change back.",
            icon=":material/close:",
            on_click=_remove,
            args=(kind, text),
        )


def _start_afresh() -> None:
    st.query_params.update({DONE: [], STARTED: []})


def _in_words(text: str) -> str:
    try:
        return position(*Place.parse(text))
    except DbafsError:
        return "an unreadable place"


def _add(kind: str, text: str, plan: Plan) -> None:
    try:
        place = Place.parse(text)
        if kind == PIN:
            plan.situation.territory.check_drop(place)
    except DbafsError as error:
        st.toast(message(error), icon=":material/warning:", duration="long")
        return
    # The later word counts: striking out a pinned drop takes all its pins away.
    if kind == STRIKE:
        st.query_params[PIN] = [each for each in st.query_params.get_all(PIN) if each != str(place)]
    st.query_params[kind] = [*st.query_params.get_all(kind), str(place)]
    st.session_state[_CHOSEN] = None


def _remove(kind: str, text: str) -> None:
    kept = st.query_params.get_all(kind)
    if text in kept:
        kept.remove(text)
    st.query_params[kind] = kept
