"""Feed the readers damaged copies of the fixtures. Each must give a table or an InputError, soon and in little memory.

python -m tests.fuzz_readers [--seconds 120] [--seed 0] [--out out/fuzz]

A seed and a case's number fix its content. Each failure is saved, to become a test. Needs Linux.
"""

import argparse
import gzip
import io
import logging
import multiprocessing
import random
import re
import resource
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import backtest
from backtest.config.sources import Sources
from backtest.io.inputs import load_inputs

FIXTURES = Path(__file__).parent / "fixtures" / "inputs"
MOST_SECONDS, MOST_EXTRA_BYTES = 20, 2 * 2**30
TOKENS = [
    *(
        b"",
        b",",
        b";",
        b"\t",
        b"\n",
        b'"',
        b" ",
        b"\0",
        b"\xff",
        b"%",
        b"(",
        b"-",
        b"$",
        b"NA",
        b"inf",
        b"0",
        b"-1",
    ),
    *(
        b"-99.99",
        b"1e308",
        b"1e-320",
        b"99999999",
        b"9" * 400,
        b"2016",
        b"2199-12-31",
        b"1800-01",
        b"31/02/2016",
    ),
    *(
        b"2016-01-31 23:00",
        b"Jan",
        b"Date",
        b"Year",
        b"Month",
        b"fund",
        b"Return",
        b"NAV",
        b"AUM",
        b"RF",
        b"Total",
    ),
    *(b"TB3MS", b"USDZAR", b"Currency", b"weight", b"notice", b"Benchmarks", b"XFD1048576", "٣²".encode()),
]
FIGURES = [b"", b"0", b"1", b"-1", b"-99", b"-100", b"2.5", b"5%", b"1e-300", b"1e99", b"-1e99", b"42400"]
OPTIONS = [
    *({"units": "prices"}, {"units": "log"}, {"sheet": "all"}, {"zeros": "padding"}, {"date_column": "2"}),
    *({"layout": "long"}, {"layout": "funds-in-rows"}, {"layout": "year-by-month"}, {"fund_column": "1"}),
    *({"value_column": "2"}, {"table": 2}, {"decimal": "comma"}, {"time_zone": "Asia/Tokyo"}),
]
READERS = {
    "returns": lambda path, **options: load_inputs(Sources(returns=path, **options)).returns,
    "joined": lambda path, **options: backtest.read_returns([path, FIXTURES / "clean.csv"], **options),
    "rate": lambda path, **options: backtest.read_factors(path, rf_column="2", **options),
    **{name: getattr(backtest, f"read_{name}") for name in ("factors", "aum", "fx", "funds", "holdings")},
}


def samples():
    files = sorted(path for path in FIXTURES.rglob("*") if path.is_file() and "expected" not in path.parts)
    frame = pd.read_csv(FIXTURES / "wrds_long.csv")
    typed = {}
    for kind in ("parquet", "feather"):
        getattr(frame, f"to_{kind}")(stream := io.BytesIO())
        typed[f"long.{kind}"] = stream.getvalue()
    frame.to_stata(stream := io.BytesIO(), version=118, time_stamp=pd.Timestamp(2020, 1, 1))
    return {path.name: path.read_bytes() for path in files} | typed | {"long.dta": stream.getvalue()}


def mutated(data, choose):
    """Mostly within an archive, since damage to the archive itself stops at its checksum."""
    if data.startswith(b"PK") and choose.random() < 0.9:
        with (
            zipfile.ZipFile(io.BytesIO(data)) as source,
            zipfile.ZipFile(stream := io.BytesIO(), "w") as copy,
        ):
            names = source.namelist()
            target = choose.choice([name for name in names if "sheet" in name] * 8 + names)
            for name in names:
                copy.writestr(
                    name, mutated(source.read(name), choose) if name == target else source.read(name)
                )
        return stream.getvalue()
    if data.startswith(b"\x1f\x8b") and choose.random() < 0.9:
        return gzip.compress(mutated(gzip.decompress(data), choose), mtime=0)
    for _ in range(choose.choice([1, 1, 2, 4])):
        data = choose.choice([_other_figures, _one_change])(data, choose) if data else data
    return data


def _other_figures(data, choose):
    """Leave the table well formed, so that the case gets as far as units and months."""
    start, share, figure = choose.randrange(len(data)), choose.choice([0.02, 0.3, 1]), choose.choice(FIGURES)
    pattern, new = choose.choice(
        [(rb"-?\d+\.\d+", figure)] * 3 + [(rb"\b20[01]\d\b", b"%d" % choose.randint(1990, 2030))]
    )
    changed = re.sub(pattern, lambda old: new if choose.random() < share else old[0], data[start:])
    return data[:start] + changed if changed != data[start:] else _one_change(data, choose)


