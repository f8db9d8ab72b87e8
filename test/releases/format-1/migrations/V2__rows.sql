-- The second row's name is not ASCII.
INSERT INTO customer VALUES (1, 'Ada'), (2, 'Zoë');
CREATE INDEX customer_name ON customer (name);
