// A whole server whose executor does nothing but tell its parent when it was called.
const { build, databaseUrl, secretKey, adminToken, concurrency } = JSON.parse(process.env.SETTINGS);
const { startServer } = await import(`${build}/server/start-server.js`);

let watch = { every: 1, count: 0 };
process.on("message", ({ every }) => {
  watch = { every, count: 0 };
  process.send({});
});

async function execute() {
  watch.first ??= String(process.hrtime.bigint());
  if (++watch.count % watch.every === 0) {
    process.send({ first: watch.first, last: String(process.hrtime.bigint()) });
  }
  return { status: "DONE", outcome: "APPLIED", detail: "" };
}

const server = await startServer({
  host: "127.0.0.1",
  port: 0,
  dataDir: process.cwd(),
  logDestination: { write: () => undefined },
  executors: { DATABASE_MIGRATE: execute },
  databaseUrl,
  secretKey,
  adminToken,
  concurrency,
});

process.on("SIGTERM", () => server.stop().then(() => process.exit()));
process.send({ url: server.url });
