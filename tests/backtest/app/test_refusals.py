"""What the app refuses, asked of the app that each test starts."""

import html
import socket
import stat
import sys
from urllib.parse import urlsplit

import httpx
import pytest

import fundsieve
from backtest.app.folder import plain_name
from backtest.app.server import Server
from backtest.io import limits
from tests.backtest.app.running import Client
from tests.backtest.cli import running

PLACES = ["", "data", "funds", "stamp", "static/app.js", "download?screen=funds&name=ranking.xlsx"]


def everything_in(folder):
    return {
        path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock"
    }


def test_it_listens_on_this_computer_alone_and_its_tokens_differ(tmp_path):
    servers = [Server(tmp_path / name) for name in "ab"]
    try:
        assert [server.socket.getsockname()[0] for server in servers] == ["127.0.0.1"] * 2
        tokens = {server.address.partition("?token=")[2] for server in servers}
        assert len(tokens) == 2 and min(map(len, tokens)) >= 32
        assert sys.platform == "win32" or stat.S_IMODE((tmp_path / "a").stat().st_mode) == 0o700
    finally:
        for server in servers:
            server.close()


def test_the_token_becomes_a_cookie_and_nothing_is_answered_without_it(address, folder):
    root, origin = address.partition("?")[0], f"http://{urlsplit(address).netloc}"
    for headers in ({}, {"Cookie": "fundsieve=guess"}, {"Cookie": "fundsieve="}):
        with httpx.Client(base_url=root, headers=headers | {"Origin": origin}, trust_env=False) as stranger:
            for place in [*PLACES, "?token=", "?token=guess", "?token=%C3%A9", origin]:
                assert stranger.get(place).status_code == 403
            assert stranger.post("do/example", json={}).status_code == 403
            assert stranger.post("upload?role=returns&name=a.csv", content=b"1").status_code == 403
    assert everything_in(folder) == {}
    welcome = httpx.get(address, trust_env=False)
    assert "token" not in welcome.headers["location"]
    assert {"HttpOnly", "SameSite=strict"} <= set(welcome.headers["set-cookie"].split("; "))


@pytest.mark.parametrize(
    "header", ["Host: evil.example", "Host: localhost", "Origin: http://evil.example", "Origin: null"]
)
def test_a_foreign_host_or_origin_is_refused_even_with_the_cookie(address, folder, header):
    with Client(address) as client:
        assert client.get("data").status_code == 200
        client.headers["Cookie"] = f"fundsieve={client.cookies['fundsieve']}"
        client.headers.update([header.split(": ")])
        assert {client.get(place).status_code for place in [*PLACES, address]} == {403}
        assert client.do("example").status_code == 403
    assert everything_in(folder) == {}


def test_a_change_must_say_that_it_comes_from_the_apps_own_port(address):
    with Client(address) as client:
        client.headers["Origin"] += "0"
        assert client.do("discard").status_code == 403
        del client.headers["Origin"]
        assert client.do("discard").status_code == 403


def test_an_oversized_upload_is_refused_before_a_byte_of_it_is_sent(address, folder):
    place = urlsplit(address)
    with Client(address) as client, socket.create_connection((place.hostname, place.port), 30) as line:
        head = [
            f"POST {place.path}upload?role=returns&name=huge.csv HTTP/1.1",
            f"Host: {place.netloc}",
            f"Origin: http://{place.netloc}",
            f"Cookie: fundsieve={client.cookies['fundsieve']}",
            f"Content-Length: {limits.MAX_BYTES + 1}",
        ]
        line.sendall("\r\n".join([*head, "", ""]).encode())
        assert line.recv(100).startswith(b"HTTP/1.1 422")
        # One that does not declare its size could be of any.
        assert client.post("upload?role=returns&name=a.csv", content=iter([b"1"])).status_code == 411
    assert everything_in(folder) == {}


