CREATE OR REPLACE VIEW spent AS
  SELECT name, total FROM customer JOIN purchase ON customer_id = customer.id;
