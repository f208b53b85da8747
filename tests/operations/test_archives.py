"""A journal is whole by itself: backed up, read-only, without its railway's folder, or from an earlier release."""

import json
import os
import shutil
import subprocess
import threading

import pytest

from rig import feeds
from rig.system import BINARY, ENVIRONMENT, PATIENCE_S, ROOT, edit, pointsman

STREAM = [feeds.starter_event("DEPARTURE", "07:33:00", train="107", station="ASH"), feeds.STARTER_BLOCKED]
FORMAT_1 = ROOT / "tests/commands/stored/format-1"


@pytest.fixture
def daemon(broker, new_daemon, starter):
    daemon = new_daemon(broker.url, railway=starter).start()
    broker.publish(STREAM)
    daemon.await_events(len(STREAM))
    daemon.client.call("AcceptPlan", measures=[feeds.starter_hold("111", "08:45:00")], by="Mei")
    return daemon


def lasting(state):
    """What time does not change, of a state as the command line prints it."""
    book = [(each["id"], each["status"], each["measure"]["text"]) for each in state["instructions"]]
    return state.get("incidents"), state["accepted"]["request_id"], book


def served(daemon):
    return json.loads(pointsman("state", "--grpc", daemon.grpc, "--json").stdout)


def replayed(*arguments):
    return json.loads(pointsman("replay", *arguments, "--json").stdout)["state"]


def test_a_backup_under_load_can_be_exported_replayed_and_served(broker, daemon, new_broker, new_daemon):
    copy = new_daemon(new_broker().start().url, railway=feeds.STARTER)
    heartbeat, backed_up = feeds.starter_event("HEARTBEAT", "08:00:01"), threading.Event()

    def keep_busy():
        while not backed_up.is_set():
            broker.publish([heartbeat] * 20)

    feed = threading.Thread(target=keep_busy)
    feed.start()
    try:
        daemon.await_events(len(STREAM) + 1)
        pointsman("backup", daemon.data, copy.data)
    finally:
        backed_up.set()
        feed.join()

    assert [path.name for path in copy.data.iterdir()] == ["journal.sqlite"]
    entries = copy.exported("--all")
    assert entries == daemon.exported("--all")[: len(entries)]
    assert copy.payloads()[:3] == [*STREAM, heartbeat]
    assert lasting(replayed(copy.data)) == lasting(served(copy.start())) == lasting(served(daemon))
    assert "there already" in pointsman("backup", daemon.data, copy.data, check=False).stderr


def bound_by_permissions(*command):
    prefix = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"] if os.geteuid() == 0 else []
    options = {"env": ENVIRONMENT, "capture_output": True, "text": True, "timeout": PATIENCE_S}
    return subprocess.run([*prefix, *command], check=False, **options)


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_every_reader_works_on_a_read_only_copy(daemon, tmp_path, ending):
    state = served(daemon)
    getattr(daemon, ending)()
    # Archives leave out the index of the write-ahead log, which is only shared memory.
    archive = shutil.copytree(daemon.data, tmp_path / "archive #1?", ignore=shutil.ignore_patterns("*-shm"))
    for path in (*archive.iterdir(), archive):
        path.chmod(0o555)
    assert "Permission denied" in bound_by_permissions("env", "LC_ALL=C", "touch", archive / "new").stderr

    def read(command, *arguments):
        done = bound_by_permissions(BINARY, command, archive, *arguments)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert [json.loads(line)["payload"].encode() for line in read("export").splitlines()] == STREAM
    assert lasting(json.loads(read("replay", "--json"))["state"]) == lasting(state)
    read("backup", tmp_path / "backup")
    assert pointsman("export", tmp_path / "backup").stdout == read("export")


def test_a_journal_replays_on_the_railways_that_it_ran_with(broker, daemon, starter):
    edit(starter / "trains.csv", "501,express", "901,express,,,\n501,express")
    edit(starter / "calls.csv", "501,ASH", "901,DAL,08:02,08:02\n901,CLF,08:08,08:08\n501,ASH")
    daemon.reload()
    broker.publish([feeds.starter_event("DEPARTURE", "08:03:00", train="901", station="DAL")])
    daemon.await_events(3)
    state = served(daemon)
    daemon.stop()

    before = replayed(daemon.data)
    assert (lasting(before), before["feed"]["counts"]) == (lasting(state), {"applied": 3})
    edit(starter / "calls.csv", "901,DAL,08:02,08:02", "901,DAL,08:00,08:00")
    assert replayed(starter, daemon.data) == before
    shutil.rmtree(starter)
    assert replayed(daemon.data) == before


def test_a_journal_of_format_1_is_served_and_carried_on(broker, new_daemon):
    calibration = ("--calibration", FORMAT_1 / "calibration.toml")
    daemon = new_daemon(broker.url, *calibration, "--set", "date=2026-07-01", railway=FORMAT_1 / "railway")
    daemon.data.mkdir()
    shutil.copy(FORMAT_1 / "journal.sqlite", daemon.data)
    entries = daemon.exported("--all")
    recorded = replayed(FORMAT_1 / "railway", daemon.data, *calibration)

    for _ in range(2):
        state = served(daemon.start())
        daemon.kill()

        assert (lasting(state), state["feed"]["counts"]) == (lasting(recorded), recorded["feed"]["counts"])
    assert daemon.exported("--all")[: len(entries)] == entries
