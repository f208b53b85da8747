"""The broker that the daemon brings with it takes what is valid, and outlives what is not."""

import socket
from contextlib import suppress

import pytest
from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion

from rig import feeds
from rig.broker import EVENTS
from rig.daemon import Daemon
from rig.system import PATIENCE_S, wait_for

HEARTBEAT = feeds.starter_event("HEARTBEAT", "05:00:00")
either_version = pytest.mark.parametrize("version", [MQTTv311, MQTTv5], ids=["3.1.1", "5"])


@pytest.fixture
def daemon(tmp_path):
    flags = ["--railway", feeds.STARTER, "--set", f"date={feeds.DATE}", "--broker", "127.0.0.1:0"]
    daemon = Daemon(tmp_path / "daemon", [*flags, "--no-plans"])
    try:
        yield daemon.start()
    finally:
        daemon.kill()


@pytest.fixture
def address(daemon):
    return "127.0.0.1", int(daemon.logged("listening")[0]["mqtt"].rsplit(":", 1)[1])


@pytest.fixture
def connect(address):
    """Makes clients, each of which keeps what it has heard as its user data."""
    clients = []

    def make(version, client_id=""):
        client = Client(CallbackAPIVersion.VERSION2, client_id, userdata=[], protocol=version)
        client.on_message = lambda _, heard, got: heard.append((got.topic, got.payload, got.retain))
        client.connect(*address)
        client.loop_start()
        clients.append(client)
        wait_for("the broker to admit a client", client.is_connected)
        return client

    yield make
    for client in clients:
        client.disconnect()
        client.loop_stop()


def publish(client, topic, payload, qos=1, retain=False):
    wait_for("the broker to take a message", client.publish(topic, payload, qos, retain).is_published)


def answer_to(address, sent):
    """All that the broker says before it hangs up."""
    answer = b""
    with socket.create_connection(address, PATIENCE_S) as link, suppress(ConnectionResetError):
        link.sendall(sent)
        while part := link.recv(100):
            answer += part
    return answer


@either_version
def test_an_event_arrives_once_at_each_quality_of_service(daemon, connect, version):
    client = connect(version)
    stream = [feeds.starter_event("HEARTBEAT", f"05:0{minute}:00") for minute in range(4)]

    for payload, qos in zip(stream, (0, 1, 2, 1), strict=True):
        publish(client, EVENTS, payload, qos)
    daemon.await_events(4)

    assert daemon.payloads() == stream


@either_version
def test_a_subscriber_hears_what_is_retained_and_then_what_is_new(connect, version):
    sender, display = connect(MQTTv5), connect(version)
    for topic, payload in (
        ("台鐵/基隆", b"old"),
        ("台鐵/基隆", b"kept"),
        ("台鐵/新竹", b"gone"),
        ("台鐵/新竹", b""),
    ):
        publish(sender, topic, payload, retain=True)

    display.subscribe("台鐵/+", qos=2)
    heard = wait_for("the retained message", display.user_data_get)
    publish(sender, "台鐵/Zürich HB", b"new", qos=2)

    wait_for("the new message", lambda: len(heard) > 1)
    assert heard == [("台鐵/基隆", b"kept", True), ("台鐵/Zürich HB", b"new", False)]


@either_version
def test_any_client_id_and_any_name_of_a_source_will_do(daemon, connect, version):
    names = ["", "desk/1", "#", "$ctc+", "行控 中心", "x" * 1000]

    for name in names:
        publish(connect(version, name), "pointsman/main/events/台鐵", HEARTBEAT)
    daemon.await_events(len(names))

    assert "events/台鐵" in [source["name"] for source in daemon.state()["sources"]]
    assert daemon.happenings("client-refused") == []


def test_mqtt_3_1_is_refused_in_its_own_words(daemon, address):
    connect = b"\x10\x11\x00\x06MQIsdp\x03\x02\x00\x3c\x00\x03old"
    unacceptable_version = b"\x20\x02\x00\x01"

    assert answer_to(address, connect) == unacceptable_version
    [line] = wait_for("the log", lambda: daemon.happenings("client-refused"))
    assert "3.1.1" in line["message"]


def test_garbage_costs_only_its_sender_the_connection(daemon, address, connect):
    greeting = b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x3c\x00\x01x"
    bad_topic = b"\x30\x04\x00\x02\xff\xfe"
    garbage = [
        b"GET / HTTP/1.1\r\n\r\n",
        b"\x10" + b"\xff" * 20,
        greeting + b"\xff" * 20,
        greeting + bad_topic,
    ]
    client = connect(MQTTv311)

    for sent in garbage:
        answer_to(address, sent)

    wait_for("a line for each", lambda: len(daemon.happenings("client-refused")) == len(garbage))
    publish(client, EVENTS, HEARTBEAT)
    daemon.await_events(1)
    assert daemon.status("/readyz") == 200
