CREATE TABLE purchase (
  id int PRIMARY KEY,
  customer_id int REFERENCES customer (id),
  total decimal(8, 2) DEFAULT 0 CHECK (total >= 0)
);
