"""TLS with client certificates, towards the broker and from clients."""

import http.client
import json
import ssl

import grpc
import pytest

from rig import feeds
from rig.certificates import Authority
from rig.interface import Client
from rig.system import pointsman


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("ours"))


@pytest.fixture(scope="module")
def theirs(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("theirs"))


@pytest.fixture
def daemon(broker, new_daemon, ours):
    certificate, key = ours.issue("daemon")
    flags = ("--tls-cert", certificate, "--tls-key", key, "--tls-client-ca", ours.certificate)
    return new_daemon(broker.url, *flags).start(ready=False)


def secure_broker(new_broker, authority, identity):
    files = f"cafile {authority.certificate}\ncertfile {identity[0]}\nkeyfile {identity[1]}"
    return new_broker(f"{files}\nrequire_certificate true\nuse_identity_as_username true").start()


def daemon_of(broker, new_daemon, authority, identity):
    flags = ("--mqtt-cert", identity[0], "--mqtt-key", identity[1]) if identity else ()
    return new_daemon(f"mqtts://127.0.0.1:{broker.port}", "--mqtt-ca", authority.certificate, *flags)


def test_events_come_over_tls_and_again_after_a_restart(new_broker, new_daemon, ours):
    broker = secure_broker(new_broker, ours, ours.issue("broker"))
    daemon = daemon_of(broker, new_daemon, ours, ours.issue("daemon")).start()
    stream = [feeds.DEPARTURE, feeds.event("HEARTBEAT", "05:04:00")]

    for count, payload in enumerate(stream, 1):
        broker.peer(tls=(ours.certificate, *ours.issue("feed"))).publish([payload])
        daemon.await_events(count)
        broker.stop()
        broker.start()

    assert list(dict.fromkeys(daemon.payloads())) == stream


@pytest.mark.parametrize("fault", ["unknown broker", "misnamed broker", "unknown daemon", "no certificate"])
def test_the_link_to_the_broker_needs_both_certificates(new_broker, new_daemon, ours, theirs, fault):
    address = "DNS:elsewhere.example" if fault == "misnamed broker" else "IP:127.0.0.1"
    brokers = (theirs if fault == "unknown broker" else ours).issue("broker", address)
    daemons = (theirs if fault == "unknown daemon" else ours).issue("daemon")
    broker = secure_broker(new_broker, ours, brokers)

    daemon = daemon_of(broker, new_daemon, ours, None if fault == "no certificate" else daemons)

    complaint = daemon.start(ready=False).await_log("no connection to mqtts://")
    assert "certificate" in complaint or not fault.endswith("broker")
    assert daemon.status("/readyz") == 503


def test_grpc_needs_a_certificate_from_the_authority(daemon, ours, theirs):
    def status(*identity):
        files = [path.read_bytes() for path in (ours.certificate, *reversed(identity))]
        return Client(daemon.grpc, credentials=grpc.ssl_channel_credentials(*files)).status("GetState")

    assert status(*ours.issue("desk")) == "OK"
    assert status(*theirs.issue("desk")) == "UNAVAILABLE"
    assert status() == "UNAVAILABLE"
    assert Client(daemon.grpc).status("GetState") == "UNAVAILABLE"


def test_http_needs_a_certificate_from_the_authority(daemon, ours, theirs):
    def status(*identity):
        daemon.tls = ssl.create_default_context(cafile=ours.certificate)
        if identity:
            daemon.tls.load_cert_chain(*identity)
        return daemon.status("/v1/GetState")

    with pytest.raises((OSError, http.client.HTTPException)):
        daemon.status("/v1/GetState")
    with pytest.raises(OSError):
        status(*theirs.issue("desk"))
    with pytest.raises(OSError):
        status()
    assert status(*ours.issue("desk")) == 200


def test_the_command_line_presents_its_certificate(daemon, ours):
    certificate, key = ours.issue("desk")
    command = ("state", "--json", "--grpc", f"https://{daemon.grpc}", "--ca", ours.certificate)

    assert "feed" in json.loads(pointsman(*command, "--cert", certificate, "--key", key).stdout)
    assert pointsman(*command, check=False).returncode == 1
