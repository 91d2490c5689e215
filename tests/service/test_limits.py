import contextlib
import json
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import asktell
from asktell._service import application, connections
from asktell._service.requests import MAX_BYTES


def connect(served):
    return socket.create_connection(("127.0.0.1", served.port), 120)


def head(served, length, token=None):
    framing = "Transfer-Encoding: chunked" if length is None else f"Content-Length: {length}"
    authorization = f"Authorization: Bearer {token or served.writing}"
    return f"POST / HTTP/1.1\r\nHost: localhost\r\n{authorization}\r\n{framing}\r\n\r\n".encode()


def status_of(connection):
    """None if it was closed without a reply."""
    with contextlib.suppress(ConnectionError):
        return int(connection.recv(12)[9:] or 0) or None


def test_a_large_body_is_refused_before_it_is_sent(serve):
    served = serve()
    for length, token, status in [
        (MAX_BYTES + 1, None, 413),
        (70_000, served.reading, 413),
        (10, "no", 401),
    ]:
        with connect(served) as connection:
            connection.sendall(head(served, length, token))
            assert status_of(connection) == status


def test_a_body_of_unstated_length_is_counted(serve):
    served = serve()
    with connect(served) as connection:
        connection.sendall(head(served, None, served.reading) + b"10001\r\n" + b" " * 0x10001)
        assert status_of(connection) == 413


def test_an_ask_is_limited(serve):
    served = serve(asktell.DE(asktell.Box(0, 1, 500)))
    assert "at most 2000" in served("ask", 400, n=2001)["error"]
    assert "at most 10000" in serve(path="t.db")("ask", 400, n=10_001)["error"]


def test_silent_and_slow_connections_are_closed(serve, monkeypatch):
    monkeypatch.setattr(application, "BODY_SECONDS", 0.1)
    served = serve()
    with connect(served) as slow:
        slow.sendall(head(served, 100) + b"{")
        assert status_of(slow) == 408
    monkeypatch.setattr(connections, "IDLE_SECONDS", 0.3)
    with connect(served) as silent, connect(served) as half:
        half.sendall(b"POST / HTTP/1.1\r\nHo")
        assert [status_of(each) for each in (silent, half)] == [None, None]


def test_idle_connections_make_room_for_a_worker(serve, monkeypatch):
    monkeypatch.setattr(connections, "MAX_CONNECTIONS", 20)
    monkeypatch.setattr(connections, "IDLE_SECONDS", 3600)
    served = serve()
    with contextlib.ExitStack() as stack:
        idle = [stack.enter_context(connect(served)) for _ in range(30)]
        assert served("ask")["points"]
        assert [status_of(each) for each in idle[:11]] == [None] * 11


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
@pytest.mark.slow
def test_large_and_malformed_requests_are_refused_under_a_cap_on_memory_and_time(serve_command):
    served = serve_command()
    served("ask")
    process, room = psutil.Process(served.process.pid), 700 * 2**20
    process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + room,) * 2)
    process.rlimit(psutil.RLIMIT_CPU, (60, 60))
    bodies = {
        b'{"op":"tell","id":0,"values":[' + b"{}," * 5_000_000 + b"0]}": 413,
        b'{"op":"enqueue","params":[' + b"{}," * 900_000 + b"0]}": 400,
        b"[" * 1_000_000: 400,
        b'{"op":"ask","n":' + b"9" * 5_000_000 + b"}": 400,
        b'"' + b"\\" * 5_000_001: 400,
        json.dumps({"op": "edit", "params": {"w[99999999]": "0:1"}}).encode(): 400,
    }
    assert [served.http("POST", body=body)[0] for body in bodies] == list(bodies.values())

    def send_almost_all(_):
        connection = connect(served)
        with contextlib.suppress(ConnectionError):
            connection.sendall(head(served, MAX_BYTES) + almost_all)
        return connection

    almost_all = b" " * (MAX_BYTES - 1)
    with ThreadPoolExecutor(8) as pool, contextlib.ExitStack() as stack:
        for connection in pool.map(send_almost_all, range(60)):  # more than the cap, if all were held
            stack.enter_context(connection)
        assert served("tell", id=0, value=1)["ok"]
        assert process.memory_info().rss < 500 * 2**20
