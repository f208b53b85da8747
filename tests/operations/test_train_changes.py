"""Trains that change during the day, on the starter railway with a second route from Brook to Dale by Elm.

101 stops at Ash 06:00, Brook 06:06, Cliff 06:11 and Dale 06:17. 501 leaves Ash at 06:10, for Dale only.
"""

import json

import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from rig import feeds
from rig.system import edit, pointsman, wait_for

AS_PUBLISHED = {"101": ["ASH", "BRK", "CLF", "DAL"], "501": ["ASH", "DAL"]}
ELM = {
    "stations.csv": "ELM,Elm,1\n",
    "lines.csv": "BRK,ELM,main,6,both,1\nELM,DAL,main,6,both,1\n",
    "tracks.csv": "ELM,1,,1\nELM,2,,1\n",
}


def journey(**clocks):
    calls = [
        {"station": station} | ({"departure": f"{feeds.DATE}T{clock}:00+01:00"} if clock else {})
        for station, clock in clocks.items()
    ]
    return {"kind": "JOURNEY", "calls": calls}


BY_ELM = journey(ASH="06:00", BRK="06:06", ELM="06:13", DAL="06:20")
EXTRA = journey(ASH="06:20", BRK=None, DAL="06:38")
# The train, the event, the same on the command line, the stops that remain, and what passengers are told.
CHANGES = [
    ("101", {"kind": "CANCELLATION"}, "--cancel", "", "is cancelled"),
    ("103", {"kind": "CANCELLATION", "station": "BRK"}, "--skip BRK", "ASH CLF DAL", "not stop at Brook"),
    ("105", {"kind": "ENDS_SHORT", "station": "CLF"}, "--ends-at Cliff", "ASH BRK CLF", "ends at Cliff"),
    ("107", {"kind": "STARTS_SHORT", "station": "BRK"}, "--starts-at BRK", "BRK CLF DAL", "starts from Brook"),
    ("501", {"kind": "EXTRA_STOP", "station": "CLF"}, "--stop CLF", "ASH CLF DAL", "also stops at Cliff"),
    ("901", EXTRA, "--calls ASH=06:20,BRK,DAL=06:38", "ASH BRK DAL", "is an extra train"),
    (
        "109",
        journey(ASH="08:00", BRK="08:06", ELM="08:13", DAL="08:20"),
        "--calls ASH=08:00,BRK=08:06,ELM=08:13,DAL=08:20",
        "ASH BRK ELM DAL",
        "takes another route",
    ),
]
CHANGED = {train: remaining.split() for train, _, _, remaining, _ in CHANGES}


@pytest.fixture
def railway(starter):
    for name, rows in ELM.items():
        (starter / name).write_text((starter / name).read_text() + rows)
    return starter


@pytest.fixture
def daemon(broker, new_daemon, railway):
    daemon = new_daemon(broker.url, railway=railway).start()
    send(broker, daemon, "05:55:00", kind="HEARTBEAT")
    return daemon


def send(broker, daemon, clock, **event):
    """Gives the outcome that the event is counted under."""
    before = daemon.counts()
    broker.publish([feeds.starter_event(event.pop("kind"), clock, **event)])
    daemon.await_events(sum(before.values()) + 1)
    [outcome] = [name for name, count in daemon.counts().items() if count > before.get(name, 0)]
    return outcome


def change(daemon, train, flags):
    return pointsman("change", train, *flags.split(), "--grpc", daemon.grpc, "--by", "Mei").stdout


def enter_all(daemon):
    for train, event, *_ in CHANGES:
        daemon.client.call("ChangeTrain", event={"train": train, **event}, by="Mei")


def calls(daemon, train):
    return {call["station"]: call for call in daemon.client.call("GetTrain", train=train)["train"]["calls"]}


def stops(daemon, train):
    if daemon.client.status("GetTrain", train=train) == "NOT_FOUND":
        return None
    return [code for code, call in calls(daemon, train).items() if call["stops"] and not call["cancelled"]]


def all_stops(daemon):
    return {train: stops(daemon, train) for train in CHANGED}


def published(daemon):
    with daemon.open("/gtfs-rt/trip-updates") as response:
        return FeedMessage.FromString(response.read()).entity


def told(daemon):
    """The text of each train's service alert."""
    alerts = [entity.alert for entity in published(daemon) if entity.HasField("alert")]
    return {own.informed_entity[0].trip.trip_id: own.description_text.translation[0].text for own in alerts}


