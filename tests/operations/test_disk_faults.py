"""A full disk, and a damaged journal."""

import resource
import sqlite3
from contextlib import closing

import pytest

from rig import feeds
from rig.system import pointsman, wait_for


@pytest.fixture
def stream(daemon):
    return [report.payload for report in feeds.ctc_day(daemon.client, 1)[:2000]]


@pytest.fixture
def journal(broker, daemon, stream):
    """The file of a daemon that has taken the stream and stopped."""
    broker.publish(stream)
    daemon.await_events(len(stream))
    daemon.stop()
    path = daemon.data / "journal.sqlite"
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        # Recovery then reads the whole journal, and so meets damage wherever it is.
        database.execute("DELETE FROM entries WHERE kind = 'checkpoint'")
        database.commit()
    return path


def limit_files(daemon, size):
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def fill_the_disk(broker, daemon, stream):
    limit_files(daemon, 128 << 10)
    broker.publish(stream)
    daemon.await_log("cannot write to the journal")


def test_a_full_disk_is_announced_and_outlasted(broker, daemon, stream):
    fill_the_disk(broker, daemon, stream)
    assert daemon.status("/readyz") == 503
    assert "journal" in daemon.state()["feed"]["fault"]
    assert "\npointsman_journal_writable 0\n" in daemon.text("/metrics")
    assert sum(daemon.counts().values()) == len(daemon.payloads()) < len(stream)

    limit_files(daemon, resource.RLIM_INFINITY)
    daemon.await_events(len(stream))

    assert daemon.status("/readyz") == 200
    assert daemon.payloads() == stream


def test_nothing_is_acknowledged_while_the_disk_is_full(broker, daemon, stream):
    fill_the_disk(broker, daemon, stream)
    assert daemon.stop() == 0

    daemon.start()
    wait_for("the rest", lambda: daemon.counts().get("applied") == len(stream))

    assert list(dict.fromkeys(daemon.payloads())) == stream


@pytest.mark.parametrize("damage", ["a page overwritten", "cut short", "the header overwritten"])
def test_a_damaged_journal_is_kept_and_what_is_whole_recovered(broker, daemon, stream, journal, damage):
    whole = journal.read_bytes()
    page = whole.index(stream[1500]) // 4096 * 4096
    damaged, surviving = {
        "a page overwritten": (
            whole[:page] + b"\xff" * 4096 + whole[page + 4096 :],
            stream[:1450] + stream[1550:],
        ),
        "cut short": (whole[:page], stream[:1450]),
        "the header overwritten": (b"\xff" * 100 + whole[100:], stream),
    }[damage]
    journal.write_bytes(damaged)

    daemon.start()

    assert daemon.logged("the journal is damaged")
    assert [path.read_bytes() for path in daemon.data.glob("damaged-*/journal.sqlite")] == [damaged]
    assert len(set(surviving) - set(daemon.payloads())) == 0
    broker.publish([feeds.event("HEARTBEAT", "12:00:00")])
    wait_for("a new event", lambda: daemon.state()["feed"].get("latest") == "2026-07-02T03:00:00Z")


def test_an_altered_entry_is_left_out(daemon, stream, journal):
    journal.write_bytes(journal.read_bytes().replace(stream[500], stream[500].replace(b"2026", b"2027")))

    daemon.start()

    assert daemon.logged("1 entries of the journal are damaged")
    assert daemon.counts()["applied"] == len(stream) - 1
    assert pointsman("export", daemon.data, check=False).returncode == 1


def test_a_journal_of_a_later_format_is_refused_untouched(daemon, journal):
    with closing(sqlite3.connect(journal)) as database:
        database.execute("PRAGMA user_version = 999")
    before = journal.read_bytes()

    daemon.spawn()

    assert daemon.process.wait(60) == 1
    assert daemon.logged("its format is 999")
    assert journal.read_bytes() == before


def test_two_daemons_cannot_share_a_journal(broker, daemon, new_daemon):
    second = new_daemon(broker.url)
    second.data = daemon.data

    second.spawn()

    assert second.process.wait(60) == 1
    assert second.logged("another daemon is using")
