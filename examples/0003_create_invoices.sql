CREATE TABLE invoices (
    id           bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    period       daterange NOT NULL,
    seats        integer NOT NULL CHECK (seats > 0),
    amount_cents bigint NOT NULL CHECK (amount_cents >= 0),
    paid_at      timestamptz,
    EXCLUDE USING gist (period WITH &&)
);
