"""A web server that publishes a feed."""

import ssl
import threading
import time
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple

from .system import wait_for


class Answer(NamedTuple):
    status: int
    headers: dict[str, str]
    body: bytes = b""


class Poll(NamedTuple):
    time: float
    headers: Message
    # Of a POST.
    body: bytes | None = None


class Agency:
    """Gives its `answers` in turn, and the last of them ever after. `identity` is a certificate and its key."""

    def __init__(self, *answers: Answer, identity: tuple[Path, Path] | None = None) -> None:
        self.answers = list(answers)
        self.polls: list[Poll] = []
        agency = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                self.do_GET(self.rfile.read(int(self.headers["Content-Length"])))

            def do_GET(self, posted: bytes | None = None) -> None:
                answers = agency.answers
                status, headers, body = answers.pop(0) if len(answers) > 1 else answers[0]
                agency.polls.append(Poll(time.monotonic(), self.headers, posted))
                self.send_response(status)
                for name, value in {**headers, "Content-Length": str(len(body))}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body)

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if identity:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*identity)
            self.server.socket = context.wrap_socket(self.server.socket, server_side=True)
        self.url = f"{'https' if identity else 'http'}://127.0.0.1:{self.server.server_port}/trip-updates"
        threading.Thread(target=self.server.serve_forever, args=[0.05], daemon=True).start()

    def await_polls(self, count: int) -> list[Poll]:
        wait_for(f"{count} polls", lambda: len(self.polls) >= count)
        return self.polls[:count]

    def stop(self) -> None:
        self.server.shutdown()
        self.server.server_close()
