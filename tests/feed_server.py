"""A GBFS server on loopback, and a client for it."""

import json
import re
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pandas as pd

from dbafs_core.readers.live.keys import Keys
from dbafs_core.readers.live.web import FeedClient
from dbafs_core.settings.limits import LimitSettings

START = pd.Timestamp("2024-03-14 08:00Z")
CASES = Path(__file__).parent / "cases" / "feeds"


def fleet(size=30, north=0.0):
    return [
        {
            "bike_id": f"b{n}",
            "lat": 48 + north + n * 0.003,
            "lon": 7.8 + n * 0.002,
            "is_reserved": 0,
        }
        for n in range(size)
    ]


class Server(ThreadingHTTPServer):
    """A route is a document, or a function of the request that gives status, headers and body."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.base = f"http://127.0.0.1:{self.server_port}"
        self.url = f"{self.base}/discovery"
        self.requests = []
        self.routes = {"/about": {"data": {"name": "Red Bikes", "timezone": "Europe/Berlin"}}}
        self.links = [
            {"name": name, "url": f"{self.base}{path}"}
            for name, path in [
                ("system_information", "/about"),
                ("free_bike_status", "/now"),
                ("geofencing_zones", "/zones"),
                ("station_information", "/docks"),
            ]
        ]
        self.routes["/discovery"] = {"data": {"de": {"feeds": self.links}}}
        self.publish(START, fleet())

    def publish(self, moment, bikes, ttl=0):
        self.routes["/now"] = {
            "last_updated": int(moment.timestamp()),
            "ttl": ttl,
            "data": {"bikes": bikes},
        }

    def add(self, name, **data):
        """Publish one more of the system's files."""
        self.links[:] = [link for link in self.links if link["name"] != name]
        self.links.append({"name": name, "url": f"{self.base}/{name}"})
        self.routes[f"/{name}"] = {"last_updated": int(START.timestamp()), "ttl": 0, "data": data}

    def serve_cases(self, now):
        """In these files, "@NOW+60@" and "@ISO-60@" are times around `now`."""

        def moment(found):
            return now + pd.Timedelta(seconds=int(found[1] or 0))

        for path in CASES.rglob("*.json"):
            text = path.read_text().replace("http://127.0.0.1:8810", self.base)
            text = re.sub(r'"@NOW([+-]\d+)?@"', lambda at: str(int(moment(at).timestamp())), text)
            text = re.sub(r"@ISO([+-]\d+)?@", lambda at: moment(at).isoformat(), text)
            self.routes[f"/{path.relative_to(CASES)}"] = text.encode()

    def handle_error(self, request, client_address):
        pass  # clients that give up are part of the tests


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self)
        route = self.server.routes.get(self.path.split("?")[0], lambda _: (404, {}, b""))
        status, headers, body = route(self) if callable(route) else (200, {}, route)
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        body = json.dumps(body).encode() if isinstance(body, dict) else body
        for chunk in [body] if isinstance(body, bytes) else body:
            self.wfile.write(chunk)

    def do_POST(self):
        self.body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        self.do_GET()

    def log_message(self, *_):
        pass


def client(url, waits=None, timeout_s=30, **limits):
    waits = [] if waits is None else waits
    return FeedClient(url, Keys(), timeout_s, LimitSettings(**limits), waits.append)
