"""Optional libraries, and how to get one that is missing."""

import sys
from importlib.util import find_spec
from pathlib import Path

from backtest.errors import InputError

# For each extra: the module that shows it is there, and what to install.
_EXTRAS = {
    "dask": ("distributed", "dask[distributed]"),
    "optimise": ("skfolio", "skfolio"),
    "r": ("rdata", "rdata"),
}


def require_extra(extra: str, purpose: str) -> None:
    """The advice names the library and not the extra, so it holds wherever fundsieve itself came from."""
    module, library = _EXTRAS[extra]
    if find_spec(module) is None:
        raise InputError(f'{purpose} needs the extra "{extra}". Install it with: {_installer()} "{library}"')


def _installer() -> str:
    """The command that adds to the environment that is running, which a bare pip may not."""
    prefix = Path(sys.prefix)
    if (prefix / "pipx_metadata.json").is_file():
        return f"pipx inject {prefix.name}"
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return f"{python} -m pip install" if find_spec("pip") else f"uv pip install --python {python}"
