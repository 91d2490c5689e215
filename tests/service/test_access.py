import json
import os
import shutil
import signal
import socket
import stat
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import asktell
from asktell._service import access, server
from asktell._service.operations import OPERATIONS
from asktell.cli import main

STATUS = '{"op": "status"}'
PATHS = ["/", "/openapi.json", "/live/progress", "/live/points", "/live/report", "/other"]


def test_every_request_needs_a_token(serve):
    served = serve(asktell.CMAES(asktell.Space({"secret_name": asktell.Real(0, 1)})))
    for token in (None, "wrong", served.writing[:-1], served.writing + "0", "é"):
        replies = [served.http("GET", path, token=token) for path in PATHS]
        replies.append(served.http("POST", body=STATUS, token=token))
        assert {status for status, _ in replies} == {401}
        assert not any("secret_name" in text or "s.db" in text for _, text in replies)
    assert served.http("GET", f"/live/progress?token={served.writing}", token=None)[0] == 401
    assert served.http("GET", token=None, Authorization=f"Basic {served.writing}")[0] == 401
    assert [served.http("GET", path)[0] for path in PATHS] == [200] * 5 + [404]


def test_the_second_token_only_reads(serve, monkeypatch):
    served = serve()
    served("ask")
    needs = {"params": {"x0": 0, "x1": 0}, "worker": "w"}
    for op in set(OPERATIONS) - {"status", "workers", "get"}:
        fields = {name: needs[name] for name in OPERATIONS[op].needs}
        assert "only read" in served(op, 403, served.reading, **fields)["error"]
    assert served("status", token=served.reading)["pending"] == 1
    monkeypatch.setenv("ASKTELL_TOKEN", served.reading)
    with asktell.Study.open(served.url) as study:
        assert study.history().ids.tolist() == [0]
        with pytest.raises(PermissionError, match="only read"):
            study.tell(0, 1.0)
        for name in ("_functions", "save", "path", "ask", "__class__"):
            with pytest.raises(ValueError, match="cannot read"):
                study._get(name)


def test_host_and_origin_are_checked(serve):
    served = serve()
    own = f"127.0.0.1:{served.port}"
    expected = [
        ({"Host": f"localhost:{served.port}"}, 200),
        ({"Host": "[::1]:1"}, 200),
        ({"Host": "LAB.example", "Origin": "https://lab.example"}, 200),
        ({"Origin": f"http://{own}"}, 200),
        ({"Host": "other.example", "Origin": "http://other.example"}, 403),
        ({"Host": "localhost.other.example"}, 403),
        ({"Host": "other.example@localhost"}, 403),
        ({"Host": "["}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ]
    assert [(headers, served.http("POST", body=STATUS, **headers)[0]) for headers, _ in expected] == expected


@pytest.mark.parametrize(
    ("options", "token", "message"),
    [
        *((f"--host {host}", None, "--allow-plain-http") for host in ("0.0.0.0", "::", "lab.example", "''")),
        ("--host 0.0.0.0 --allow-plain-http", "short", "at least 16"),
        ("--host 0.0.0.0 --allow-plain-http", None, "would listen on 0.0.0.0"),
        ("", "short", "would listen on 127.0.0.1"),
        ("--certificate s.db", None, "no PEM certificate"),
        ("--key s.db", None, "needs --certificate"),
        ("--lease 0", None, "lease must be at least 1"),
        ("", "two words", "ASKTELL_TOKEN may hold only"),
        ("", "reading-token-0123456789", "must differ"),
    ],
)
def test_the_server_is_closed_by_default(monkeypatch, options, token, message):
    def never_listen(host, port):
        raise ValueError(f"would listen on {host}")

    monkeypatch.setattr(server, "listen", never_listen)
    asktell.Study.create("s.db", asktell.CMAES(asktell.Box(0, 1))).close()
    result = CliRunner().invoke(main, f"serve s.db {options}", env={"ASKTELL_TOKEN": token} if token else {})
    assert result.exit_code in (1, 2) and message in result.output


def test_a_port_in_use_is_named(serve):
    result = CliRunner().invoke(main, f"serve s.db --port {serve().port}")
    assert result.exit_code == 1 and "cannot listen on 127.0.0.1" in result.output


@pytest.mark.skipif(sys.platform == "win32", reason="needs file modes and SIGTERM")
def test_generated_tokens_are_private_outlive_a_restart_and_are_never_shown(serve_command, monkeypatch):
    monkeypatch.delenv("ASKTELL_TOKEN")
    monkeypatch.delenv("ASKTELL_READ_TOKEN")
    served = serve_command()
    tokens = dict(line.split("=") for line in Path("s.db-tokens").read_text().split())
    writing, reading = tokens["ASKTELL_TOKEN"], tokens["ASKTELL_READ_TOKEN"]
    assert stat.S_IMODE(os.stat("s.db-tokens").st_mode) == 0o600
    served("ask", token=writing)
    served("ask", 403, reading)
    with socket.create_connection(("127.0.0.1", served.port), 60) as connection:
        connection.sendall(f"GET /{writing} HTTP/1.1\r\nAuthorization Bearer {writing}\r\n\r\n".encode())
        assert b"400" in connection.recv(100)
    served.process.send_signal(signal.SIGTERM)
    said = "".join(served.process.communicate(timeout=120))
    assert served.process.returncode == 0 and not os.path.exists("s.db-wal")
    assert "s.db-tokens" in said and writing not in said and reading not in said
    again = access.Tokens(Path("s.db"))
    assert (again.writing, again.reading) == (writing, reading)
    os.chmod("s.db-tokens", 0o644)
    with pytest.raises(ValueError, match="not yours alone"):
        access.Tokens(Path("s.db"))


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_tls_needs_a_certificate_that_the_client_trusts(serve_command, monkeypatch):
    command = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -keyout key.pem -out cert.pem -subj /CN=test"
    subprocess.run(
        [*command.split(), "-addext", "subjectAltName=IP:127.0.0.1"], check=True, capture_output=True
    )
    served = serve_command("--certificate", "cert.pem", "--key", "key.pem")
    assert served.url.startswith("https://127.0.0.1:")
    with pytest.raises(OSError, match="certificate is not trusted"):
        asktell.Study.open(served.url)
    monkeypatch.setenv("SSL_CERT_FILE", "cert.pem")
    with asktell.Study.open(served.url) as study:
        study.tell(study.ask(1), [2.5])
    assert json.loads(CliRunner().invoke(main, f"status {served.url} --json").stdout)["best"]["value"] == 2.5
