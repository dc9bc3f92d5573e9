"""What jedi and mypy see of fundsieve. The tests call these, and CI runs this file on the installed wheel."""

import inspect
import re
import subprocess
import sys
import tempfile

import jedi

import fundsieve

PRELUDE = "import backtest, fundsieve, strategies, datetime; r, f = fundsieve.demo_data()"
RIGHT = """
fundsieve.run(r, f, methods="yd", levels=0.1, start="2010-01", min_aum="10m", dealing="quarterly", rf=None)
fundsieve.run(r, f, methods=["yd", fundsieve.YD_R(n_latent=3), strategies.IND], levels=[0.05, 0.1], window=36)
backtest.run(r, f, fundsieve.Settings(methods="yd", levels=0.1), end=datetime.date(2015, 1, 31)).summary()
s: fundsieve.Selection = fundsieve.select(r, f, settings=backtest.Settings(), as_of="2015-01")
c: fundsieve.Calibration = fundsieve.calibrate(r, f, replications=10, checkpoint="kept")
w: fundsieve.Sweep = fundsieve.sweep(r, f, grid={"lag": [0, 1]}, cost_bps=25)
m: fundsieve.Simulation = fundsieve.simulate(design=["serial"], ar=0.4, garch=(0.1, 0.8))
fundsieve.read_returns("funds.xlsx", sheet=2, columns=["A", "B"])
v: str = fundsieve.__version__
""".strip().splitlines()
WRONG = """
fundsieve.runn(1)
backtest.runn(1)
strategies.nope
fundsieve.run(r, f, windw=36)
fundsieve.run(r, f, window="sixty")
fundsieve.run(r, f, methods=3)
fundsieve.run(r, f).sumary()
fundsieve.rank(r, f, cost_bps=25)
fundsieve.Settings(windw=36)
fundsieve.read_returns("funds.xlsx", shet=2)
""".strip().splitlines()


def check_jedi(folder):
    project, environment = jedi.Project(folder), jedi.InterpreterEnvironment()

    def script(code):
        return jedi.Script(f"import fundsieve\n{code}", project=project, environment=environment)

    assert {each.name for each in script("fundsieve.").complete()} >= {*fundsieve.__all__, "__version__"}
    [signature] = script("fundsieve.run(").get_signatures()
    assert [each.name for each in signature.params] == list(inspect.signature(fundsieve.run).parameters)
    assert "cost_bps=" in [each.name for each in script("fundsieve.run(r, f, cost").complete()]
    assert "Basis points" in signature.docstring()
    assert "summary" in [each.name for each in script("fundsieve.run(r, f).").complete()]


def check_mypy(folder, *flags):
    lines = [PRELUDE, *RIGHT, *WRONG]
    command = [sys.executable, "-m", "mypy", "--config-file=", "--follow-imports=silent", *flags]
    command += ["-c", "\n".join(lines)]
    output = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True).stdout
    refused = {
        lines[int(number) - 1] for number in re.findall(r"^<string>:(\d+): error", output, re.MULTILINE)
    }
    assert refused == set(WRONG), output


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as empty:
        check_jedi(empty)
        check_mypy(empty)
