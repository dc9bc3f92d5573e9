"""Downloads, from a server of our own on the loopback address."""

import io
import os
import socket
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import backtest
from backtest import InputError
from backtest.config.sources import Sources
from backtest.io.inputs import load_inputs
from tests.backtest.io.samples import assert_same, wide
from tests.backtest.io.test_factors import FACTORS, MOMENTUM, THREE

FF3 = "F-F_Research_Data_Factors_CSV.zip"


def in_frenchs_format(frame):
    head = "," + ",".join(frame.columns)
    lines = ["This file was created for a test, from invented figures.", "Missing data are -99.99.", "", head]
    lines += [
        month.strftime("%Y%m") + "".join(f",{100 * v:8.2f}" for v in row) for month, row in frame.iterrows()
    ]
    lines += ["", " Annual Factors: January-December ", head]
    lines += [f"  {year}" + ",   11.11" * frame.shape[1] for year in (2012, 2013)] + [
        "",
        "Copyright nobody",
        "",
    ]
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("factors.CSV", "\r\n".join(lines))
    return stream.getvalue()


class Cut(bytes):
    """Half of what the server promises."""


@pytest.fixture
def library(tmp_path, monkeypatch):
    """The files on offer by path, and the paths asked for."""
    asked = []
    files = {
        "/F-F_Research_Data_Factors_CSV.zip": in_frenchs_format(THREE),
        "/F-F_Research_Data_5_Factors_2x3_CSV.zip": in_frenchs_format(FACTORS.iloc[:, :5].assign(RF=0.0021)),
        "/F-F_Momentum_Factor_CSV.zip": in_frenchs_format(MOMENTUM),
    }

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200 if self.path in files else 404)
            if isinstance(files.get(self.path), Cut):
                self.send_header("Content-Length", str(2 * len(files[self.path])))
            self.end_headers()
            self.wfile.write(files.get(self.path, b""))

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        monkeypatch.setenv("FUNDSIEVE_FRENCH_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("FUNDSIEVE_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield files, asked
        server.shutdown()
        thread.join()


def test_each_model_is_downloaded_once(library):
    for _ in range(2):
        assert_same(backtest.read_factors("ff3"), THREE)
        assert_same(backtest.read_factors("FF5"), FACTORS.iloc[:, :5].assign(RF=0.0021))
        assert_same(
            backtest.read_factors("carhart"), FACTORS[["Mkt-RF", "SMB", "HML", "Mom"]].assign(RF=0.0021)
        )
    files, asked = library
    assert sorted(asked) == sorted(files)


def test_units_meant_for_another_file_do_not_reach_a_download(library, write):
    found = backtest.read_factors(["ff3", write(wide(MOMENTUM))], units="decimal")
    assert_same(found, FACTORS[["Mkt-RF", "SMB", "HML", "Mom"]].assign(RF=0.0021))


def test_offline_the_cache_serves_and_the_rest_is_explained(library, monkeypatch):
    backtest.read_factors("ff3")
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        monkeypatch.setenv("FUNDSIEVE_FRENCH_URL", f"http://127.0.0.1:{unheard.getsockname()[1]}")
        assert_same(backtest.read_factors("ff3"), THREE)
        with pytest.raises(InputError, match=r"ff5 factors could not be downloaded.*no connection.*offline"):
            backtest.read_factors("ff5")


def test_a_bad_reply_is_not_cached(library, tmp_path):
    files, _ = library
    good = files.pop("/F-F_Research_Data_Factors_CSV.zip")
    with pytest.raises(InputError, match="answered 404"):
        backtest.read_factors("ff3")
    for bad, cause in ((b"<html>Please log in</html>", "not a zip file"), (good[:200], "cut short")):
        files["/F-F_Research_Data_Factors_CSV.zip"] = bad
        with pytest.raises(InputError, match=cause):
            backtest.read_factors("ff3")
    assert not list(tmp_path.glob("cache/*"))
    files["/F-F_Research_Data_Factors_CSV.zip"] = good
    assert_same(backtest.read_factors("ff3"), THREE)


def with_bad_checksum(data):
    return data.replace(b"201301,", b"201302,")


def test_a_bad_checksum_is_not_cached_and_a_damaged_copy_is_replaced(library, tmp_path):
    files, _ = library
    good, files[f"/{FF3}"] = files[f"/{FF3}"], with_bad_checksum(files[f"/{FF3}"])
    with pytest.raises(InputError, match="arrived damaged"):
        backtest.read_factors("ff3")
    assert not list(tmp_path.glob("cache/*"))
    files[f"/{FF3}"] = good
    backtest.read_factors("ff3")
    (tmp_path / "cache" / FF3).write_bytes(with_bad_checksum(good))
    assert_same(backtest.read_factors("ff3"), THREE)


def test_a_cut_transfer_is_named(library):
    files, _ = library
    files[f"/{FF3}"] = Cut(files[f"/{FF3}"])
    with pytest.raises(InputError, match="the transfer was cut short"):
        backtest.read_factors("ff3")


def test_a_failure_of_tls_is_named(library, monkeypatch):
    monkeypatch.setenv("FUNDSIEVE_FRENCH_URL", os.environ["FUNDSIEVE_FRENCH_URL"].replace("http:", "https:"))
    with pytest.raises(InputError, match=r"\(TLS\) failed.*REQUESTS_CA_BUNDLE"):
        backtest.read_factors("ff3")


def test_a_copy_that_ends_before_the_returns_is_refreshed(library, write, caplog):
    files, asked = library
    whole, files[f"/{FF3}"] = files[f"/{FF3}"], in_frenchs_format(THREE.iloc[:48])
    backtest.read_factors("ff3")
    sources = Sources(returns=write(wide(MOMENTUM)), factors="ff3")
    del files[f"/{FF3}"]
    assert_same(load_inputs(sources).factors, THREE.iloc[:48])
    assert "Using the copy that ends in 2015-12" in caplog.text
    files[f"/{FF3}"] = whole
    for _ in range(2):
        factors = load_inputs(sources).factors
        assert_same(factors, THREE)
    assert len(asked) == 3
    assert factors.attrs["fundsieve"]["currency"] == "USD"


def test_a_cache_that_cannot_be_written(library, write, monkeypatch):
    monkeypatch.setenv("FUNDSIEVE_CACHE", str(write("a file", "taken")))
    with pytest.raises(InputError, match="Set FUNDSIEVE_CACHE to another folder"):
        backtest.read_factors("ff3")
