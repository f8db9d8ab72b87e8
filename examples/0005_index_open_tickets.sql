-- This cannot run in a transaction. Rollwright sees that by itself, and needs no marker.
CREATE INDEX CONCURRENTLY tickets_open_idx ON tickets (queue_id, updated_at)
    WHERE closed_at IS NULL;
