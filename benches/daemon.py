"""Measures a daemon behind a real Mosquitto, from outside, and prints one JSON value. Linux only.

    POINTSMAN=target/release/pointsman python3 benches/daemon.py [RAILWAY]

RAILWAY must have trains on 2026-07-02. The feed is that day's timetable, with every train a little
late, as one JSON report a message at QoS 1. Plans are looked for only in the month. The publisher and
the subscribers speak MQTT and HTTP/2 on bare sockets, since Python's libraries would be slower than what
is measured.
"""

import argparse
import json
import os
import re
import selectors
import socket
import sys
import tempfile
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date, timedelta
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/operations"))

from rig.broker import EVENTS, Broker
from rig.daemon import Daemon
from rig.feeds import DATE, Report, ctc_day
from rig.interface import message_class
from rig.system import Json, wait_for

RATE_PER_S = 500
PACED_REPORTS = 5000
SUBSCRIBERS = 100
# All that subscribers are sent is read. What this many are sent is also kept, to be decoded afterwards.
TIMED_SUBSCRIBERS = 10
# The most that MQTT's packet identifiers allow to be under way.
MOST_REPORTS = 65_535

DAYS = 30
SEARCH_S = 2

# What a socket gave, and when.
Chunks = list[tuple[float, bytes]]


def connect(address: str) -> socket.socket:
    host, port = address.removeprefix("mqtt://").split(":")
    connection = socket.create_connection((host, int(port)))
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def mqtt_packet(kind: int, body: bytes) -> bytes:
    assert len(body) < 1 << 14
    high, low = divmod(len(body), 128)
    return bytes([kind, low | 128, high] if high else [kind, low]) + body


def publisher(broker: Broker) -> socket.socket:
    connection = connect(broker.url)
    connection.sendall(mqtt_packet(0x10, b"\0\4MQTT\4\2\0\0\0\0"))
    assert connection.recv(4) == b"\x20\2\0\0", "the broker refuses the publisher"
    return connection


def publications(reports: list[Report]) -> list[bytes]:
    topic = len(EVENTS).to_bytes(2) + EVENTS.encode()
    return [mqtt_packet(0x32, topic + n.to_bytes(2) + each.payload) for n, each in enumerate(reports, 1)]


def http2_frame(kind: int, flags: int, stream: int, body: bytes) -> bytes:
    return len(body).to_bytes(3) + bytes([kind, flags]) + stream.to_bytes(4) + body


def subscriber(daemon: Daemon) -> socket.socket:
    """Calls WatchForecast, with windows so wide that nothing more need be sent before the first ping."""
    fields = {
        ":method": "POST",
        ":scheme": "http",
        ":path": "/pointsman.v1.Dispatch/WatchForecast",
        ":authority": daemon.grpc,
        "content-type": "application/grpc",
        "te": "trailers",
    }
    headers = "".join(f"\0{chr(len(name))}{name}{chr(len(text))}{text}" for name, text in fields.items())
    window, connection = (1 << 30).to_bytes(4), connect(daemon.grpc)
    connection.sendall(
        b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
        + http2_frame(4, 0, 0, b"\0\4" + window)
        + http2_frame(8, 0, 0, window)
        + http2_frame(1, 4, 1, headers.encode())
        + http2_frame(0, 1, 1, bytes(5))
    )
    return connection


def grpc_messages(chunks: Chunks) -> Iterator[tuple[float, bytes]]:
    """Each message, with when its last byte was read."""
    frames, data = bytearray(), bytearray()
    for read_at, chunk in chunks:
        frames += chunk
        while len(frames) >= (end := 9 + int.from_bytes(frames[:3])):
            if frames[3] == 0:
                data += frames[9:end]
            del frames[:end]
        while len(data) >= (end := 5 + int.from_bytes(data[1:5])):
            yield read_at, bytes(data[5:end])
            del data[:end]


