"""The shipped configuration for Finland, on a made-up railway of today and stand-ins for Digitraffic's servers."""

import json
import tomllib
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from rig import digitraffic, sources
from rig.digitraffic import Api, made_up_train
from rig.system import ROOT, pointsman, wait_for

HELSINKI = ZoneInfo("Europe/Helsinki")
DAY = timedelta(days=1)


def at(day, hour):
    return datetime.combine(day, time(hour), HELSINKI)


@pytest.fixture
def leaves():
    """When train 1 was due to start. All its calls are due by now."""
    return (datetime.now(HELSINKI) - timedelta(minutes=22)).replace(microsecond=0)


@pytest.fixture
def today(leaves):
    return leaves.date()


@pytest.fixture
def api(leaves, today):
    """Train 1 has left. The days around have a train too, so that the hour of the test does not matter."""
    others = [
        made_up_train(20 + days, today + days * DAY, at(today + days * DAY, 12)) for days in (-2, -1, 1)
    ]
    api = Api([digitraffic.advanced(made_up_train(1, today, leaves), 1), *others])
    yield api
    api.stop()


@pytest.fixture
def config(new_broker, api, tmp_path):
    """The shipped file with our addresses, and a shorter wait between connections. It gives the broker too."""
    port, listener = sources.websocket_listener()
    broker = new_broker(f"allow_anonymous true\nlog_type all\n{listener}").start()
    text = (ROOT / "config/finland.toml").read_text()
    [shipped] = tomllib.loads(text)["sources"]
    ours = {"url": f"ws://127.0.0.1:{port}/mqtt", "api": api.url, "reconnect_after": "0.2s"}
    for key, value in ours.items():
        text = text.replace(f'{key} = "{shipped[key]}"', f'{key} = "{value}"')
    assert tomllib.loads(text)["sources"] == [shipped | ours]
    (tmp_path / "finland.toml").write_text(text)
    return tmp_path / "finland.toml", broker


@pytest.fixture
def fintraffic(config):
    return config[1]


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "finland"


@pytest.fixture
def new_finland(api, config, folder, new_configured):
    """Imports a day from the API, and makes a daemon of it that is not started yet."""

    def make(day, *flags):
        pointsman("import", "digitraffic", api.url, "--date", day, "--out", folder)
        return new_configured(config[0], folder, "--no-plans", *flags)

    return make


def test_the_import_fetches_a_day_its_eve_and_the_stations(api, today, folder):
    pointsman("import", "digitraffic", api.url, "--date", today, "--out", folder)

    paths = [f"trains/{today - DAY}", f"trains/{today}", "metadata/stations"]
    assert sorted(api.requests) == sorted((f"/api/v1/{path}", "Pointsman") for path in paths)
    stations = (folder / "stations.csv").read_text(encoding="utf-8")
    assert all(row in stations for row in ("AA,Aamu,", "BB,Päivä,", "CÄ,Ilta,"))


def test_an_import_from_a_failing_api_says_so_and_writes_nothing(api, today, folder):
    api.failure = 503

    done = pointsman("import", "digitraffic", api.url, "--date", today, "--out", folder, check=False)

    assert done.returncode != 0
    assert "answers 503" in done.stderr
    assert not folder.exists()


def test_the_state_is_fetched_at_the_start_and_after_a_gap(api, fintraffic, new_finland, today):
    daemon = new_finland(today).start()
    assert sources.delay_s(sources.await_progress(daemon, 1, 2)["calls"][0]) == 60
    sources.await_subscriptions(fintraffic)

    digitraffic.publish(fintraffic.peer(), [digitraffic.advanced(api.trains[0], 2)])
    sources.await_progress(daemon, 1, 3)
    fintraffic.stop()
    wait_for("the fault", lambda: sources.fault(daemon, "digitraffic"))
    api.advance(1, 2)
    api.advance(1, 3)
    fintraffic.start()

    assert sources.delay_s(sources.await_progress(daemon, 1, 4)["calls"][1]) == 60
    assert daemon.state()["live"]
    assert daemon.alerts("timetable-ending") == []
    assert {user for _, user in api.requests} == {"Pointsman"}


def test_a_folder_of_an_earlier_day_is_given_todays_timetable(new_finland, folder, today):
    daemon = new_finland(today - DAY).start()

    wait_for("today's train", lambda: daemon.client.status("GetTrain", train="1") == "OK")

    assert not sources.await_progress(daemon, 1, 2)["added"]
    assert f"1@{today}" in (folder / "trains.csv").read_text()


def test_the_next_days_timetable_is_loaded_in_the_evening_and_then_run(api, fintraffic, new_finland, folder):
    eve, day = date(2025, 3, 3), date(2025, 3, 4)
    api.trains = [made_up_train(1, eve, at(eve, 18)), made_up_train(2, day, at(day, 6))]
    daemon = new_finland(eve, "--set", "forecast.clock=feed").start()
    sources.await_subscriptions(fintraffic)
    peer = fintraffic.peer()
    assert f"2@{day}" not in (folder / "trains.csv").read_text()

    digitraffic.publish(peer, [api.advance(1, 4)])
    daemon.await_log(f"loaded the timetable of {day}")
    assert f"2@{day}" in (folder / "trains.csv").read_text()
    digitraffic.publish(peer, [api.advance(2, 1)])

    wait_for("the new day", lambda: daemon.client.call("GetRailway")["service_date"] == str(day))
    morning = sources.await_progress(daemon, 2, 2)
    assert (morning["added"], sources.delay_s(morning["calls"][0])) == (False, 60)


def test_a_failing_api_is_a_failing_source_and_live_trains_still_come(api, fintraffic, new_finland, today):
    daemon = new_finland(today)
    api.failure = 503
    daemon.start()

    assert "answers 503" in wait_for("the fault", lambda: sources.fault(daemon, "digitraffic/api"))
    assert daemon.metrics()['source_failing{source="digitraffic/api"}'] == 1
    sources.await_subscriptions(fintraffic)
    digitraffic.publish(fintraffic.peer(), [api.advance(1, 2)])
    sources.await_progress(daemon, 1, 3)

    api.advance(1, 3)
    api.failure = None
    sources.await_progress(daemon, 1, 4)
    wait_for("the end of the fault", lambda: not sources.fault(daemon, "digitraffic/api"))


def test_after_a_kill_the_journal_alone_gives_the_same_state(api, fintraffic, new_finland, today):
    daemon = new_finland(today).start()
    sources.await_subscriptions(fintraffic)
    digitraffic.publish(fintraffic.peer(), [api.advance(1, 4)])
    finished = sources.await_progress(daemon, 1, 5)
    daemon.kill()
    counts = json.loads(pointsman("replay", daemon.data, "--json").stdout)["state"]["feed"]["counts"]
    api.failure = 503
    fintraffic.stop()

    daemon.start()

    assert sources.train(daemon, 1) == finished
    assert daemon.counts() == counts