def _one_change(data, choose):
    at, token = choose.randrange(1 + len(data) // choose.choice([1, 1, 20])), choose.choice(TOKENS)
    if b"\0" in data[:200] and choose.random() < 0.8:
        return data[:at] + choose.randbytes(1) + data[at + 1 :]
    is_xml = b"<" in data[:10]
    pattern = rb'(?<=>)[^<]+|(?<==")[^"]+' if is_xml else rb"[^,;\t\n]+"
    lines = re.split(rb"(?i)(?=<(?:ss:)?row)", data) if is_xml else data.splitlines(keepends=True)
    row, kind = choose.randrange(min(len(lines), choose.choice([4, 10**6]))), choose.randrange(9)
    if kind < 3 and (cell := re.compile(pattern).search(data, at)):
        return data[: cell.start()] + token + data[cell.end() :]
    if kind == 3:
        lines[row] *= choose.choice([0, 0, 2, 300])
    elif kind == 4:
        lines[row] = re.sub(pattern, lambda _: token, lines[row])
    elif kind == 5:
        lines = lines[:row] if choose.random() < 0.7 else lines[row:]
    elif kind == 6 and not is_xml:
        column = choose.randrange(4)
        rows = [line.rstrip(b"\n").split(b",") for line in lines[row:]]
        lines[row:] = [b",".join([*cells[:column], token, *cells[column + 1 :]]) + b"\n" for cells in rows]
    else:
        return data[:at] + token + data[at + choose.choice([0, 1, 20, 5000]) :]
    return b"".join(lines)


def case(originals, seed, number):
    choose = random.Random(f"{seed}/{number}")
    name = choose.choice(list(originals))
    likely = "holdings" if name.startswith("held") else "funds" if name.startswith("terms") else "returns"
    reader = choose.choice([likely] * 5 + list(READERS))
    return name, mutated(originals[name], choose), reader, choose.choice([{}] * 40 + OPTIONS)


def outcome(path, reader, options):
    try:
        table = READERS[reader](path, **options)
        assert table.columns.is_unique and table.index.is_unique
        if reader not in ("funds", "holdings"):
            assert table.index.freqstr == "M" and table.index.is_monotonic_increasing
            assert table.size and not np.isinf(table.to_numpy()).any()
    except backtest.InputError as refusal:
        return "needed too much memory" if "MemoryError" in str(refusal) else "refused"
    except BaseException as error:
        place = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if "site-packages" not in frame.filename
        ][-1]
        return f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}"
    return "read"


def serve(connection):
    logging.getLogger("fundsieve").setLevel(logging.ERROR)
    warnings.simplefilter("error", RuntimeWarning)
    for name in ("clean.csv", "long.rds", "funds_in_rows.xlsx"):
        backtest.read_returns(FIXTURES / name)
    mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (mapped + MOST_EXTRA_BYTES,) * 2)
    connection.send("ready")
    while True:
        connection.send(outcome(*connection.recv()))


class Worker:
    """A process of its own, since a parser written in C or Rust may hang or abort."""

    def __init__(self):
        processes = multiprocessing.get_context("spawn")
        self.connection, other_end = processes.Pipe()
        self.process = processes.Process(target=serve, args=(other_end,), daemon=True)
        self.process.start()
        other_end.close()
        self.connection.recv()

    def ask(self, *request):
        self.connection.send(request)
        try:
            if self.connection.poll(MOST_SECONDS):
                return self.connection.recv()
            failure = "took too long"
        except (EOFError, ConnectionError):
            failure = "crashed"
        self.process.kill()
        self.process.join()
        return failure


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("out/fuzz"))
    given = parser.parse_args()
    originals, counts, worker = samples(), Counter(), Worker()
    deadline = time.monotonic() + given.seconds
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < deadline:
            name, data, reader, options = case(originals, given.seed, number := counts.total())
            (path := Path(folder) / name).write_bytes(data)
            found = worker.ask(path, reader, options)
            if found not in ("read", "refused") and counts[found] < 2:
                given.out.mkdir(parents=True, exist_ok=True)
                (saved := given.out / f"{given.seed}-{number}-{name}").write_bytes(data)
                print(f"{found}: {saved} as {reader} {options or ''}", flush=True)
            counts[found] += 1
            worker = worker if worker.process.is_alive() else Worker()
    worker.process.kill()
    failures = counts.total() - counts["read"] - counts["refused"]
    print(
        f"{counts.total():,} cases: {counts['read']:,} read, {counts['refused']:,} refused, {failures:,} failed."
    )
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
