"""A plain HTTP client for a test's own daemon, which sends a path exactly as it is given."""

import json
import socket
from contextlib import closing
from http.client import HTTPConnection, HTTPResponse
from typing import NamedTuple

from support.processes import PATIENCE

READ, WRITE, REPORT = "read-5ecret", "write+5ecret", "report-5ecret"
TOKENS = {"token": READ, "write_token": WRITE, "report_token": REPORT}
OVEN = "/api/v1/lines/oven"


class Reply(NamedTuple):
    status: int
    body: bytes
    headers: dict

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def answer(self):
        (answer,) = self.json["answers"]
        return answer

    @property
    def failure(self):
        return self.status, self.json["code"]


def call(daemon, method, path, body=None, token=WRITE, **headers):
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    if token:
        headers["Authorization"] = f"Bearer {token}"
    with closing(HTTPConnection(daemon.http, timeout=PATIENCE)) as connection:
        raw = json.dumps(body) if isinstance(body, (dict, list)) else body
        connection.request(method, path, raw, headers)
        response = connection.getresponse()
        return Reply(response.status, response.read(), response.headers)


def post(daemon, path, body, **options):
    return call(daemon, "POST", path if path.startswith("/") else f"{OVEN}/{path}", body, **options)


def get(daemon, path, **options):
    return call(daemon, "GET", path if path.startswith("/") else f"{OVEN}/{path}", **options)


def connect(daemon, sending=b""):
    host, port = daemon.http.split(":")
    client = socket.create_connection((host, int(port)), PATIENCE)
    client.sendall(sending)
    return client


def raw_post(path, body, length=None, token=WRITE):
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {token}\r\n"
    return f"{head}Content-Length: {length or len(body)}\r\n\r\n".encode() + body


def reply_on(client):
    response = HTTPResponse(client)
    response.begin()
    return Reply(response.status, response.read(), response.headers)
