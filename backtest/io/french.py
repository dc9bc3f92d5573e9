"""Kenneth French's factor files, downloaded once and kept."""

import io
import os
import re
import uuid
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

import pandas as pd

from backtest.errors import InputError, mention, notify

LIBRARY = "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp/"
_THREE = "F-F_Research_Data_Factors_CSV.zip"
MODELS = {
    "ff3": (_THREE,),
    "ff5": ("F-F_Research_Data_5_Factors_2x3_CSV.zip",),
    "carhart": (_THREE, "F-F_Momentum_Factor_CSV.zip"),
}
_TIMEOUT_SECONDS = 20
# The files are some 15 kB.
_MOST_BYTES = 2**24


class _Failure(Exception):
    """Why a download failed, and what may help."""


def model_files(model: str, needed_until: pd.Period | None = None) -> list[Path]:
    from platformdirs import user_cache_dir

    folder = Path(os.environ.get("FUNDSIEVE_CACHE") or user_cache_dir("fundsieve")).expanduser()
    return [_cached(folder / name, model, needed_until) for name in MODELS[model]]


def _cached(path: Path, model: str, needed_until: pd.Period | None) -> Path:
    """A copy that is damaged, or ends too early, is replaced. If that fails, one that only ends early still serves."""
    last = None
    with suppress(OSError, _Failure):
        last = _last_month(path.read_bytes())
    if last and not (needed_until and last < needed_until):
        notify(
            f"Using the copy of {path.name} in {path.parent}, which ends in {last}. Delete it to get newer months."
        )
        return path
    url = (os.environ.get("FUNDSIEVE_FRENCH_URL") or LIBRARY).rstrip("/") + "/" + path.name
    why = (
        f", as the copy there {f'ends in {last}' if last else 'is damaged'}" if os.path.lexists(path) else ""
    )
    notify(f"Downloading {url} to {path.parent}{why}.")
    try:
        data = _download(url)
        newest = _last_month(data)
        if last is None or newest > last:
            _keep(data, path)
    except _Failure as failure:
        message = (
            f"The {model} factors could not be downloaded from {url}: {failure} You can also fetch that file "
            f"another way, and give its path to {mention('factors')} or put it in {path.parent}."
        )
        if last is None:
            raise InputError(message) from None
        notify(f"{message} Using the copy that ends in {last}.")
    return path


def _last_month(data: bytes) -> pd.Period:
    """Unpacking also checks the archive's checksum. A proxy's login page arrives as a success."""
    if not data.startswith(b"PK"):
        raise _Failure("the reply is not a zip file. If a proxy wants you to log in, do that first.")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open(archive.infolist()[0]) as member:
            months = re.findall(rb"(?m)^ *((?:19|20)\d\d)(0[1-9]|1[0-2]) *,", member.read(_MOST_BYTES))
        year, month = max(months)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, LookupError, ValueError, RuntimeError):
        raise _Failure("the file arrived damaged or cut short. Try again.") from None
    return pd.Period(year=int(year), month=int(month), freq="M")


def _download(url: str) -> bytes:
    import requests

    data, answered = b"", False
    try:
        with requests.get(url, timeout=_TIMEOUT_SECONDS, stream=True) as reply:
            if not reply.ok:
                raise _Failure(f"the server answered {reply.status_code}. Try again later.")
            answered = True
            for piece in reply.iter_content(2**16):
                if len(data := data + piece) > _MOST_BYTES:
                    raise _Failure("the reply is far too large to be that file.")
    except requests.exceptions.SSLError:
        raise _Failure(
            "the secure connection (TLS) failed. If your firm inspects web traffic, set REQUESTS_CA_BUNDLE to "
            "the file of its certificate."
        ) from None
    except (OSError, ValueError) as error:
        if answered:
            raise _Failure("the transfer was cut short. Try again.") from None
        if isinstance(error, requests.Timeout):
            raise _Failure(
                f"there was no answer within {_TIMEOUT_SECONDS} seconds. Try again later."
            ) from None
        if isinstance(error, requests.ConnectionError):
            raise _Failure(
                "there is no connection. If you are not offline, set HTTPS_PROXY to your proxy."
            ) from None
        raise _Failure(f"{error}. Check FUNDSIEVE_FRENCH_URL.") from None
    return data


def _keep(data: bytes, path: Path) -> None:
    staged = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        staged.write_bytes(data)
        staged.replace(path)
    except OSError as error:
        with suppress(OSError):
            staged.unlink()
        raise _Failure(
            f"it cannot be saved ({error.strerror}). Set FUNDSIEVE_CACHE to another folder."
        ) from None
