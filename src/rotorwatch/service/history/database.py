"""The history's format on disk.

Python uses the system's SQLite, which may be ten years old. So the history's statements have no RETURNING,
ON CONFLICT, row values or window functions, and its tests check that.
"""

import sqlite3
from pathlib import Path

from rotorwatch.errors import InputError

HISTORY_FILE = "history.sqlite"

# Every table and index takes a page, which would outweigh a short history. So a file starts with small pages,
# and is rewritten with larger and quicker ones when it outgrows the first size. That takes a moment, and is
# left undone once the file has passed the second.
_FIRST_PAGE_BYTES, _PAGE_BYTES, _REWRITTEN_BYTES = 1024, 8192, range(4_000_000, 50_000_000)
# The write-ahead log is emptied into the file when it reaches this share of it, within these sizes.
_LOG_SHARE, _LEAST_LOG_BYTES, _MOST_LOG_BYTES = 0.03, 32_000, 16_000_000
# The memory for pages while writing, and how long a statement waits for another connection.
_CACHE_KIB, _BUSY_MS = 8000, 5000
# Free pages are soon used again, so the file shrinks only when they are this share of it, by so many bytes
# at a time. A large file may have that share of its limit free.
_FREE_SHARE, _GIVEN_BACK_BYTES, _SMALL_BYTES = 0.1, 8_000_000, 100_000_000

# `stored` and `retired` are on the computer's clock, since the frames' own may be anything.
_FIRST_SCHEMA = """
CREATE TABLE gains (id TEXT, machine TEXT, retired REAL, content BLOB NOT NULL, PRIMARY KEY (machine, id));
CREATE TABLE blocks (
    id INTEGER PRIMARY KEY, machine TEXT NOT NULL, gain TEXT NOT NULL,
    start REAL NOT NULL, stop REAL NOT NULL, stored REAL NOT NULL, records BLOB NOT NULL
);
CREATE INDEX blocks_by_time ON blocks (machine, start, stop);
CREATE TABLE events (
    id INTEGER PRIMARY KEY, machine TEXT NOT NULL, kind TEXT NOT NULL,
    start REAL NOT NULL, end REAL, message TEXT NOT NULL, stored REAL NOT NULL
);
CREATE INDEX events_by_time ON events (machine, start);
"""

# Each step takes the file from one format to the next, starting from an empty file.
_MIGRATIONS = (
    _FIRST_SCHEMA,
    # SQLite adds a column by changing the table's definition alone, so no block is read or rewritten.
    "ALTER TABLE blocks ADD COLUMN format INTEGER NOT NULL DEFAULT 1;",
    # `details` and `content` are JSON.
    """
    ALTER TABLE events ADD COLUMN incident INTEGER;
    ALTER TABLE events ADD COLUMN details TEXT NOT NULL DEFAULT '{}';
    CREATE INDEX events_by_incident ON events (incident);
    CREATE TABLE incidents (
        id INTEGER PRIMARY KEY, acknowledged INTEGER NOT NULL, content TEXT NOT NULL, stored REAL NOT NULL
    );
    """,
    "CREATE TABLE marks (name TEXT PRIMARY KEY, value) WITHOUT ROWID;",
    # A series is a machine with one gain. `rolled` is its last block of seconds that is in the minutes.
    """
    CREATE TABLE series (
        id INTEGER PRIMARY KEY, machine TEXT NOT NULL, gain TEXT NOT NULL,
        grouped INTEGER NOT NULL, rolled INTEGER NOT NULL
    );
    CREATE TABLE segments (id INTEGER PRIMARY KEY, stored REAL NOT NULL, content BLOB NOT NULL);
    CREATE TABLE seconds (
        id INTEGER PRIMARY KEY, series INTEGER NOT NULL,
        start REAL NOT NULL, stop REAL NOT NULL, stored REAL NOT NULL, content BLOB NOT NULL
    );
    CREATE INDEX seconds_by_time ON seconds (series, start, stop);
    CREATE INDEX seconds_by_series ON seconds (series);
    CREATE TABLE minutes (
        id INTEGER PRIMARY KEY, series INTEGER NOT NULL,
        start REAL NOT NULL, stop REAL NOT NULL, stored REAL NOT NULL, content BLOB NOT NULL
    );
    CREATE INDEX minutes_by_time ON minutes (series, start, stop);
    """,
    # Tidying would otherwise read a page for every gain that is in use.
    "CREATE INDEX gains_by_retirement ON gains (retired) WHERE retired IS NOT NULL;",
)
FORMAT_VERSION = len(_MIGRATIONS)


