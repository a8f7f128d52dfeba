"""Reading `run.h5`, whether it is finished, live, abandoned or damaged."""

import io
from collections.abc import Container, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from bench.store.journal import Piece
from bench.store.records import Header

UNREADABLE = (OSError, KeyError, RuntimeError, ValueError, TypeError)
PIECE_BYTES = 1 << 20
# One cached chunk a column, not HDF5's 8 MB. Memory then stays flat, and rows reach the file in order,
# so that a cut-off copy loses only the last.
SMALL_CACHE = {"rdcc_nslots": 1}


class _Padded(io.FileIO):
    """A file that seems to go on in zeros. HDF5 refuses one that is shorter than it should be."""

    LENGTH = 1 << 42

    def seek(self, offset: int, whence: int = 0) -> int:
        return super().seek(self.LENGTH + offset) if whence == io.SEEK_END else super().seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        return len(view)


class Hdf5Source:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: Any = None
        self._padded: _Padded | None = None
        self._header: Header | None = None
        self._datasets: dict[tuple[str, str], Any] = {}
        self.truncated = False
        try:
            self._file = h5py.File(path, "r", locking=False, **SMALL_CACHE)
        except UNREADABLE as error:
            self.truncated = "truncated" in str(error)
            with suppress(*UNREADABLE):
                if self.truncated:
                    self._padded = _Padded(path)
                    self._file = h5py.File(self._padded, "r", **SMALL_CACHE)
                elif "locking" in str(error):  # this process has it open already, with h5py's defaults
                    self._file = h5py.File(path, "r")
                else:
                    self._file = h5py.File(path, "r", swmr=True, locking=False, **SMALL_CACHE)

    def document(self, name: str) -> bytes | None:
        try:
            return bytes(self._file["ganbench"][name][0])
        except UNREADABLE:
            return None

    def length(self, stream: str) -> int:
        if stream == "records":
            return len(self._records())
        try:
            return int(self._file["entry"][stream]["stress_time"].shape[0])
        except UNREADABLE:
            return 0

    def pieces(self, stream: str, start: int, stop: int, only: Container[str] | None = None) -> Iterator[Piece]:
        """Columns that are not in `only` are left as zeros."""
        if stream == "records":
            yield from (("records", n, 1, line) for n, line in enumerate(self._records()) if start <= n < stop)
            return
        try:
            self._header = self._header or Header.decode(self.document("header") or b"")
            dtype = self._header.stream(stream).dtype(len(self._header.duts))
            names = [name for name in dtype.names or () if only is None or name in only]
            datasets = {name: self._dataset(stream, name) for name in names}
            stop = min(stop, *(dataset.shape[0] for dataset in datasets.values()))
            chunk = datasets["stress_time"].chunks[0]
        except UNREADABLE:
            return

        def read(first: int, last: int, step: int) -> Iterator[Piece]:
            while first < last:
                end = min((first // step + 1) * step, last)
                rows = np.zeros(end - first, dtype)
                try:
                    for name, dataset in datasets.items():
                        self._require_stored(dataset, end - 1)
                        rows[name] = dataset[first:end]
                except UNREADABLE:
                    if step > chunk:
                        yield from read(first, end, chunk)
                else:
                    yield stream, first, len(rows), rows.tobytes()
                first = end

        yield from read(start, stop, chunk * max(PIECE_BYTES // (chunk * dtype.itemsize), 1))

    def close(self) -> None:
        for file in (self._file, self._padded):
            with suppress(AttributeError, *UNREADABLE):
                file.close()  # type: ignore[union-attr]

    def _dataset(self, stream: str, name: str) -> Any:
        if (stream, name) not in self._datasets:
            self._datasets[stream, name] = self._file["entry"][stream][name]
        return self._datasets[stream, name]

    def _require_stored(self, dataset: Any, row: int) -> None:
        """An uncompressed chunk that is missing or cut off would read as zeros, with no error."""
        if dataset.compression is None:
            origin = (row - row % dataset.chunks[0], *(0 for _ in dataset.shape[1:]))
            place = dataset.id.get_chunk_info_by_coord(origin)
            if place.byte_offset is None or place.byte_offset + place.size > self._path.stat().st_size:
                raise OSError("the chunk is not in the file")

    def _records(self) -> list[bytes]:
        text = b""
        with suppress(*UNREADABLE):
            dataset = self._file["ganbench/records"]
            for start in range(0, len(dataset), dataset.chunks[0]):
                text += dataset[start : start + dataset.chunks[0]].tobytes()
        return text.partition(b"\0")[0].split(b"\n")[:-1]
