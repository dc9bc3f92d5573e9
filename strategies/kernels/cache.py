"""Checksums for numba's cache, which stops at a damaged file, or runs the machine code in it."""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class CachedFiles(NamedTuple):
    """numba's index and data files of one function, whose names begin with ``stem``."""

    folder: Path
    stem: str

    @property
    def _seal(self) -> Path:
        return self.folder / f"{self.stem}.sha256"

    def _paths(self) -> list[Path]:
        return sorted(self.folder.glob(f"{self.stem}-*.nb[ic]"))

    def _checksum(self) -> bytes:
        return hashlib.sha256(b"".join(path.read_bytes() for path in self._paths())).digest()

    def seal(self) -> None:
        """Vouch for the files as they are now."""
        with suppress(OSError):
            self._seal.write_bytes(self._checksum())

    def discard_unless_sealed(self) -> None:
        with suppress(OSError):
            if self._seal.read_bytes() == self._checksum():
                return
        for path in self._paths():
            path.unlink(missing_ok=True)
