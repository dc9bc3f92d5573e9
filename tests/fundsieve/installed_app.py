"""Starts the installed app outside the checkout, and asks for each screen and file. It needs no test library.

Run with the Python that has the package: python -I installed_app.py
"""

import re
import subprocess
import sys
import tempfile
import urllib.request
from pathlib import Path

EXPECTED = {
    "static/app.css": "--accent",
    "static/app.js": "function redraw",
    "data": "This data is in use",
    "funds": "Ranking for",
    "fund?name=Simulated+0001": "Growth of 1",
    "compare?pick=Simulated+0001": "side by side",
    "portfolio": "1 try so far",
    "orders": "<iframe",
}


def check(address):
    root = address.partition("?")[0]
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor()
    )
    opener.addheaders = [("Origin", re.match(r"http://[^/]+", root)[0])]
    opener.open(address, timeout=60)
    opener.open(root + "do/example", b"{}", timeout=60)
    for place, expected in EXPECTED.items():
        while "data-busy>" in (page := opener.open(root + place, timeout=300).read().decode()):
            pass
        assert expected in page, f"{place} lacks {expected!r}:\n{page}"


if __name__ == "__main__":
    command = [Path(sys.executable).with_name("fundsieve"), "app", "--no-browser"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as app,
    ):
        try:
            check(re.search(r"http://\S+", app.stdout.readline())[0])
        finally:
            app.terminate()
    print("The installed app works.")
