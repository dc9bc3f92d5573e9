"""The folder is the state: study.toml, the uploaded files, the books, and app.json for the rest."""

import hashlib
import json
import re
import shutil
import threading
import tomllib
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import filelock
import tomli_w

import fundsieve
from backtest.app.words import FILES

Keys = dict[str, Any]
_HEADING = "# Kept by fundsieve's app. The command line and Study.from_file open it too.\n"
_NOT_IN_A_NAME = re.compile(r'[\x00-\x1f\x7f\ud800-\udfff\ufdd0-\ufdef/\\:*?"<>|]')
_WINDOWS_DEVICE = re.compile(r"(?i)(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$))")


@dataclass
class State:
    """``study`` is study.toml, and the rest is app.json. Paths start from the folder."""

    study: Keys = field(default_factory=dict)
    # Files and reading options that wait to be confirmed.
    draft: Keys | None = None
    # By role: files that are stored but not yet read, and why the last such file was not taken.
    arrivals: dict[str, str] = field(default_factory=dict)
    refusals: dict[str, str] = field(default_factory=dict)
    # Rises when other data is confirmed, but not with a newer month of the same.
    edition: int = 0
    # How many tries were shown, and how many portfolios in them: study.toml has that count, for the command line.
    tries: int = 0
    trials: int = 0
    # A digest of each of those portfolios, and the settings of the latest two tries.
    portfolios: list[str] = field(default_factory=list)
    latest: list[Keys] = field(default_factory=list)
    # A digest of each way in which the funds were ranked.
    rankings: list[str] = field(default_factory=list)
    # What orders may start from: a `file` or `cash`, which applies once the returns reach the month `since`.
    books: list[Keys] = field(default_factory=list)

    @property
    def settings(self) -> Keys:
        return {name: value for name, value in self.study.items() if name in fundsieve.Settings.names()}

    @property
    def sources(self) -> Keys:
        return {name: value for name, value in self.study.items() if name not in fundsieve.Settings.names()}

    @property
    def shown_sources(self) -> Keys:
        return self.sources if self.draft is None else self.draft

    @property
    def last_try(self) -> Keys | None:
        return next((settings for settings in reversed(self.latest) if settings != self.settings), None)

    def having_tried(self, settings: Keys) -> "State":
        """A try counts once, and so does each of its portfolios. Going back to one is free."""
        whole = vars(fundsieve.Settings(**settings))
        seen = [digest(self.edition, whole | {"methods": method}) for method in whole["methods"]]
        new = [each for each in seen if each not in self.portfolios]
        return replace(
            self,
            tries=self.tries + bool(new),
            trials=self.trials + len(new),
            portfolios=self.portfolios + new,
            latest=self.latest if self.latest[-1:] == [settings] else [*self.latest[-1:], settings],
        )


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:16]


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def plain_name(name: str) -> str:
    """A name from the browser, as one part of a path that is neither hidden nor too long."""
    name = _NOT_IN_A_NAME.sub("_", name).encode()[-120:].decode(errors="ignore").strip(". ")
    return "_" * bool(_WINDOWS_DEVICE.match(name)) + name or "upload"


class Folder:
    """Every file is replaced whole, so a killed server leaves the old state or the new."""

    def __init__(self, path: Path) -> None:
        self.path, self._changing = path.expanduser().resolve(), threading.RLock()
        self._scratch = self.path / ".fundsieve-app"
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock = filelock.FileLock(self.path / ".fundsieve-app.lock", thread_local=False)
            self._lock.acquire(timeout=0)
            shutil.rmtree(self._scratch, ignore_errors=True)
            self._scratch.mkdir(mode=0o700)
        except filelock.Timeout:
            raise fundsieve.InputError(
                f"The app is already open on {self.path}. Use that one, or stop it first."
            ) from None
        except OSError as error:
            raise fundsieve.InputError(
                f"The app cannot keep its files in {self.path}: {error.strerror}. Name another folder."
            ) from None

    def close(self) -> None:
        shutil.rmtree(self._scratch, ignore_errors=True)
        self._lock.release()

    def _text(self, name: str) -> str:
        return (self.path / name).read_text(encoding="utf-8-sig") if (self.path / name).exists() else ""

    def read(self) -> State:
        name = "study.toml"
        try:
            with self._changing:
                study = {
                    key.replace("-", "_"): value for key, value in tomllib.loads(self._text(name)).items()
                }
                name = "app.json"
                rest = json.loads(self._text(name) or "{}")
            rest |= {"study": study, "trials": max(study.pop("trials", 0), rest.get("trials", 0))}
            return State(**{key: rest[key] for key in vars(State()) if key in rest})
        except (OSError, ValueError, TypeError) as error:
            raise fundsieve.InputError(
                f"{self.path / name} cannot be read: {error}. Correct it, or move it away to start afresh."
            ) from None

    @contextmanager
    def changing(self) -> Iterator[State]:
        """The present state, to change in place. Nothing is saved if the block raises."""
        with self._changing:
            state = self.read()
            before = asdict(state)
            yield state
            after = asdict(state)
            if before.pop("study") != after.pop("study") or before["trials"] != state.trials:
                if (text := self._text("study.toml")) and not text.startswith(_HEADING):
                    self._write(f"study-before-the-app-{digest(text)[:6]}.toml", text)
                counted = {"trials": state.trials} if state.trials else {}
                self._write("study.toml", _HEADING + tomli_w.dumps(state.study | counted))
            if before != after:
                self._write("app.json", json.dumps(after, indent=1, default=str))

    def count_try(self, settings: Keys) -> None:
        with self.changing() as state:
            vars(state).update(vars(state.having_tried(settings)))

    def _write(self, name: str, text: str) -> None:
        with self.scratch() as staged:
            staged.write_text(text, encoding="utf-8")
            staged.replace(self.path / name)

    @contextmanager
    def scratch(self, name: str = "file") -> Iterator[Path]:
        """A path to write to, which is cleared away afterwards."""
        own = self._scratch / uuid.uuid4().hex
        own.mkdir(mode=0o700)
        try:
            yield own / name
        finally:
            shutil.rmtree(own, ignore_errors=True)

    def keep(self, staged: Path, shelf: str) -> str:
        """Shelve a file under its content's hash, so that none is ever overwritten by another."""
        with staged.open("rb") as stream:
            place = self.path / shelf / hashlib.file_digest(stream, "sha256").hexdigest()[:10] / staged.name
        (self.path / shelf).mkdir(mode=0o700, exist_ok=True)
        place.parent.mkdir(exist_ok=True)
        if not place.exists():
            staged.replace(place)
        return place.relative_to(self.path).as_posix()

    def located(self, keys: Keys) -> Keys:
        """With whole paths, which also keeps a name such as ff3 from being taken for a download."""

        def whole(value: Any) -> Any:
            return (
                [*map(whole, value)] if isinstance(value, list) else str(self.path / Path(value).expanduser())
            )

        return {name: whole(value) if name in (*FILES, "file") else value for name, value in keys.items()}

    def mark(self, keys: Keys) -> str:
        """A digest that moves with these keys, and when a file that they name is edited."""
        paths = [Path(each) for role in (*FILES, "file") for each in listed(self.located(keys).get(role))]
        return digest(
            keys, [(path.stat().st_size, path.stat().st_mtime_ns) for path in paths if path.exists()]
        )
