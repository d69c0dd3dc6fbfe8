"""The address, the methods, the headers and the limits. None of this needs bmsd."""

import re
import select
import socket
from contextlib import suppress
from http.client import HTTPException

import pytest

from harness import BUILD, PATIENCE_S, SOURCE, wait_for
from http_bridge import BMSD_HTTP, Bridge


@pytest.fixture
def board(rig):
    return rig.start_board()


def code_of(connection):
    """The status of a request on it, or None if the server hangs up."""
    with suppress(ConnectionError, HTTPException):
        connection.request("GET", "/metrics")
        response = connection.getresponse()
        response.read()
        return response.status


def is_readable(connection, wait_s):
    return bool(select.select([connection.sock], [], [], wait_s)[0])


def test_the_page_and_all_that_it_loads_come_from_the_bridge(board):
    bridge = Bridge(board)
    page = bridge.request("/")
    assert page.text == (SOURCE / "src/bridges/http/page/index.html").read_text()
    assert page.getheader("Content-Type") == "text/html; charset=utf-8"
    policy = page.getheader("Content-Security-Policy")
    assert "default-src 'none'" in policy and not re.search(r"unsafe|\*|:", policy)

    types = {link: bridge.request(f"/{link}?a=b").getheader("Content-Type").split(";")[0]
             for link in re.findall(r'(?:href|src)="(.*?)"', page.text)}
    assert types == {"icon.svg": "image/svg+xml", "status.css": "text/css",
                     "status.js": "text/javascript", "status.json": "application/json",
                     "metrics": "text/plain"}


def test_it_only_reads(board):
    bridge = Bridge(board)
    head = bridge.request("/metrics", "HEAD")
    assert (head.status, head.getheader("Cache-Control")) == (200, "no-store")
    assert int(head.getheader("Content-Length")) == len(bridge.request("/metrics").text)

    for method in "POST", "PUT", "DELETE", "OPTIONS", "TRACE":
        refused = bridge.request("/status.json", method)
        assert (refused.status, refused.getheader("Allow")) == (405, "GET, HEAD")
    assert bridge.request("/", headers={"Content-Length": "1000000000"}).status == 400
    assert bridge.request("/", headers={"Transfer-Encoding": "chunked"}).status == 400
    for path in "/nothing", "/../status.js", "/<b>", "*":
        missing = bridge.request(path)
        assert missing.status == 404 and path not in missing.text


def test_a_request_may_not_exceed_16_kb(board):
    bridge = Bridge(board)
    assert bridge.request("/", headers={"Cookie": "x" * 7000}).status == 200
    with suppress(ConnectionError):  # the reset for the unread rest can overtake the answer
        assert bridge.request("/", headers={"Cookie": "x" * 17000}).status == 431
    assert bridge.request("/").status == 200


def test_one_client_gets_half_of_the_connections_and_a_full_server_recovers(board):
    bridge = Bridge(board, connections=4, timeout_s=300)

    def connect(client):
        return bridge.connect(source_address=(f"127.0.0.{client}", 0))

    held = [connect(1), connect(1)]
    assert [code_of(connection) for connection in held] == [200, 200]
    assert code_of(connect(1)) is None

    held += [connect(2), connect(2)]
    assert [code_of(connection) for connection in held] == [200] * 4
    waiting = connect(3)
    waiting.request("GET", "/metrics")
    assert not is_readable(waiting, 0.3)
    held.pop().close()
    assert waiting.getresponse().status == 200


def test_a_silent_or_trickling_client_is_dropped_and_a_polling_one_is_not(board):
    bridge = Bridge(board, timeout_s=3)
    polling, silent, trickling = bridge.connect(), bridge.connect(), bridge.connect()
    trickling.send(b"GET /")

    def trickle_has_ended():
        assert code_of(polling) == 200
        with suppress(ConnectionError):
            trickling.send(b"a")
        return is_readable(trickling, 0.1)

    wait_for(trickle_has_ended, "the server to hang up")
    assert is_readable(silent, PATIENCE_S) and silent.sock.recv(1) == b""
    assert code_of(polling) == 200


def test_it_listens_on_ipv6(board):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    bridge = Bridge(board, "[::1]:0")
    assert bridge.address[0] == "::1" and bridge.request("/").status == 200


def test_a_port_that_is_taken_is_explained(board):
    taken = "%s:%d" % Bridge(board).address
    done = board.run(BMSD_HTTP, "--config", "/dev/null", "--listen", taken, check=False)
    assert done.returncode == 1
    assert f"cannot listen on {taken}" in done.stderr and "choose another" in done.stderr


def check(rig, *options, config=SOURCE / "src/bridges/http/http.conf"):
    return rig.run(BMSD_HTTP, "--check", "--config", config, *options, check=False)


def test_the_default_is_loopback_and_the_example_shows_the_defaults(rig, tmp_path):
    (tmp_path / "bare.conf").write_text("[http]\n")
    defaults = check(rig, config=tmp_path / "bare.conf").stdout
    assert "listen = 127.0.0.1:8279\n" in defaults and check(rig).stdout == defaults
    assert "listen = [2001:db8::1]:80\n" in check(rig, "--listen", "[2001:DB8:0::1]:80").stdout


@pytest.mark.parametrize("address, cause", [
    ("8279", "needs an address and a port"), ("[::1]", "needs an address and a port"),
    (":8279", "no numeric address"), ("localhost:8279", "no numeric address"),
    ("::1:8279", "no numeric address"), ("[]:1", "no numeric address"),
    ("1" * 200 + ":1", "no numeric address"), ("127.0.0.1:", "no port"),
    ("127.0.0.1:65536", "no port"), ("127.0.0.1:-1", "no port"), ("127.0.0.1:http", "no port"),
])
def test_a_bad_address_is_explained(rig, address, cause):
    done = check(rig, "--listen", address)
    assert done.returncode == 2 and cause in done.stderr and "like 127.0.0.1:8279" in done.stderr


def test_the_unit_is_well_confined(rig):
    report = rig.run("systemd-analyze", "security", "--offline=true",
                     BUILD / "src/bridges/bmsd-http.service").stdout
    assert float(re.search(r"exposure level for bmsd-http.service: ([\d.]+)", report)[1]) <= 1.5
