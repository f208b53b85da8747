"""A slow way to a server on loopback."""

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer


class Link(ThreadingTCPServer):
    daemon_threads = True
    connections = 0


def carry(source: socket.socket, sink: socket.socket, bytes_per_s: float) -> None:
    due = 0.0
    with suppress(OSError):
        while chunk := source.recv(1000):
            # It makes up for sleeping too long on a busy machine, but not for having been idle.
            due = max(due, time.monotonic() - 1) + len(chunk) / bytes_per_s
            time.sleep(max(0, due - time.monotonic()))
            sink.sendall(chunk)
        sink.shutdown(socket.SHUT_WR)


@contextmanager
def slow_link(port: int, bytes_per_s: float) -> Iterator[Link]:
    class Handler(BaseRequestHandler):
        def handle(self) -> None:
            link.connections += 1
            with socket.create_connection(("127.0.0.1", port)) as server:
                threading.Thread(target=carry, args=(self.request, server, bytes_per_s), daemon=True).start()
                carry(server, self.request, bytes_per_s)

    with Link(("127.0.0.1", 0), Handler) as link:
        threading.Thread(target=link.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield link
        finally:
            link.shutdown()
