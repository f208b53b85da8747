"""Two areas that share Brook, on one broker and on bridged ones. Train 1 runs through both."""

from datetime import datetime, timedelta
from itertools import count

import pytest

from rig import feeds, sources
from rig.system import pointsman, wait_for

WEST = {
    "stations": "code,name\nASH,Ash\nBRK,Brook\n",
    "lines": "from,to,line,km,normal\nASH,BRK,single,5,both\n",
    "tracks": "station,track\nASH,1\nBRK,1\n",
    "trains": "train,class,leaves\n1,local,1\n",
    "calls": "train,station,arrival,departure\n1,ASH,06:00,06:00\n1,BRK,06:05,06:06\n",
}
EAST = {
    "stations": "code,name\nBRK,Brook\nCLF,Cliff\n",
    "lines": "from,to,line,km,normal\nBRK,CLF,single,4,both\n",
    "tracks": "station,track\nBRK,1\nCLF,1\n",
    "trains": "train,class,enters\n1,local,1\n2,local,0\n",
    "calls": "train,station,arrival,departure\n1,BRK,06:05,06:06\n1,CLF,06:10,06:10\n"
    "2,CLF,06:20,06:20\n2,BRK,07:20,07:20\n",
}
SETTINGS = """format = 1
name = "An area"
timezone = "Europe/London"

[forecast]
stale_after_s = 3
"""


def write_railway(folder, tables):
    folder.mkdir()
    (folder / "railway.toml").write_text(SETTINGS)
    for name, text in {"classes": "class,capacity\nlocal,300\n", **tables}.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


class Area:
    def __init__(self, name, broker, daemon):
        self.name, self.broker, self.daemon = name, broker, daemon

    def report(self, kind, clock, **fields):
        self.broker.publish([feeds.starter_event(kind, clock, **fields)], f"pointsman/{self.name}/events/ctc")

    def train(self):
        return sources.train(self.daemon, 1)

    def is_cancelled(self):
        return all(call["cancelled"] for call in self.train()["calls"])


@pytest.fixture(params=["one broker", "bridged"])
def areas(request, broker, new_broker, new_daemon, tmp_path):
    def start(name, tables, own_broker, neighbour):
        railway = write_railway(tmp_path / name, tables)
        daemon = new_daemon(own_broker.url, "--area", name, "--neighbour", f"{neighbour}=BRK", railway=railway)
        return Area(name, own_broker, daemon.start())

    western = broker
    if request.param == "bridged":
        western = new_broker(broker.bridge_to_it("west", "east")).start()
        broker.await_bridge()
    return start("west", WEST, western, "east"), start("east", EAST, broker, "west")


def test_a_delay_is_forecast_beyond_the_boundary_before_the_train_comes(areas):
    west, east = areas
    east.report("HEARTBEAT", "06:12:00")
    west.report("DEPARTURE", "06:12:00", train="1", station="ASH")
    wait_for("the west's report", lambda: west.train()["events_done"])
    expected_s = sources.delay_s(west.train()["calls"][1], "arrival")
    assert expected_s == 720
    wait_for("the delay in the east", lambda: sources.delay_s(east.train()["calls"][0], "arrival") == expected_s)


def test_a_train_that_will_not_come_is_cancelled_beyond_the_boundary(areas):
    west, east = areas
    east.report("HEARTBEAT", "05:30:00")
    west.report("CANCELLATION", "05:30:00", train="1")
    wait_for("the cancellation in the east", lambda: east.is_cancelled())
    west.report("REINSTATEMENT", "05:31:00", train="1")
    wait_for("the reinstatement in the east", lambda: not east.is_cancelled())


def test_a_silent_neighbour_raises_an_alert_until_it_is_heard_again(areas):
    west, east = areas
    start = datetime.fromisoformat(f"{feeds.DATE}T06:30")
    times = (start + timedelta(milliseconds=500 * step) for step in count())

    def alerts_after_heartbeats(*speaking):
        clock = next(times).strftime("%H:%M:%S")
        for area in speaking:
            area.report("HEARTBEAT", clock)
        return east.daemon.alerts("silent-neighbour")

    [alert] = wait_for("the alert", lambda: alerts_after_heartbeats(east))
    assert "west" in alert["text"]
    wait_for("the alert to end", lambda: not alerts_after_heartbeats(west, east))


def test_a_boundary_station_that_the_area_lacks_is_refused(tmp_path, broker):
    railway = write_railway(tmp_path / "west", WEST)
    flags = "--railway", railway, "--data", tmp_path / "data", "--mqtt", broker.url, "--neighbour", "east=CLF"
    refusal = pointsman("serve", *flags, "--grpc", "127.0.0.1:0", "--http", "127.0.0.1:0", check=False)
    assert refusal.returncode != 0
    assert "there is no station `CLF` in this area" in refusal.stderr