def open_for_writing(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    try:
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} was written by a newer release, in format {version}. Upgrade Rotorwatch"
            )
        if version == 0:
            database.executescript(
                f"PRAGMA page_size = {_FIRST_PAGE_BYTES}; PRAGMA auto_vacuum = INCREMENTAL;"
            )
        database.execute("PRAGMA journal_mode = WAL").fetchall()
        if steps := "".join(_MIGRATIONS[version:]):
            # In one transaction with the version, so that a crash leaves the old format or the new one.
            database.executescript(f"BEGIN; {steps} PRAGMA user_version = {FORMAT_VERSION}; COMMIT;")
        # A commit then survives the process, and a power cut may cost the last ones but never the file.
        database.executescript(f"PRAGMA synchronous = NORMAL; PRAGMA cache_size = -{_CACHE_KIB};")
        # Some builds overwrite what is deleted, which would double the writing.
        database.executescript("PRAGMA secure_delete = OFF; PRAGMA temp_store = MEMORY;")
    except BaseException:
        database.close()
        raise
    return database


def fit_to_size(database: sqlite3.Connection, coming: int) -> None:
    """Suit the pages and the log to the file, to which so many bytes are about to be added."""
    page = _pragma(database, "page_size")
    size = page * _pragma(database, "page_count")
    if page == _FIRST_PAGE_BYTES and size + coming >= _REWRITTEN_BYTES.start and size < _REWRITTEN_BYTES.stop:
        _enlarge_pages(database)
        page = _pragma(database, "page_size")
    log = int(min(max(size * _LOG_SHARE, _LEAST_LOG_BYTES), _MOST_LOG_BYTES))
    database.executescript(f"PRAGMA wal_autocheckpoint = {log // page}; PRAGMA journal_size_limit = {log};")


def _enlarge_pages(database: sqlite3.Connection) -> None:
    """SQLite does this only without the log. Its other journal keeps the file whole if the process dies."""
    database.execute("PRAGMA busy_timeout = 0")
    try:
        database.execute("PRAGMA journal_mode = DELETE").fetchall()
        database.executescript(f"PRAGMA page_size = {_PAGE_BYTES}; VACUUM;")
    except sqlite3.OperationalError:
        # A reader has the file open, or the disk is full. The next commit tries again.
        pass
    finally:
        # SQLite counts its cache in pages, which would now take eight times the memory.
        database.executescript(f"PRAGMA busy_timeout = {_BUSY_MS}; PRAGMA cache_size = -{_CACHE_KIB};")
        database.execute("PRAGMA journal_mode = WAL").fetchall()


def give_back_pages(database: sqlite3.Connection, limit: float) -> None:
    """Shrink the file a little if much of it is free. With a `limit` of zero, any free page is too many."""
    page = _pragma(database, "page_size")
    size = page * _pragma(database, "page_count")
    if page * _pragma(database, "freelist_count") > _FREE_SHARE * (
        min(size, limit) if size < _SMALL_BYTES else limit
    ):
        database.executescript(f"PRAGMA incremental_vacuum({_GIVEN_BACK_BYTES // page});")


def _pragma(database: sqlite3.Connection, name: str) -> int:
    return database.execute(f"PRAGMA {name}").fetchall()[0][0]


def open_for_reading(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, check_same_thread=False)
