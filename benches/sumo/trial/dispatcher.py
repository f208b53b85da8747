"""A real daemon, and a dispatcher who accepts whatever it proposes."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import grpc
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from rig.daemon import Daemon
from rig.system import Json, wait_for

from .folder import Folder
from .timetable import Timetable

TOPIC = "pointsman/main/events/sumo"
REPORTS_A_MESSAGE = 2000
DAY_S = 86_400
# The daemon begins a search within this long of the report that calls for it.
SEARCH_BEGINS_S = 0.05


class Acceptance(NamedTuple):
    """The daemon's trains, as it expected them to run without a plan and with it."""

    before: list[Json]
    after: list[Json]


@contextmanager
def serving(railway: Folder, folder: Path, *flags: str) -> Iterator[Daemon]:
    daemon = Daemon(folder, ["--railway", railway.path, *railway.flags(), "--broker=127.0.0.1:0", *flags])
    try:
        yield daemon.start()
    finally:
        daemon.kill()


class Dispatcher:
    def __init__(self, daemon: Daemon, timetable: Timetable) -> None:
        self.daemon = daemon
        self.timetable = timetable
        self.acceptances: list[Acceptance] = []
        # Why proposals that were made could not be accepted.
        self.refusals: list[str] = []
        self._published = 0
        self._answered = 0
        host, port = daemon.logged("listening")[0]["mqtt"].removeprefix("mqtt://").split(":")
        self._feed = Client(CallbackAPIVersion.VERSION2)
        self._feed.connect(host, int(port))
        self._feed.loop_start()

    def close(self) -> None:
        self._feed.disconnect()
        self._feed.loop_stop()

    def publish(self, events: list[Json]) -> None:
        """Returns once the daemon has taken them all."""
        events = sorted(events, key=lambda event: event["time"])
        for first in range(0, len(events), REPORTS_A_MESSAGE):
            self._feed.publish(TOPIC, json.dumps(events[first : first + REPORTS_A_MESSAGE]), qos=1)
        self._published += len(events)
        self.daemon.await_events(self._published)

    def forecast(self) -> list[Json]:
        return self.daemon.client.trains()

    def expectation(self, now: int) -> list[Json]:
        """The trains as the planner has them under the instructions in force.

        The published forecast can differ, since in quiet times it does not trust guessed vehicle links.
        """
        # A what-if needs a measure, so it is given one that begins when the day's trains are long over.
        since = self.timetable.stamp(now + DAY_S)
        idle = {"kind": "first_come", "since": since, "until": self.timetable.stamp(now + DAY_S + 60)}
        answer = self.daemon.client.call("WhatIf", measures=[idle])
        assert "plan" in answer, answer["obstacle"]
        listed = {(train["number"], train["service_date"]): train for train in answer["plan"]["trains"]}
        trains = self.forecast()
        for train in trains:
            is_over = all(call["departure_s"] <= now for call in train["calls"] if not call["cancelled"])
            for call in [] if is_over else train["calls"]:
                call.update(arrival_s=call["planned_arrival_s"], departure_s=call["planned_departure_s"])
        return [listed.get((train["number"], train["service_date"]), train) for train in trains]

    def book(self) -> list[Json]:
        return list(self.daemon.state()["instructions"])

    def refused_reports(self) -> int:
        counts = self.daemon.counts()
        return sum(counts.values()) - sum(
            counts.get(taken, 0) for taken in ("applied", "corrected", "duplicate")
        )

    def decide(self, now: int) -> None:
        """Waits for any search to end, and accepts and issues its best plan."""
        client = self.daemon.client
        wait_for("the search for plans to end", self._is_idle)
        proposal = client.call("GetProposal")
        if not proposal["plans"] or proposal["id"] == self._answered:
            return
        self._answered = proposal["id"]
        before = self.expectation(now)
        try:
            client.call("AcceptPlan", proposal_id=proposal["id"], by="trial")
        except grpc.RpcError as refusal:
            if refusal.code() != grpc.StatusCode.FAILED_PRECONDITION:
                raise
            self.refusals.append(refusal.details())
            return
        if due := [instruction["id"] for instruction in self.book() if instruction["status"] == "DUE"]:
            client.call("IssueInstructions", ids=due, by="trial")
        self.acceptances.append(Acceptance(before, self.expectation(now)))

    def _is_idle(self) -> bool:
        """No call tells of a search that has found nothing yet, so this looks for its thread."""
        if self._is_searching():
            return False
        time.sleep(SEARCH_BEGINS_S)
        return not self._is_searching()

    def _is_searching(self) -> bool:
        for thread in Path(f"/proc/{self.daemon.process.pid}/task").iterdir():
            with suppress(OSError):
                if (thread / "comm").read_text().strip() == "planner":
                    return True
        return False
