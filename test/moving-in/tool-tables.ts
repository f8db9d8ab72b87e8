/** Each tool's table as it creates it on PostgreSQL, with the given rows. */

export const flyway = (rows: string) => `
  CREATE TABLE flyway_schema_history (
    installed_rank int PRIMARY KEY, version varchar(50), description varchar(200) NOT NULL,
    type varchar(20) NOT NULL, script varchar(1000) NOT NULL, checksum integer,
    installed_by varchar(100) NOT NULL, installed_on timestamp NOT NULL DEFAULT now(),
    execution_time integer NOT NULL, success boolean NOT NULL);
  INSERT INTO flyway_schema_history
  SELECT row_number() OVER (), version, regexp_replace(script, '.*__', ''), type, script,
    checksum, 'deploy', now(), 1, success
  FROM (VALUES ${rows}) given (version, type, script, checksum, success);`;

export const golangMigrate = (rows?: string) => `
  CREATE TABLE schema_migrations (version bigint NOT NULL PRIMARY KEY, dirty boolean NOT NULL);
  ${rows ? `INSERT INTO schema_migrations VALUES ${rows};` : ""}`;

export const goose = (rows: string) => `
  CREATE TABLE goose_db_version (
    id serial PRIMARY KEY, version_id bigint NOT NULL, is_applied boolean NOT NULL,
    tstamp timestamp DEFAULT now());
  INSERT INTO goose_db_version (version_id, is_applied) VALUES ${rows};`;

export const prisma = (rows: string) => `
  CREATE TABLE _prisma_migrations (
    id varchar(36) PRIMARY KEY, checksum varchar(64) NOT NULL, finished_at timestamptz,
    migration_name varchar(255) NOT NULL, logs text, rolled_back_at timestamptz,
    started_at timestamptz NOT NULL DEFAULT now(), applied_steps_count integer NOT NULL DEFAULT 0);
  INSERT INTO _prisma_migrations (id, checksum, migration_name, finished_at, rolled_back_at)
  SELECT gen_random_uuid(), '', name, CASE fate WHEN 'finished' THEN now() END,
    CASE fate WHEN 'rolled back' THEN now() END
  FROM (VALUES ${rows}) given (name, fate);`;

export const diesel = (rows: string) => `
  CREATE TABLE __diesel_schema_migrations (
    version varchar(50) PRIMARY KEY NOT NULL, run_on timestamp NOT NULL DEFAULT CURRENT_TIMESTAMP);
  INSERT INTO __diesel_schema_migrations (version) VALUES ${rows};`;
