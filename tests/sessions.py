"""A tab without a browser: it speaks Streamlit's protocol to a real server, and draws nothing.

Drawing a page in Chromium with no graphics card takes seconds, so tests that need many use this.
"""

from urllib.parse import urlencode

from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.sync.client import connect


def elements(url, page="", **query):
    """What a new session on `page` is sent, as (kind, element) pairs."""
    request, found = BackMsg(), []
    request.rerun_script.page_name = page
    request.rerun_script.query_string = urlencode(query)
    address = url.replace("http", "ws") + "/_stcore/stream"
    with connect(
        address, subprotocols=["streamlit"], max_size=None, proxy=None, ping_interval=None
    ) as socket:
        socket.send(request.SerializeToString())
        while True:
            message = ForwardMsg.FromString(socket.recv(timeout=300))
            if message.WhichOneof("type") == "script_finished":
                if message.script_finished != ForwardMsg.FINISHED_EARLY_FOR_RERUN:
                    return found
            elif kind := message.delta.new_element.WhichOneof("type"):
                found.append((kind, getattr(message.delta.new_element, kind)))


def text_of(found):
    return "\n".join(getattr(element, "body", "") for _, element in found)
