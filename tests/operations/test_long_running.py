"""One service day after another, and the journal's retention."""

import sqlite3
import zlib
from contextlib import closing

from rig import feeds
from rig.system import wait_for

DAY_US = 86_400_000_000


def run_days(broker, daemon, days):
    for day in days:
        broker.publish(
            [feeds.event("DEPARTURE", f"2026-07-{day:02}T05:03:00+09:00", train="1001", station="A")]
        )
        wait_for("the day", lambda day=day: service_date(daemon) == f"2026-07-{day:02}")


def service_date(daemon):
    return daemon.client.call("GetRailway")["service_date"]


def age(daemon, days):
    """Makes the whole journal older, with checksums to match."""
    with closing(sqlite3.connect(daemon.data / "journal.sqlite")) as database, database:
        for seq, received_us, kind, topic, payload, _ in database.execute("SELECT * FROM entries").fetchall():
            earlier_us = received_us - days * DAY_US
            crc = zlib.crc32(earlier_us.to_bytes(8, "little") + kind.encode() + topic.encode() + payload)
            database.execute(
                "UPDATE entries SET received_us = ?, crc = ? WHERE seq = ?", (earlier_us, crc, seq)
            )


def test_service_days_follow_each_other_and_outlive_a_crash(broker, daemon):
    run_days(broker, daemon, [2, 3, 4])
    # Expected times are refreshed at a heartbeat or a tick, and then not again for half a minute.
    broker.publish([feeds.event("HEARTBEAT", "2026-07-04T05:04:00+09:00")])
    wait_for("the heartbeat", lambda: daemon.counts()["applied"] == 4)
    trains = daemon.client.times()
    daemon.kill()

    daemon.start()

    assert service_date(daemon) == "2026-07-04"
    assert daemon.state()["feed"]["latest"] == "2026-07-03T20:04:00Z"
    assert daemon.client.times() == trains


def test_retention_deletes_only_what_is_old_and_behind_a_checkpoint(broker, daemon):
    run_days(broker, daemon, [2, 3])
    wait_for("a checkpoint", lambda: any(line["kind"] == "checkpoint" for line in daemon.exported("--all")))
    daemon.stop()
    age(daemon, 10)
    run_days(broker, daemon.start(), [4])
    daemon.stop()
    daemon.arguments += ["--retention-days", "7"]

    daemon.start()
    # The checkpoint is of no use without the railway that it was taken on.
    kept = ["railway", "checkpoint"]
    wait_for("the pruning", lambda: [line["kind"] for line in daemon.exported("--all")[:2]] == kept)

    assert not any(b"2026-07-02" in payload for payload in daemon.payloads())
    assert any(b"2026-07-04" in payload for payload in daemon.payloads())
    daemon.kill()
    assert daemon.start().counts()["applied"] == 3