def latencies_s(reports: list[Report], sent_at: list[float], chunks: Chunks) -> list[float]:
    """From each report's publication to the first forecast in which its event has happened."""
    waiting: dict[str, deque[tuple[int, float]]] = defaultdict(deque)
    for report, sent in zip(reports, sent_at, strict=True):
        waiting[report.train].append((report.events_done, sent))
    latencies, forecast = [], message_class("Forecast")
    for read_at, message in grpc_messages(chunks):
        for train in forecast.FromString(message).trains:
            queue = waiting[train.number if train.service_date == DATE else ""]
            while queue and queue[0][0] <= train.events_done and queue[0][1] < read_at:
                latencies.append(read_at - queue.popleft()[1])
    assert len(latencies) == len(reports), "a subscriber missed some reports"
    return latencies


@contextmanager
def running(railway: str, search: str = "--no-plans") -> Iterator[tuple[Broker, Daemon]]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = Broker(folder / "broker").start()
        stack.callback(broker.stop)
        flags = ["--railway", railway, "--set", f"date={DATE}", "--mqtt", broker.url, search]
        daemon = Daemon(folder / "daemon", flags)
        stack.callback(daemon.kill)
        yield broker, daemon.start()


def memory_mb(daemon: Daemon, kind: str = "VmHWM") -> int:
    """The peak, unless another line of the kernel's is named."""
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return round(int(status.split(f"{kind}:")[1].split()[0]) * 1024 / 1e6)


