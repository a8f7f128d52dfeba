"""Writing an open run: rows and records gather in memory, and each commit stores them with the progress."""

from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

from bench.store.folder import RunFolder, replace_durably
from bench.store.hdf5_source import UNREADABLE
from bench.store.hdf5_writer import Hdf5Writer
from bench.store.journal import JournalWriter, Piece
from bench.store.records import Progress, Record, encode_record
from bench.store.snapshot import Snapshot


def reopen_journal(folder: RunFolder) -> None:
    """Give an ended run its journal back."""
    if folder.journal.exists():
        return

    with Snapshot(folder, live=False) as snapshot:

        def pieces() -> Any:
            yield from snapshot.all_pieces()
            snapshot.require_whole()

        JournalWriter.create(folder.journal, snapshot.header, snapshot.progress, pieces())


class Recorder:
    """The caller has claimed the folder, and its journal exists."""

    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder
        with Snapshot(folder, live=True) as snapshot:
            snapshot.require_whole()
            self.header, self.progress = snapshot.header, snapshot.progress
        self._journal = JournalWriter(folder.journal)
        self._live: Hdf5Writer | None = None
        self._rows: dict[str, list[Any]] = {}
        self._records: list[Record] = []

    def follow(self) -> bool:
        """Rebuild `run.h5` from the journal and keep it up to date. False if a reader prevents that."""
        draft = self.folder.hdf5.with_name("run.h5.new")
        try:
            with Snapshot(self.folder, live=False) as snapshot:
                with closing(Hdf5Writer.create(draft, self.header)) as writer:
                    writer.append(snapshot.all_pieces())
                snapshot.require_whole()
            replace_durably(draft, self.folder.hdf5)
            self._live = Hdf5Writer.follow(self.folder.hdf5, self.header)
        except UNREADABLE:
            return False
        finally:
            with suppress(OSError):
                draft.unlink(missing_ok=True)
        return True

    def stored(self, kind: type[Record]) -> list[Any]:
        with Snapshot(self.folder, live=True) as snapshot:
            return snapshot.records(kind)

    def add_rows(self, stream: str, rows: Any) -> None:
        if len(rows):
            self._rows.setdefault(stream, []).append(rows)

    def add(self, record: Record) -> None:
        self._records.append(record)

    def commit(self, progress: Progress) -> None:
        counts = dict(self.progress.rows)
        pieces: list[Piece] = []

        def add(stream: str, rows: int, body: bytes) -> None:
            pieces.append((stream, counts.get(stream, 0), rows, body))
            counts[stream] = counts.get(stream, 0) + rows

        for record in self._records:
            add("records", 1, encode_record(record))
        for stream, arrays in self._rows.items():
            add(stream, sum(map(len, arrays)), b"".join(array.tobytes() for array in arrays))
        progress = replace(progress, rows=counts)
        self._journal.commit(pieces, progress)
        self.progress, self._rows, self._records = progress, {}, []
        if self._live is not None:
            try:
                self._live.append(pieces)
            except UNREADABLE:  # the live file is a convenience: the run does not depend on it
                self._close_live()

    def close(self) -> None:
        self._close_live()
        self._journal.close()

    def _close_live(self) -> None:
        live, self._live = self._live, None
        if live is not None:
            with suppress(*UNREADABLE):
                live.close()
