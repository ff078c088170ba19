-- Version 1 of a recording. docs/recordings.md explains the tables to those who query them.
--
-- Every later release must open a file that was made with this, so a change needs a new version and a migration.
-- Times are microseconds on the source's clock. The largest integer stands for a size with no bound.

CREATE TABLE caches (
    id     INTEGER PRIMARY KEY,
    name   TEXT NOT NULL UNIQUE, -- A server's URL. All other sources are of the cache whose name is empty.
    source TEXT NOT NULL,
    format TEXT
) STRICT;

CREATE TABLE periods (
    id                  INTEGER PRIMARY KEY AUTOINCREMENT,
    cache               INTEGER NOT NULL REFERENCES caches,
    level               INTEGER NOT NULL, -- A period covers those of lower levels that start within its times.
    watch               INTEGER NOT NULL, -- When the unbroken watch began that it is part of.
    start_time          INTEGER NOT NULL,
    end_time            INTEGER NOT NULL,
    seconds             REAL,             -- It is NULL if the times do not tell how fast the traffic ran.
    reads               INTEGER NOT NULL,
    writes              INTEGER NOT NULL,
    deletes             INTEGER NOT NULL,
    rejected            INTEGER NOT NULL,
    skipped             INTEGER NOT NULL,
    dropped             INTEGER NOT NULL,
    misses              REAL,             -- The misses of the cache as it ran.
    doubtful            REAL,             -- The first touches that a running cache may have hit.
    first_touches       REAL NOT NULL,
    unit                TEXT NOT NULL,
    cache_size          INTEGER,          -- What --cache-size gave.
    working_set_objects INTEGER NOT NULL,
    working_set_size    INTEGER NOT NULL,
    causes              TEXT,             -- JSON. Each cause is a share of the reads.
    server              TEXT,             -- JSON. It has what a server said of itself.
    log                 TEXT,             -- JSON. It has what a log's verdicts said.
    details             TEXT NOT NULL     -- JSON.
) STRICT;

CREATE INDEX periods_by_time ON periods (cache, level, start_time, end_time, watch, reads, misses, doubtful);

CREATE TABLE curves (
    id       INTEGER PRIMARY KEY,         -- A period's curves are in the order of this. The first is of its own policy.
    period   INTEGER NOT NULL REFERENCES periods ON DELETE CASCADE,
    tenant   TEXT,                        -- It is NULL for a curve of the whole cache.
    engine   TEXT NOT NULL,
    policy   TEXT NOT NULL,
    reads    REAL NOT NULL,
    bytes    REAL NOT NULL,
    cost     REAL NOT NULL,
    overhead INTEGER NOT NULL,            -- The part of each size that holds no data.
    details  TEXT NOT NULL                -- JSON.
) STRICT;

CREATE INDEX curves_by_period ON curves (period);

-- Each ratio is in millionths. A curve runs straight between its points, and is level beyond the last.
CREATE TABLE points (
    curve           INTEGER NOT NULL REFERENCES curves ON DELETE CASCADE,
    size            INTEGER NOT NULL,
    resolved        INTEGER NOT NULL,
    miss_ratio      INTEGER NOT NULL,     -- This and the next two are of a cache that began empty.
    below           INTEGER NOT NULL,     -- The 95% band reaches so far on each side.
    above           INTEGER NOT NULL,
    byte_miss_ratio INTEGER,              -- This and the next six are NULL where they equal the first three.
    cost_ratio      INTEGER,
    warm_miss_ratio INTEGER,              -- This and the next two are of a running cache.
    warm_below      INTEGER,
    warm_above      INTEGER,
    compared_below  INTEGER,              -- The band by which two sizes or policies are compared.
    compared_above  INTEGER,
    doubtful        INTEGER NOT NULL,     -- The reads that a running cache may have hit.
    unsettled       INTEGER NOT NULL,     -- The reads from before a cache of this size had filled.
    shift           INTEGER NOT NULL,     -- The share by which a cliff near this size may be misplaced.
    PRIMARY KEY (curve, size)
) STRICT, WITHOUT ROWID;

CREATE TABLE families (
    period      INTEGER NOT NULL REFERENCES periods ON DELETE CASCADE,
    rank        INTEGER NOT NULL,         -- A key is in the first family whose pattern fits it.
    pattern     TEXT NOT NULL,
    reads       REAL,                     -- This and the next four are NULL if there was no stream.
    misses      REAL,
    misses_low  REAL,
    misses_high REAL,
    causes      TEXT,                     -- JSON. Each cause is a share of all the period's reads.
    memory      INTEGER NOT NULL,
    ttl_seconds REAL,
    details     TEXT NOT NULL,            -- JSON.
    PRIMARY KEY (period, rank)
) STRICT, WITHOUT ROWID;

CREATE TABLE disruptions (
    cache      INTEGER NOT NULL REFERENCES caches,
    kind       TEXT NOT NULL,             -- It is gap, restart, resize or policy.
    start_time INTEGER NOT NULL,
    end_time   INTEGER NOT NULL,
    text       TEXT NOT NULL
) STRICT;

-- These are the shortest periods that are kept. They cover each recorded moment once, so their counts can be summed.
CREATE VIEW history AS
SELECT * FROM periods AS own
WHERE NOT EXISTS (
    SELECT 1 FROM periods AS part
    WHERE part.cache = own.cache AND part.level IN (0, 1, 2) AND part.level < own.level
        AND part.start_time >= own.start_time AND part.start_time < own.end_time
);
