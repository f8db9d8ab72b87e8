import { once } from "node:events";
import { type AddressInfo, connect, createServer } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { Plan_ChangeDatabaseConfig_Online_Tool as Tool } from "../../gen/rollwright/v1/plan_pb.js";
import { withSource } from "../engines/harness.js";
import { writeFiles } from "../support/certificates.js";
import { MARIADB, startMariadb } from "../support/mariadb.js";
import { PT, useOnlineServer } from "./fixture.js";

const ADD = "ALTER TABLE orders ADD extra int;";
/** From the end of the version to the greeting's second byte of capabilities, and TLS's bit there. */
const TLS_BYTE = 15;
const TLS_BIT = 0x08;

/** A relay whose greetings stop offering TLS once `offersTls` says so. */
async function startRelay(port: () => number, offersTls: () => boolean) {
  const server = createServer((client) => {
    const upstream = connect(port(), "127.0.0.1");
    client.on("error", () => upstream.destroy()).pipe(upstream);
    upstream.on("error", () => client.destroy());

    upstream.once("data", (greeting) => {
      if (!offersTls()) greeting[greeting.indexOf(0, 5) + TLS_BYTE] &= ~TLS_BIT;
      client.write(greeting);
      upstream.pipe(client);
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());

  return (server.address() as AddressInfo).port;
}

describe.runIf(MARIADB && PT)(
  "pt-online-schema-change and a server that is not the right one",
  () => {
    const { setUp, targetOf } = useOnlineServer(Tool.PT_ONLINE_SCHEMA_CHANGE);

    test.each([{}, { skipTlsNameCheck: true }, { verifyTlsCertificate: false }])(
      "with %o it does not fall back to plain text",
      async (setting) => {
        const { apply, target, logged } = await setUp();
        // This account would be let in without TLS.
        const { username, password, port: direct } = targetOf(target.database).dataSource;
        const port = await startRelay(
          () => direct,
          () => !logged().includes("Altering orders"),
        );
        const relayed = withSource(target, { username, password, port, ...setting });

        expect(await apply(ADD, { target: relayed })).toMatchObject({
          verdict: "FAILED NOTHING_APPLIED",
          detail: expect.stringContaining("SSL is required"),
        });
      },
    );

    test("it refuses a certificate of the right CA for another name", async () => {
      const { apply, target, logged, authority } = await setUp();
      const { cert, key } = await authority.issue("other", { names: ["other.test"] });
      const files = await writeFiles({ cert, key });
      const impostor = await startMariadb([`--ssl-cert=${files.cert}`, `--ssl-key=${files.key}`]);
      onTestFinished(impostor.stop);

      const portNow = () => (logged().includes("Altering") ? impostor : target.dataSource).port;
      const port = await startRelay(portNow, () => true);

      const { detail } = await apply(ADD, { target: withSource(target, { port }) });
      expect(detail).toMatch(/Cannot connect to MySQL.*TLS\/SSL error/);
    });
  },
);