def cpu_s(daemon: Daemon) -> float:
    user, system = Path(f"/proc/{daemon.process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def whole_day(railway: str) -> Json:
    """A day's reports as fast as they are taken, and then a restart after kill -9."""
    with running(railway) as (broker, daemon), publisher(broker) as feed:
        reports = ctc_day(daemon.client, 1)[:MOST_REPORTS]
        packets = b"".join(publications(reports))
        began, idle_cpu_s = time.perf_counter(), cpu_s(daemon)
        feed.sendall(packets)
        daemon.await_events(len(reports))
        taken_s, counts, peak_mb = time.perf_counter() - began, daemon.counts(), memory_mb(daemon)
        taking_cpu_s = cpu_s(daemon) - idle_cpu_s
        daemon.kill()
        assert len(daemon.exported()) == len(reports)
        began = time.perf_counter()
        daemon.start()
        recovery_s = time.perf_counter() - began
        assert daemon.counts()["applied"] == counts["applied"]
        return {
            "reports": counts,
            "journalled_per_s": round(len(reports) / taken_s),
            "journalling_cpu_s": round(taking_cpu_s, 2),
            "start_to_ready_s": round(recovery_s, 2),
            "start_cpu_s": cpu_s(daemon),
            "peak_memory_mb": peak_mb,
            "data_folder_mb": round(sum(path.stat().st_size for path in daemon.data.iterdir()) / 1e6, 1),
        }


def fan_out(railway: str) -> Json:
    """Reports at a steady rate from the middle of the day, to subscribers of which one never reads."""
    with running(railway) as (broker, daemon), publisher(broker) as feed, ExitStack() as stack:
        day = ctc_day(daemon.client, 1)[:MOST_REPORTS]
        first = max(0, len(day) - PACED_REPORTS) // 2
        reports, packets = day[first : first + PACED_REPORTS], publications(day)
        feed.sendall(b"".join(packets[:first]))
        daemon.await_events(first)

        selector = stack.enter_context(selectors.DefaultSelector())
        timed: list[Chunks] = [[] for _ in range(TIMED_SUBSCRIBERS)]
        stack.enter_context(subscriber(daemon))
        for number in range(SUBSCRIBERS - 1):
            share, rest = divmod(number, SUBSCRIBERS // TIMED_SUBSCRIBERS)
            connection = stack.enter_context(subscriber(daemon))
            selector.register(connection, selectors.EVENT_READ, None if rest else timed[share])
        wait_for("subscribers", lambda: f"\npointsman_subscribers {SUBSCRIBERS}\n" in daemon.text("/metrics"))
        buffer = bytearray(1 << 20)

        def read_until(moment: float) -> None:
            while (left := moment - time.perf_counter()) > 0:
                for key, _ in selector.select(left):
                    size = os.readv(key.fd, [buffer])
                    assert size, "a subscriber was cut off"
                    if key.data is not None:
                        key.data.append((time.perf_counter(), bytes(buffer[:size])))

        # Each report counts from when it was due, so that a late publisher cannot flatter the result.
        began, idle_cpu_s = time.perf_counter() + 2, cpu_s(daemon)
        due = [began + number / RATE_PER_S for number in range(len(reports))]
        for moment, packet in zip(due, packets[first:], strict=False):
            read_until(moment)
            feed.sendall(packet)
        read_until(time.perf_counter() + 2)

        latencies = sorted(each for chunks in timed for each in latencies_s(reports, due, chunks))
        shares = {"median_ms": 0.5, "p99_ms": 0.99, "greatest_ms": 1.0}
        return {
            "reports": len(reports),
            **{
                name: round(1e3 * latencies[int(at * (len(latencies) - 1))], 1) for name, at in shares.items()
            },
            "cpu_s": round(cpu_s(daemon) - idle_cpu_s, 2),
            "peak_memory_mb": memory_mb(daemon),
        }


def days_later(report: Report, days: int) -> Report:
    def later(found: re.Match[bytes]) -> bytes:
        return str(date.fromisoformat(found[0].decode()) + timedelta(days)).encode()

    return report._replace(payload=re.sub(rb"\d{4}-\d\d-\d\d(?=T)", later, report.payload))


def final_proposal(daemon: Daemon, earlier_id: int) -> Json | None:
    """A search that finds no plan announces nothing, so the wait has an end."""
    deadline = time.monotonic() + 2 * SEARCH_S
    while time.monotonic() < deadline:
        proposal = daemon.client.call("GetProposal")
        if proposal["id"] > earlier_id and proposal["final"] and proposal["plans"]:
            return proposal
        time.sleep(0.1)
    return None


def month(railway: str) -> Json:
    """Day after day, each with a blockage at its middle and an accepted plan, and one subscriber stalled."""
    with running(railway, f"--time-limit={SEARCH_S}s") as (broker, daemon), subscriber(daemon):
        day, sections = ctc_day(daemon.client, 1)[:MOST_REPORTS], daemon.client.call("GetRailway")["sections"]
        resident_mb, accepted, events = [], 0, 0

        def send(reports: list[Report]) -> None:
            nonlocal events
            with publisher(broker) as feed:
                feed.sendall(b"".join(publications(reports)))
                events += len(reports)
                daemon.await_events(events)

        for number in range(DAYS):
            reports, section = [days_later(each, number) for each in day], sections[number % len(sections)]
            send(reports[: len(reports) // 2])
            earlier = daemon.client.call("GetProposal")["id"]
            place = {"station": section["from_station"], "to_station": section["to_station"]}
            daemon.client.call("ReportIncident", kind="LINE_BLOCKED", duration_s=1800, **place)
            events += 1
            if proposal := final_proposal(daemon, earlier):
                accepted += daemon.client.status("AcceptPlan", proposal_id=proposal["id"]) == "OK"
            send(reports[len(reports) // 2 :])
            resident_mb.append(memory_mb(daemon, "VmRSS"))
        return {"reports": daemon.counts(), "plans_accepted": accepted, "resident_mb_by_day": resident_mb}


def busy_cores() -> float:
    """How much else the machine is doing, over one second."""

    def idle_s() -> float:
        return sum(map(int, Path("/proc/stat").read_text().split()[4:6])) / os.sysconf("SC_CLK_TCK")

    before = idle_s()
    time.sleep(1)
    return round(max(0.0, (os.cpu_count() or 1) - (idle_s() - before)), 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("railway", nargs="?", default="model-line")
    measures = {measure.__name__: measure for measure in (whole_day, fan_out, month)}
    parser.add_argument("--only", choices=measures)
    args = parser.parse_args()
    results = {
        name: {"cores_busy_before": busy_cores(), **measure(args.railway)}
        for name, measure in measures.items()
        if args.only in (None, name)
    }
    print(json.dumps({"cores": os.cpu_count(), **results}, indent=2))


if __name__ == "__main__":
    main()