def test_a_feed_changes_trains_and_passengers_are_told(broker, daemon):
    assert told(daemon) == {}

    for train, event, *_ in CHANGES:
        assert send(broker, daemon, "05:56:00", train=train, **event) == "applied"
        assert send(broker, daemon, "05:56:00", train=train, **event) == "duplicate"

    assert all_stops(daemon) == CHANGED
    texts = told(daemon)
    assert texts.keys() == CHANGED.keys()
    assert [words for train, *_, words in CHANGES if words not in texts[train]] == []
    assert texts["105"] == "The 07:00 train from Ash to Dale ends at Cliff."
    assert texts["109"].endswith("calls at Ash, Brook, Elm and Dale. It does not stop at Cliff.")


def test_a_dispatcher_changes_trains_and_takes_it_all_back(daemon):
    before = all_stops(daemon)

    for train, _, flags, *_ in CHANGES:
        change(daemon, train, flags)

    assert all_stops(daemon) == CHANGED
    entries = daemon.client.call("GetShiftLog")["entries"]
    assert sorted((each["subject"], each["action"], each["by"]) for each in entries) == [
        (train, "changed", "Mei") for train in sorted(CHANGED)
    ]
    assert daemon.metrics()['decisions_total{kind="changed"}'] == len(CHANGES)
    assert sum(daemon.counts().values()) == 1

    for train in CHANGED:
        change(daemon, train, "--as-timetabled")

    assert (all_stops(daemon), told(daemon)) == (before, {})


def test_a_train_may_be_cut_at_both_ends_and_moved_to_another_track(daemon):
    for flags in ("--starts-at BRK", "--ends-at CLF", "--track BRK=2"):
        change(daemon, "101", flags)

    assert stops(daemon, "101") == ["BRK", "CLF"]
    assert calls(daemon, "101")["BRK"]["track"] == "2"


def test_a_train_that_ends_short_is_out_of_the_way_beyond(broker, daemon):
    def delay_s():
        call = calls(daemon, "501")["DAL"]
        return call["arrival_s"] - call["planned_arrival_s"]

    send(broker, daemon, "05:56:00", kind="PREDICTION", train="101", station="CLF", delay_s=600)
    wait_for("the express to be held up", lambda: delay_s() > 0)

    change(daemon, "101", "--ends-at BRK")

    wait_for("a clear run", lambda: delay_s() == 0)


@pytest.mark.parametrize(
    ("train", "event", "kind", "station", "clock"),
    [
        ("101", {"kind": "CANCELLATION"}, "DEPARTURE", "ASH", "06:00:00"),
        ("101", {"kind": "ENDS_SHORT", "station": "BRK"}, "ARRIVAL", "CLF", "06:10:00"),
        ("101", {"kind": "STARTS_SHORT", "station": "BRK"}, "DEPARTURE", "ASH", "06:00:00"),
        ("501", {"kind": "EXTRA_STOP", "station": "BRK"}, "PASS", "BRK", "06:14:00"),
        ("101", BY_ELM, "ARRIVAL", "CLF", "06:10:00"),
    ],
    ids=["cancelled", "ends short", "starts short", "extra stop", "diverted"],
)
def test_what_is_seen_later_overrides_a_change(broker, daemon, train, event, kind, station, clock):
    daemon.client.call("ChangeTrain", event={"train": train, **event})
    assert stops(daemon, train) != AS_PUBLISHED[train]

    assert send(broker, daemon, clock, kind=kind, train=train, station=station) == "applied"

    assert stops(daemon, train) == AS_PUBLISHED[train]
    daemon.reload()
    assert stops(daemon, train) == AS_PUBLISHED[train]


@pytest.mark.parametrize(("left", "has_stopped"), [("06:05:05", False), ("06:06:00", True)])
def test_a_cancelled_stop_is_made_if_the_train_is_seen_to_stand_there(broker, daemon, left, has_stopped):
    change(daemon, "101", "--skip BRK")

    send(broker, daemon, "06:05:00", kind="ARRIVAL", train="101", station="BRK")
    send(broker, daemon, left, kind="DEPARTURE", train="101", station="BRK")

    assert ("BRK" in stops(daemon, "101")) == has_stopped


def test_an_added_train_takes_reports_and_instructions(broker, daemon):
    send(broker, daemon, "05:56:00", train="901", **EXTRA)

    assert send(broker, daemon, "06:22:00", kind="DEPARTURE", train="901", station="ASH") == "applied"
    daemon.client.call("AcceptPlan", measures=[feeds.starter_hold("901", "06:33:00")])

    made = calls(daemon, "901")
    assert (made["ASH"]["departure_s"], made["BRK"]["departure_s"]) == (6 * 3600 + 1320, 6 * 3600 + 1980)


