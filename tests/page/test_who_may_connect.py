import json
import shutil
import socket
import ssl
import subprocess
from http.client import HTTPSConnection

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from p300_runtime.page.access import Access, is_loopback
from p300_runtime.page.server import MAX_MESSAGE_BYTES, UNPAIRED
from tests.command import refusal
from tests.page.sitting import get, sitting, status

# The daemon takes a client behind a proxy for a remote one, so no other interface is needed here.
REMOTE = {"X-Forwarded-For": "192.0.2.7"}


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with sitting(tmp_path_factory.mktemp("access")) as rig:
        yield rig


def dial(rig, origin=..., headers=None):
    origin = rig.url.rstrip("/") if origin is ... else origin
    return connect(f"ws://127.0.0.1:{rig.port}/ws", origin=origin, additional_headers=headers, proxy=None)


def greet(line, **hello):
    line.send(json.dumps({"type": "hello", **hello}))
    return json.loads(line.recv(60))


def secret_of(rig):
    return (rig.state_dir / "pairing-secret").read_text().strip()


@pytest.mark.parametrize("path", ["/", "/status", "/main.js"])
@pytest.mark.parametrize(
    "host", ["example.com", "localhost.example.com", "127.0.0.1.example.com", "192.0.2.7", ""]
)
def test_a_foreign_host_is_refused(rig, host, path):
    assert get(rig.port, path, Host=host)[0] == 403


def test_the_devices_own_names_are_served(rig):
    name = socket.gethostname().partition(".")[0]
    for host in (
        "localhost",
        f"127.0.0.1:{rig.port}",
        "[::1]:80",
        f"{name.upper()}.local:8300",
        f"{name}.local.",
    ):
        assert get(rig.port, "/", Host=host)[0] == 200, host
    assert Access("secret").is_own_host("192.168.1.20:8300", "::ffff:192.168.1.20")
    assert not is_loopback("192.168.1.21")


@pytest.mark.parametrize("origin", ["http://example.com", "http://127.0.0.1:1", "null", None])
def test_a_foreign_origin_is_refused(rig, origin):
    with pytest.raises(InvalidStatus, match="403"), dial(rig, origin):
        pass


@pytest.mark.parametrize("path", ["/../server.py", "/%2e%2e/server.py", "/static/", "/pairing-secret"])
def test_only_the_pages_own_files_are_served(rig, path):
    assert get(rig.port, path)[0] == 404


def test_an_unpaired_client_learns_nothing_and_a_paired_one_is_served(rig):
    for hello in ({}, {"secret": "guess-é"}):
        with dial(rig, headers=REMOTE) as line, pytest.raises(ConnectionClosed) as closed:
            greet(line, **hello)
        assert closed.value.rcvd.code == UNPAIRED
    assert get(rig.port, "/status", **REMOTE)[0] == 401
    assert get(rig.port, "/status", Authorization=f"Bearer {secret_of(rig)}", **REMOTE)[0] == 200
    with dial(rig, headers=REMOTE) as line:
        assert greet(line, secret=secret_of(rig))["view"]["model"] is None
    assert secret_of(rig) not in rig.log.read_text()


def test_wrong_guesses_are_slowed_down_for_that_address_alone():
    access = Access("the secret")
    assert not any(access.admits("192.0.2.7", f"guess {number}") for number in range(1000))
    assert access.wait_s("192.0.2.7") > 0
    assert not access.admits("192.0.2.7", "the secret")
    assert access.admits("192.0.2.8", "the secret")


@pytest.mark.parametrize(
    ("message", "code"),
    [("x" * (MAX_MESSAGE_BYTES + 1), 1009), ("[1]", 1007), ("[" * 9999, 1007)],
    ids=["oversized", "list", "nested"],
)
def test_an_oversized_or_malformed_message_ends_that_connection_only(rig, message, code):
    with dial(rig) as line:
        greet(line)
        with pytest.raises(ConnectionClosed) as closed:
            line.send(message)
            while True:
                line.recv(60)
    # The daemon may hang up on an oversized message before its reason can be read.
    assert closed.value.rcvd is None or closed.value.rcvd.code == code
    assert status(rig)["activity"] == "none"


def test_a_senseless_request_is_answered_with_a_refusal(rig):
    requests = [
        {"type": "nothing"},
        {"type": "settings", "values": 3},
        {"type": "upload", "what": "model", "size": 1e12},
        {"type": "download", "what": "recording", "name": "../../pairing-secret"},
    ]
    with dial(rig) as line:
        greet(line)
        for request in requests:
            line.send(json.dumps(request))
            while (reply := json.loads(line.recv(60)))["type"] != "reply":
                pass
            assert reply["error"]
    assert "Traceback" not in rig.log.read_text()


def test_a_second_daemon_is_told_why_it_cannot_start(rig, tmp_path):
    assert "already running" in refusal("run", "--state-dir", rig.state_dir, "--port", 0)
    source = f"cyton:{tmp_path}/none"
    assert "--port" in refusal("run", "--state-dir", tmp_path, "--port", rig.port, "--source", source)


@pytest.mark.skipif(not shutil.which("openssl"), reason="making a certificate needs openssl")
def test_a_certificate_makes_it_https(tmp_path):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=speller -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*make.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    with sitting(tmp_path) as rig:
        rig.stop()
        rig.start("--certificate", str(certificate), "--key", str(key))
        trusting = ssl.create_default_context(cafile=certificate)
        connection = HTTPSConnection("127.0.0.1", rig.port, context=trusting)
        connection.request("GET", "/status")
        assert "loss" in json.load(connection.getresponse())
        connection.close()
    assert "certificate" in refusal("run", "--state-dir", rig.state_dir, "--port", 0, "--certificate", key)
