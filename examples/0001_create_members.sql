-- Each tenant has a database of its own, so no table needs a tenant column.
CREATE TABLE members (
    id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    email      text NOT NULL,
    name       text NOT NULL,
    role       text NOT NULL DEFAULT 'member' CHECK (role IN ('owner', 'member', 'guest')),
    created_at timestamptz NOT NULL DEFAULT now()
);

CREATE UNIQUE INDEX members_email_key ON members (lower(email));
