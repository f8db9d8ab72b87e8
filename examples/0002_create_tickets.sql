CREATE TABLE queues (
    id   bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE
);

CREATE TABLE tickets (
    id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    queue_id    bigint NOT NULL REFERENCES queues,
    assignee_id bigint REFERENCES members ON DELETE SET NULL,
    subject     text NOT NULL,
    created_at  timestamptz NOT NULL DEFAULT now(),
    closed_at   timestamptz
);

-- A file commits together with its row in the history, so this is inserted exactly once.
INSERT INTO queues (name) VALUES ('Support'), ('Billing');