def test_a_journey_is_taken_back_with_its_times(daemon):
    before = daemon.client.trains()
    change(daemon, "101", "--calls ASH=06:04,DAL=06:22")
    assert calls(daemon, "101")["ASH"]["departure_s"] == 6 * 3600 + 240

    change(daemon, "101", "--as-timetabled")

    assert daemon.client.trains() == before


def test_a_journey_at_the_published_times_makes_nobody_late(daemon):
    change(daemon, "101", "--calls ASH=06:00,BRK=06:06,ELM=06:13,DAL=06:20")

    assert calls(daemon, "101")["BRK"]["departure_s"] == 6 * 3600 + 360


def test_a_train_too_late_for_its_next_working_can_be_diverted(daemon):
    change(daemon, "101", "--calls ASH=07:35,BRK,ELM,DAL=07:58")

    assert stops(daemon, "101") == ["ASH", "BRK", "ELM", "DAL"]
    assert calls(daemon, "101")["ASH"]["departure_s"] >= 7 * 3600 + 35 * 60


def test_an_added_train_can_be_brought_forward(daemon):
    change(daemon, "901", "--calls ASH=06:20,BRK,DAL=06:38")
    change(daemon, "901", "--calls ASH=06:15,BRK,DAL=06:33")

    assert calls(daemon, "901")["ASH"]["departure_s"] == 6 * 3600 + 900


def test_a_train_added_in_the_morning_for_late_evening_runs_tonight(daemon):
    change(daemon, "901", "--calls ASH=23:50,DAL=00:10")

    assert calls(daemon, "901")["DAL"]["arrival_s"] == 24 * 3600 + 600


def test_two_true_reports_outvote_a_false_one(broker, daemon):
    def report(clock, kind, station):
        return send(broker, daemon, clock, kind=kind, train="101", station=station)

    assert report("06:04:00", "ARRIVAL", "CLF") == "applied"
    assert report("06:07:00", "ARRIVAL", "BRK") == "out_of_sequence"
    assert report("06:08:00", "DEPARTURE", "BRK") == "outvoting"

    made = calls(daemon, "101")
    assert made["BRK"]["arrival_s"] == 6 * 3600 + 420
    assert made["CLF"]["arrival_s"] > made["BRK"]["departure_s"] == 6 * 3600 + 480
    assert report("06:12:00", "ARRIVAL", "CLF") == "applied"
    assert daemon.metrics()['events_total{outcome="outvoting"}'] == 1


def test_passengers_are_told_of_accepted_instructions_until_they_are_withdrawn(daemon):
    measures = [{"kind": "cancel", "train": "501"}, {"kind": "skip_stop", "train": "103", "station": "CLF"}]
    daemon.client.call("AcceptPlan", measures=measures)

    texts = told(daemon)
    assert texts["501"] == "The 06:10 train from Ash to Dale is cancelled."
    assert texts["103"] == "The 06:30 train from Ash to Dale does not stop at Cliff."

    daemon.client.call("WithdrawInstructions", all=True)
    assert told(daemon) == {}


def test_changes_outlive_a_kill_and_a_reload_and_are_replayed(broker, daemon, railway):
    enter_all(daemon)
    send(broker, daemon, "05:56:00", train="903", **journey(DAL="07:20", ELM="07:27", BRK="07:34"))
    before = daemon.client.trains()

    daemon.kill()
    assert daemon.start().client.trains() == before

    edit(railway / "tracks.csv", "ASH,1,,1", "ASH,0,,1\nASH,1,,1")
    daemon.reload()
    assert (all_stops(daemon), stops(daemon, "903")) == (CHANGED, ["DAL", "ELM", "BRK"])

    state = json.loads(pointsman("state", "--grpc", daemon.grpc, "--json").stdout)
    daemon.kill()
    replayed = json.loads(pointsman("replay", daemon.data, "--json").stdout)["state"]
    assert (replayed["feed"], replayed["delay_ahead"]) == (state["feed"], state["delay_ahead"])
    assert [line["kind"] for line in daemon.exported("--all")].count("change") == len(CHANGES)


def test_a_day_on_which_a_running_train_was_removed_is_replayed(broker, daemon):
    change(daemon, "901", "--calls DAL=06:00,ASH=06:40")
    send(broker, daemon, "06:00:00", kind="DEPARTURE", train="901", station="DAL")
    send(broker, daemon, "06:00:10", kind="DEPARTURE", train="101", station="ASH")
    change(daemon, "901", "--as-timetabled")

    replayed = json.loads(pointsman("replay", daemon.data, "--no-plans", "--json").stdout)

    assert replayed["events"] == {"applied": 3}


