"""What the gRPC specifications lead a client to expect."""

import json
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from rig import feeds
from rig.system import PATIENCE_S

# `HealthCheckResponse` with each status.
SERVING, NOT_SERVING = b"\x08\x01", b"\x08\x02"


@pytest.fixture
def daemon(broker, daemon):
    broker.publish([feeds.DEPARTURE])
    daemon.await_events(1)
    return daemon


def test_a_shutdown_ends_streams_as_unavailable_and_tells_those_who_watch_the_health(daemon):
    forecasts = daemon.client.stream("WatchForecast")
    health = daemon.client.channel.unary_stream("/grpc.health.v1.Health/Watch")(b"", timeout=PATIENCE_S)
    assert next(forecasts)["reset"] and next(health) == SERVING

    assert daemon.stop() == 0

    assert list(health) == [NOT_SERVING]
    with pytest.raises(grpc.RpcError) as ending:
        list(forecasts)
    assert (ending.value.code().name, ending.value.details()) == (
        "UNAVAILABLE",
        "the daemon is shutting down",
    )


def test_the_same_measures_are_a_repeat_only_until_another_plan_is_accepted(daemon):
    def accept(measure):
        return daemon.client.call("AcceptPlan", measures=[measure])["request_id"]

    release = {key: value for key, value in feeds.HOLD.items() if key != "until"}
    first, repeat, _, again = map(accept, [feeds.HOLD, feeds.HOLD, release, feeds.HOLD])

    assert first == repeat != again
    assert daemon.state()["accepted"]["request_id"] == again


def test_incidents_that_are_reported_at_once_get_numbers_of_their_own(daemon):
    def report(_):
        return daemon.client.call("ReportIncident", **{**feeds.BLOCKAGE, "id": ""})["id"]

    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(report, range(16)))) == 16


def test_a_train_of_another_day_is_not_found(daemon):
    assert daemon.client.status("GetTrain", train="1001", service_date="2026-07-09") == "NOT_FOUND"


def test_a_request_that_is_too_large_fails_in_json_like_any_other(daemon):
    with daemon.open("/v1/GetState", b"{}".ljust((1 << 20) + 1)) as response:
        assert json.load(response) == {"code": 11, "message": "the request is over 1 MiB"}


def test_an_accepted_plan_reaches_the_forecast_stream(daemon):
    forecasts = daemon.client.stream("WatchForecast")
    assert next(forecasts)["reset"]

    daemon.client.call("AcceptPlan", measures=[feeds.HOLD])

    # A tick may have sent the train's refreshed times before the plan was accepted.
    trains = (train for each in forecasts for train in each["trains"] if train["number"] == "1001")
    calls = (call for train in trains for call in train["calls"] if call["station"] == "F")
    call = next(call for call in calls if "hold_until_s" in call)
    assert call["departure_s"] == call["hold_until_s"] == 5 * 3600 + 14 * 60