def test_nothing_can_name_a_path_outside_the_folder(client, folder, data, tmp_path):
    (secret := tmp_path / "secret.csv").write_text("not yours")
    for name in ("../../../secret.csv", str(secret), "..\\..\\secret.csv", "..", "../../study.toml"):
        assert client.upload("returns", data.files["later"], name).status_code == 200
        client.screen("data")
    assert sorted(tmp_path.iterdir()) == [secret, folder] and secret.read_text() == "not yours"
    assert {path.parents[1].name for path in (folder / "files").rglob("*") if path.is_file()} == {"files"}

    before = everything_in(folder)
    assert client.upload("../x", data.files["later"]).status_code == 404
    for place in ("static/..%2Fserver.py", "static/%2E%2E", "study.toml", "..%2Fsecret.csv"):
        assert client.get(place).status_code in (403, 404)
    for name in ("../study.toml", str(secret)):
        assert client.get("download", params={"screen": "funds", "name": name}).status_code == 404
    for action, name in [
        *(("rule", key) for key in ("returns", "out", "checkpoint", "scheduler", "file_option")),
        *(("choose", option) for option in ("returns.returns", "returns.sheet", "factors.units")),
        *((action, "") for action in ("remove", "cash", "exclude", "keep")),
    ]:
        assert client.do(action, name, str(secret)).status_code == 422
    assert everything_in(folder) == before


@pytest.mark.parametrize("name", ["", ".", "a/../b", "CON.csv", "x" * 999 + ".csv", "é" * 200, "a\x00b"])
def test_a_files_name_is_one_plain_part_of_a_path(name, tmp_path):
    (tmp_path / plain_name(name)).write_text("")
    [made] = tmp_path.iterdir()
    assert not made.name.startswith((".", "CON")) and made.name.endswith(".csv") == name.endswith(".csv")


def test_nothing_can_name_code_to_run(client, folder, tmp_path):
    (code := tmp_path / "code.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\nclass A: pass\n")
    client.upload("funds", code)
    client.screen("data")
    [uploaded] = folder.rglob("code.py")
    for name in ("methods", "weights", "holding"):
        for value in (f"{uploaded}:A", "os:getcwd", [f"{uploaded}:A"]):
            assert client.do("rule", name, value).json()["field"] == name
    assert "Growth of 1" in client.screen("portfolio") and not (tmp_path / "ran").exists()


def test_a_page_may_ask_nothing_of_another_host_and_is_never_cached(client):
    headers = client.get("data").headers
    sources = {each for rule in headers["content-security-policy"].split("; ") for each in rule.split()[1:]}
    assert sources == {"'none'", "'self'", "'unsafe-inline'", "data:"}
    assert (
        "script-src 'self';" in headers["content-security-policy"] and headers["cache-control"] == "no-store"
    )


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("count", "0", "“Funds to hold” must be"),
        ("count", "", "how many funds"),
        ("lock_up", "1.5", "“Lock-up, months” must be"),
        ("cost_bps", "nan", "“Trading cost, bps” must be"),
        ("keep_top", "5", "but “Funds to hold” holds 20"),
        ("window", "30", "“Fewest months” is 36"),
        ("holding", "top_per_group", "table of funds"),
    ],
)
def test_a_refusal_names_its_field_in_the_screens_words(client, name, value, words):
    said = client.do("rule", name, value).json()
    assert said["field"] == name and words in said["message"] and not {"--", "_"} & {*said["message"].split()}


def test_a_malformed_request_is_refused(client):
    for body in (b"{", b"[1]", b'{"value": "\\ud800"}'):
        assert client.post("do/exclude", content=body).status_code == 400
    assert "There is no fund" in html.unescape(client.screen("fund", name="nobody"))
    assert "Page 1 of 2" in client.screen("funds", page="-1", sort="--x", group="none")


def test_a_folder_or_port_in_use_and_a_damaged_study_file_are_explained(address, folder, tmp_path, capsys):
    assert running.fundsieve("app", folder) == 2
    assert "already open" in capsys.readouterr().err
    assert running.fundsieve("app", tmp_path / "other", "--port", urlsplit(address).port) == 2
    assert "cannot listen on port" in capsys.readouterr().err
    (tmp_path / "study.toml").write_text("top = ")
    with pytest.raises(fundsieve.InputError, match=r"study\.toml cannot be read"):
        Server(tmp_path)


def test_a_refused_start_gives_back_its_port_and_folder(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (tmp_path / "study.toml").write_text("top = ")
    with pytest.raises(fundsieve.InputError) as refusal:  # kept, so that no collector tidies up for it
        Server(tmp_path, port)
    (tmp_path / "study.toml").unlink()
    Server(tmp_path, port).close()
    assert "study.toml" in str(refusal.value)
