//! Keeps the journal from growing for ever.

use super::Journal;

/// So many rows of each table at a time, so that no decision waits long.
const BATCH: usize = 1000;

impl Journal {
    /// Does a part of forgetting the edges that were taken off more than `keep_days` ago. What stays of one is the edge,
    /// its news, its last decision, what the operator entered, and its samples if its wear was measured.
    pub fn prune(&self, keep_days: f64) -> rusqlite::Result<()> {
        self.write(false, |connection| {
            let old = "SELECT id FROM edges e WHERE NOT pruned AND id NOT IN (SELECT max(id) FROM edges GROUP BY tool) \
                AND coalesce((SELECT unix_time_s FROM decisions WHERE edge = e.id ORDER BY id DESC LIMIT 1), 0) < unixepoch('subsec') - 86400 * ? LIMIT 100";
            let mut room = BATCH;
            for edge in connection.prepare(old)?.query_map([keep_days], |row| row.get(0))?.collect::<rusqlite::Result<Vec<i64>>>()? {
                let samples = "DELETE FROM samples WHERE id IN (SELECT id FROM samples WHERE edge = ?1 \
                    AND NOT EXISTS (SELECT * FROM entries WHERE edge = ?1 AND kind = 'wear') LIMIT ?2)";
                let decisions = "DELETE FROM decisions WHERE id IN (SELECT id FROM decisions WHERE edge = ?1 AND NOT is_news \
                    AND id < (SELECT max(id) FROM decisions WHERE edge = ?1) LIMIT ?2)";
                room -= connection.execute(samples, (edge, room as i64))?.max(connection.execute(decisions, (edge, room as i64))?);
                if room == 0 {
                    break;
                }
                connection.execute("DELETE FROM states WHERE edge = ?", [edge])?;
                connection.execute("UPDATE edges SET pruned = 1 WHERE id = ?", [edge])?;
            }
            Ok(())
        })
    }
}
