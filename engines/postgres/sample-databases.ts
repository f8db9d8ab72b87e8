import pg from "pg";

interface Account {
  username: string;
  password: string;
}

/** Makes sure that the databases exist, and that `owner` is an ordinary account that owns them. */
export async function createSampleDatabases(
  superuser: Account & { host: string; port: number },
  owner: Account,
  names: string[],
): Promise<void> {
  const { host, port, username: user, password } = superuser;
  const client = new pg.Client({ host, port, user, password, database: "postgres", ssl: false });

  // A lost connection also fails the query under way, which is where it is reported.
  client.on("error", () => undefined);
  await client.connect();

  try {
    const role = pg.escapeIdentifier(owner.username);
    const roles = await client.query("SELECT FROM pg_roles WHERE rolname = $1", [owner.username]);
    const verb = roles.rowCount === 0 ? "CREATE" : "ALTER";
    await client.query(`${verb} ROLE ${role} LOGIN PASSWORD ${pg.escapeLiteral(owner.password)}`);

    const { rows } = await client.query<{ datname: string }>("SELECT datname FROM pg_database");
    const existing = new Set(rows.map((row) => row.datname));

    for (const name of names.filter((name) => !existing.has(name))) {
      await client.query(`CREATE DATABASE ${pg.escapeIdentifier(name)} OWNER ${role}`);
    }
  } finally {
    await client.end();
  }
}
