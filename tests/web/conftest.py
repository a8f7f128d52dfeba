import re
import subprocess
import urllib.error
import urllib.request
from contextlib import contextmanager
from dataclasses import dataclass

import pytest

from tests.harness import process


@dataclass
class Server:
    url: str
    token: str
    process: subprocess.Popen

    def ask(self, path, body=None, **headers):
        """The status and the text."""
        request = urllib.request.Request(self.url + path, body, {k.replace("_", "-"): v for k, v in headers.items()})
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()

    @property
    def bearer(self):
        return {"Authorization": f"Bearer {self.token}"}


@contextmanager
def _server(folder, *options):
    with process("serve", folder, "--port", 0, *options, stdout=subprocess.PIPE) as started:
        found = re.search(r"(http://\S+)/\?token=(\S+)", started.stdout.readline() + started.stdout.readline())
        assert found, started.stderr.read()
        yield Server(*found.groups(), started)


@pytest.fixture(scope="session")
def server():
    return _server
