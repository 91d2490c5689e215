"""The tables of a study, as the statements that lead from an empty file through each format.

Arrays are little-endian doubles and then their CRC-32; SQLite's REAL would turn NaN into NULL.
"""

FORMAT = 3
APPLICATION_ID = int.from_bytes(b"askt")

# Of `points` and `corrections`.
_ADDED_IN_2 = (
    "outputs TEXT",  # JSON; NULL where `result` holds them all
    "params TEXT",  # JSON, where an edit has left `x` unable to say what was evaluated
    "proposed TEXT",  # JSON: the values that were asked for, where the program received others
    "outside INTEGER NOT NULL DEFAULT 0",  # of the space, since an edit
    "changed INTEGER NOT NULL DEFAULT 0",  # the revision of the row's latest change
)

STEPS = {
    1: (
        """CREATE TABLE study (
            revision INTEGER NOT NULL, -- rises with every change
            names TEXT NOT NULL,       -- JSON: the objectives and constraints
            optimizer BLOB NOT NULL    -- a checkpoint
        )""",
        """CREATE TABLE points (
            id INTEGER PRIMARY KEY,    -- negative for points that were observed, not asked
            status TEXT NOT NULL,      -- pending, released, ok, failed or forgotten
            x BLOB NOT NULL,
            result BLOB,               -- the objectives, then the constraints
            message TEXT,
            asked REAL,                -- Unix time
            told REAL,
            revision INTEGER,          -- at which the result came
            worker INTEGER             -- the lease under which it was asked
        )""",
        f"PRAGMA application_id = {APPLICATION_ID}",
    ),
    2: (
        "ALTER TABLE study ADD identity TEXT NOT NULL DEFAULT ''",  # random
        "ALTER TABLE study ADD epoch INTEGER NOT NULL DEFAULT 0",  # rises when an edit rewrites the rows
        *(f"ALTER TABLE points ADD {column}" for column in _ADDED_IN_2),
        "ALTER TABLE points ADD holder TEXT",  # the remote worker that has the point
        "ALTER TABLE points ADD lease REAL",  # for how many seconds it may be silent
        "CREATE INDEX points_by_change ON points (changed)",
        f"""CREATE TABLE corrections (
            number INTEGER PRIMARY KEY,
            id INTEGER NOT NULL,
            status TEXT NOT NULL,      -- replaced, forgotten or retried; the rest is the point's former row
            x BLOB NOT NULL, result BLOB, message TEXT, asked REAL, told REAL, revision INTEGER,
            {", ".join(_ADDED_IN_2)}
        )""",
        """CREATE TABLE vectors (      -- apart, so that reading the history does not load them
            id INTEGER NOT NULL,
            name TEXT NOT NULL,        -- of a long output; empty for the residuals
            numbers BLOB NOT NULL,
            PRIMARY KEY (id, name)
        )""",
        """CREATE TABLE inherited (    -- results from before the study, until a restart needs them
            id INTEGER, x BLOB NOT NULL, result BLOB NOT NULL, outputs TEXT, residuals BLOB
        )""",
        "CREATE TABLE attachments (name TEXT PRIMARY KEY, content BLOB NOT NULL)",
        """CREATE TABLE receipts (     -- the server's replies, for requests that are repeated
            number INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, request BLOB NOT NULL, reply TEXT NOT NULL,
            holder TEXT, time REAL NOT NULL
        )""",
    ),
    3: (
        # What the point takes from the budget.
        *(f"ALTER TABLE {table} ADD cost REAL NOT NULL DEFAULT 1" for table in ("points", "corrections")),
        *(f"UPDATE {table} SET cost = 0 WHERE id < 0" for table in ("points", "corrections")),
    ),
}

# Put before a query, these give a file of an older format the columns that are read without writing.
VIEWS = {
    1: """WITH
        study AS (SELECT *, '' AS identity, 0 AS epoch FROM main.study),
        points AS (
            SELECT *, NULL AS outputs, NULL AS params, NULL AS proposed, 0 AS outside, 0 AS changed,
                NULL AS holder, NULL AS lease
            FROM main.points
        ),
        corrections AS (SELECT *, 0 AS number FROM points WHERE 0),
        vectors AS (SELECT NULL AS id, NULL AS name, NULL AS numbers WHERE 0),
        attachments AS (SELECT NULL AS name, NULL AS content WHERE 0)
    """,
}
