"""A GBFS server on loopback, and a client for it."""

import json
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd

from dbafs_core.readers.live.web import FeedClient
from dbafs_core.settings.limits import LimitSettings

START = pd.Timestamp("2024-03-14 08:00Z")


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

    def log_message(self, *_):
        pass


def client(url, waits=None, timeout_s=30, **limits):
    waits = [] if waits is None else waits
    return FeedClient(url, {}, timeout_s, LimitSettings(**limits), waits.append)
