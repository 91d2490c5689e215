"""Servers on loopback: in a thread, which is quick, and as the real command, which can be killed."""

import contextlib
import http.client
import json
import os
import subprocess
import sys
import threading

import pytest

import asktell
from asktell._service import access, server
from asktell._service.application import Application

WRITING, READING = "writing-token-0123456789", "reading-token-0123456789"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, root):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ASKTELL_TOKEN", WRITING)
    monkeypatch.setenv("ASKTELL_READ_TOKEN", READING)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setenv("PYTHONPATH", str(root))


class Served:
    writing, reading = WRITING, READING

    def __init__(self, url, stop):
        self.url, self.stop, self.port = url, stop, int(url.rpartition(":")[2])

    def http(self, method, path="/", body=None, token=WRITING, **headers):
        headers |= {"Authorization": f"Bearer {token}"} if token else {}
        with contextlib.closing(
            http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        ) as connection:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return response.status, response.read().decode()

    def __call__(self, op, status=200, token=WRITING, **fields):
        found, text = self.http("POST", body=json.dumps({"op": op, **fields}), token=token)
        assert found == status, text
        return json.loads(text)

    def get(self, path, token=WRITING):
        status, text = self.http("GET", path, token=token)
        assert status == 200, text
        return json.loads(text)


def prepare(optimizer, path):
    if not os.path.exists(path):
        optimizer = optimizer or asktell.CMAES(asktell.Box(-5, 5, 2), budget=100, seed=1)
        asktell.Study.create(path, optimizer).close()


@pytest.fixture
def serve():
    with contextlib.ExitStack() as everything:

        def serve(optimizer=None, path="s.db", port=0, lease=3600):
            prepare(optimizer, path)
            stack = everything.enter_context(contextlib.ExitStack())
            study = stack.enter_context(asktell.Study.open(path))
            names = access.HostCheck("127.0.0.1", ["lab.example"])
            application = Application(study, access.Tokens(study.path), names, lease)
            stack.callback(application.close)
            listener = stack.enter_context(server.listen("127.0.0.1", port))
            url = f"http://127.0.0.1:{listener.getsockname()[1]}"
            running = server.configure(application, None, None)
            thread = threading.Thread(target=running.run, args=([listener],), daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(setattr, running, "should_exit", True)
            return Served(url, stack.close)

        yield serve


@pytest.fixture
def start():
    """Starts a command of asktell, which is killed at the end of the test."""
    with contextlib.ExitStack() as stack:

        def start(*words, **settings):
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            process = subprocess.Popen(
                [sys.executable, "-m", "asktell", *map(str, words)], **pipes, **settings
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


@pytest.fixture
def serve_command(start):
    def serve_command(*options, optimizer=None, port=0, **settings):
        prepare(optimizer, "s.db")
        process = start("serve", "s.db", "--port", port, *options, **settings)
        url = process.stdout.readline().strip()
        assert url, process.stderr.read()
        served = Served(url, lambda: (process.kill(), process.wait()))
        served.process = process
        return served

    return serve_command
