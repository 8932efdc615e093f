-- Format version 1, which `user_version` records.

-- `age_unit`, `command` (run or replay), and `watched_until_s`: the Unix time at which flank last saw the machine.
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT;

-- A tool's newest edge is the one that it holds.
CREATE TABLE edges (
    id INTEGER PRIMARY KEY,
    tool INTEGER NOT NULL,
    name TEXT NOT NULL,
    fitting INTEGER NOT NULL,  -- the controller's number for its fitting; 0 if that was not seen
    age REAL NOT NULL,
    age_known INTEGER NOT NULL,
    missed_s REAL NOT NULL,  -- the time for which flank did not see the machine while the tool held it
    UNIQUE (tool, name)
) STRICT;

CREATE TABLE decisions (
    id INTEGER PRIMARY KEY,
    edge INTEGER NOT NULL REFERENCES edges,
    unix_time_s REAL NOT NULL DEFAULT (unixepoch('subsec')),
    age REAL NOT NULL,
    action TEXT NOT NULL,
    reason TEXT NOT NULL,
    sensor_bad INTEGER NOT NULL,
    assessment TEXT NOT NULL  -- JSON, with the keys that `--json` prints
) STRICT;
CREATE INDEX decisions_by_edge ON decisions (edge);

-- What each stage last stored, in its plugin's own format.
CREATE TABLE states (
    edge INTEGER NOT NULL,  -- 0 for a stage that is no model
    stage TEXT NOT NULL,
    plugin TEXT NOT NULL,
    state TEXT NOT NULL,
    PRIMARY KEY (edge, stage, plugin)
) STRICT;
