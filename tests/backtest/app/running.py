"""An app that a test starts on 127.0.0.1, and a client that uses it as its pages do."""

import re
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import httpx

from backtest.app.server import Server

ROOT = Path(__file__).resolve().parents[3]


@contextmanager
def serving(folder):
    """In this process, which has the kernels loaded already. Gives the printed address."""
    server = Server(folder)
    thread = threading.Thread(target=server.run)
    thread.start()
    try:
        yield server.address
    finally:
        server.stop()
        thread.join()


@contextmanager
def started(folder, *flags):
    """As the command. Gives the printed address, and the process."""
    command = [sys.executable, "-m", "fundsieve", "app", str(folder), "--no-browser", *flags]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield re.search(r"http://\S+", process.stdout.readline())[0], process
        finally:
            process.kill()


class Client(httpx.Client):
    def __init__(self, address):
        root = address.partition("?")[0]
        origin = re.match(r"http://[^/]+", root)[0]
        super().__init__(base_url=root, headers={"Origin": origin}, timeout=120, trust_env=False)
        self._address = address

    def __enter__(self):
        super().__enter__().get(self._address)
        return self

    def screen(self, name, /, **query):
        """Its page, once its work is over."""
        while "data-busy" in (page := self.get(name, params=query).raise_for_status().text):
            pass
        return page

    def do(self, action, name="", value=""):
        return self.post(f"do/{action}", json={"name": name, "value": value})

    def upload(self, role, path, name=None):
        query = {"role": role, "name": name or Path(path).name}
        return self.post("upload", params=query, content=Path(path).read_bytes())

    def confirm(self):
        key = re.search(r'data-do="confirm" value="([^"]+)"', self.screen("data"))[1]
        self.do("confirm", value=key).raise_for_status()

    def give(self, **files):
        """Upload files, by role, and confirm how they were read."""
        for role, path in files.items():
            self.upload(role, path).raise_for_status()
        self.confirm()