def test_a_reload_that_takes_a_route_away_says_so(daemon, railway):
    daemon.client.call("ChangeTrain", event={"train": "101", **BY_ELM})
    for name, rows in ELM.items():
        edit(railway / name, rows, "")

    daemon.reload()

    [alert] = wait_for("the alert", lambda: daemon.alerts("instruction-lapsed"))
    assert "101" in alert["text"]
    assert stops(daemon, "101") == AS_PUBLISHED["101"]


def test_a_standby_has_the_changes_even_if_it_starts_late(broker, new_daemon, daemon, railway):
    second = new_daemon(broker.url, railway=railway).start()
    send(broker, second, "05:55:30", kind="HEARTBEAT")

    enter_all(daemon)
    wait_for("the changes", lambda: all_stops(second) == CHANGED)
    change(second, "101", "--reinstate")
    change(second, "901", "--ends-at BRK")
    change(second, "109", "--as-timetabled")
    expected = CHANGED | {"101": AS_PUBLISHED["101"], "901": ["ASH", "BRK"], "109": AS_PUBLISHED["101"]}
    wait_for("the standby's changes", lambda: all_stops(daemon) == expected)

    late = new_daemon(broker.url, railway=railway).start()
    send(broker, late, "05:56:00", kind="HEARTBEAT")
    wait_for("the changes on a late starter", lambda: all_stops(late) == expected)


def test_a_late_standby_has_the_stops_that_a_diversion_left_out(broker, new_daemon, daemon, railway):
    send(broker, daemon, "06:06:00", kind="DEPARTURE", train="101", station="BRK")
    change(daemon, "101", "--calls ELM=06:13,DAL=06:20")
    assert stops(daemon, "101") == ["ASH", "BRK", "ELM", "DAL"]

    late = new_daemon(broker.url, railway=railway).start()
    send(broker, late, "06:07:00", kind="HEARTBEAT")

    wait_for("the diversion", lambda: "ELM" in stops(late, "101"))
    assert stops(late, "101") == stops(daemon, "101")


def test_a_dispatcher_is_told_if_an_entry_would_not_do_what_it_says(broker, daemon):
    send(broker, daemon, "06:06:00", kind="DEPARTURE", train="101", station="BRK")
    objections = {
        "101 --starts-at CLF": "has already left Ash",
        "101 --skip BRK": "has already left Brook",
        "103 --ends-at ASH": "starts from Ash, so it cannot end at Ash",
        "103 --starts-at DAL": "ends at Dale, so it cannot start from Dale",
        "103 --stop BRK": "stops at Brook anyway",
        "501 --skip CLF": "does not stop at Cliff anyway",
        "103 --reinstate": "is not cancelled",
        "103 --calls DAL=07:00,ASH=07:20 --class express": "to add another, give a new number",
    }

    for entry, words in objections.items():
        done = pointsman("change", *entry.split(), "--grpc", daemon.grpc, check=False)
        assert done.returncode == 1 and words in done.stderr, entry

    assert daemon.client.call("GetShiftLog")["entries"] == []


def test_a_change_that_cannot_be_made_is_refused_and_changes_nothing(broker, daemon):
    before = daemon.client.trains()
    wrong = [
        ({"train": "0", "kind": "CANCELLATION"}, "unknown_train"),
        ({"train": "101", "kind": "ENDS_SHORT"}, "malformed"),
        ({"train": "101", "kind": "EXTRA_STOP", "station": "ELM"}, "not_on_route"),
        ({"train": "101", "kind": "TRACK", "station": "BRK", "track": "9"}, "unknown_track"),
        ({"train": "901", **journey(ASH="06:20")}, "malformed"),
        ({"train": "901", **journey(ASH="06:20", DAL=None)}, "malformed"),
        ({"train": "901", **journey(ASH="06:20", DAL="06:10")}, "malformed"),
        ({"train": "901", **journey(ASH="06:20", OAK="06:30")}, "unknown_station"),
        ({"train": "901", "class": "steam", **EXTRA}, "malformed"),
    ]

    for event, outcome in wrong:
        assert send(broker, daemon, "05:55:00", **event) == outcome, event
        assert daemon.client.status("ChangeTrain", event=event) in ("INVALID_ARGUMENT", "NOT_FOUND"), event
    departure = {"train": "101", "kind": "DEPARTURE", "station": "ASH"}
    assert daemon.client.status("ChangeTrain", event=departure) == "INVALID_ARGUMENT"

    assert daemon.client.trains() == before
    assert daemon.client.call("GetShiftLog")["entries"] == []
