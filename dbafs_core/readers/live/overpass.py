"""Download a region's streets from an Overpass server, as its usage policy asks.

That is one request at a time, for no more than is needed, from a client that names itself and
waits when it is told to.
"""

import html
import re
import time
from importlib.metadata import version
from pathlib import Path

import httpx
import shapely

from dbafs_core.errors import DbafsError
from dbafs_core.geography import LocalPlane
from dbafs_core.progress import Progress, silent
from dbafs_core.readers.live.web import Wait, shown
from dbafs_core.readers.streets.tags import SCENERY

SERVER_TIMEOUT_S = 180
LARGEST_REGION_KM2 = 2500
MOST_BYTES = 2**30
"""What the public servers grant a user in a day."""

ATTEMPTS, PAUSE_S, LONGEST_PAUSE_S = 3, 30, 300
_BUSY = (429, 503, 504)
_INSTEAD = "or download an extract and give its file to `dbafs streets`"


def query(region: shapely.Geometry) -> str:
    west, south, east, north = region.bounds
    tests = ['["highway"]', *(f'["{key}"="{value}"]' for key, value in SCENERY)]
    ways = "".join(f"way{test}({south:.5f},{west:.5f},{north:.5f},{east:.5f});" for test in tests)
    return f"[out:xml][timeout:{SERVER_TIMEOUT_S}];({ways});(._;>;);out body;"


def download(
    url: str,
    region: shapely.Geometry,
    target: Path,
    progress: Progress = silent,
    wait: Wait = time.sleep,
) -> None:
    """Write the region's streets, rivers and railways to `target`, as OpenStreetMap XML."""
    _check_region(region)
    headers = {"User-Agent": f"DBAFS/{version('dbafs')} (streets of one city, once)"}
    try:
        with httpx.Client(headers=headers, timeout=SERVER_TIMEOUT_S + 30) as client:
            for attempts_left in reversed(range(ATTEMPTS)):
                progress(f"Asking {shown(url)} for the streets", 0.0)
                with client.stream("POST", url, data={"data": query(region)}) as reply:
                    if reply.is_success:
                        _save(reply, target)
                        return
                asked_s = reply.headers.get("Retry-After", "")
                pause_s = max(int(asked_s) if asked_s.isdecimal() else 0, PAUSE_S)
                if reply.status_code not in _BUSY or not attempts_left or pause_s > LONGEST_PAUSE_S:
                    raise _refusal(reply)
                progress(f"The server is busy: waiting {pause_s:.0f} s", 0.0)
                wait(pause_s)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise DbafsError(
            f"Cannot fetch streets from {shown(url)} ({type(error).__name__}). Check "
            f"streets.overpass_url and the network, {_INSTEAD}."
        ) from None


def _check_region(region: shapely.Geometry) -> None:
    size_km2 = LocalPlane.for_area(region).project(region.envelope).area / 1e6
    if size_km2 > LARGEST_REGION_KM2:
        raise DbafsError(
            f"The area spans {size_km2:,.0f} km², and a shared server should not be asked for "
            f"more than {LARGEST_REGION_KM2:,}. Narrow the area, {_INSTEAD}."
        )


def _save(reply: httpx.Response, target: Path) -> None:
    start, end = b"", b""
    with target.open("wb") as file:
        for chunk in reply.iter_bytes(2**16):
            start, end = start or chunk, (end + chunk)[-4096:]
            file.write(chunk)
            if file.tell() > MOST_BYTES:
                raise DbafsError(
                    f"The streets come to more than 1 GB. Narrow the area, {_INSTEAD}."
                )
    if b"<osm" not in start:
        raise DbafsError(
            f"{shown(reply.url)} did not answer as an Overpass server does. Its address usually "
            "ends in /api/interpreter."
        )
    # A query that runs out of time or memory still ends as a well-formed file, with a remark.
    if remark := re.search(
        r"<remark>\s*(runtime error.*?)\s*<", end.decode(errors="replace"), re.S
    ):
        raise DbafsError(
            f"The server gave up halfway ({html.unescape(remark[1])[:200]}). Try later, {_INSTEAD}."
        )


def _refusal(reply: httpx.Response) -> DbafsError:
    advice = "Try later" if reply.status_code in _BUSY else "Check streets.overpass_url"
    return DbafsError(
        f"{shown(reply.url)} answered {reply.status_code} {reply.reason_phrase}. "
        f"{advice}, {_INSTEAD}."
    )
