# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbered records in a temporary database, so that memory does not grow with a message."""

import errno
import itertools
import sqlite3
import weakref
from collections.abc import Iterator

_RANGE = "FROM records WHERE shelf = ? AND number < ?"


class Store:
    """Holds any number of shelves. Past a few megabytes, SQLite moves them to a temporary file."""

    def __init__(self) -> None:
        self._database = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._database.close)
        self.run("PRAGMA journal_mode = OFF")
        self.run("CREATE TABLE records (shelf, number, record, PRIMARY KEY (shelf, number))")
        self._names = itertools.count()
        self._abandoned: list[int] = []

    def shelf(self) -> "Shelf":
        while self._abandoned:
            self.run("DELETE FROM records WHERE shelf = ?", self._abandoned.pop())
        name = next(self._names)
        weakref.finalize(shelf := Shelf(self, name), self._abandoned.append, name)
        return shelf

    def run(self, statement: str, *values: object) -> sqlite3.Cursor:
        try:
            return self._database.execute(statement, values)
        except sqlite3.OperationalError as error:
            raise OSError(errno.EIO, f"cannot keep frames in a temporary file: {error}") from None


class Shelf:
    """Bytes by number. They are gone once nothing refers to the shelf."""

    def __init__(self, store: Store, name: int) -> None:
        self._run, self._name = store.run, name

    def put(self, number: int, record: bytes) -> None:
        self._run("REPLACE INTO records VALUES (?, ?, ?)", self._name, number, record)

    def get(self, number: int) -> bytes | None:
        query = "SELECT record FROM records WHERE shelf = ? AND number = ?"
        row = self._run(query, self._name, number).fetchone()
        return row and row[0]

    def between(self, start: int, end: int) -> Iterator[tuple[int, bytes]]:
        query = f"SELECT number, record {_RANGE} AND number >= ? ORDER BY number LIMIT 1"
        while start < end and (row := self._run(query, self._name, end, start).fetchone()):
            yield row
            start = row[0] + 1

    def discard_before(self, end: int) -> None:
        self._run(f"DELETE {_RANGE}", self._name, end)
