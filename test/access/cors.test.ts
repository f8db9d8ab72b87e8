import { expect, test } from "vitest";
import { createCors } from "../../server/http/site.js";
import { startTestServer } from "../support/server.js";

const LISTED = "https://tools.example.com";

test("only a listed origin is let in, and its preflight needs no token", async () => {
  const { url } = await startTestServer({ corsOrigins: ["https://Tools.example.com:443/"] });
  const send = (method: string, origin: string) =>
    fetch(`${url}/rollwright.v1.WorkspaceService/GetServerInfo`, {
      method,
      headers: { origin, "content-type": "application/json" },
    });

  const preflight = await send("OPTIONS", LISTED);
  expect(preflight.status).toBe(204);
  expect(preflight.headers.get("access-control-allow-headers")).toMatch(/Grpc-Web.*Authorization/);

  const refused = await send("POST", LISTED);
  expect(refused.status).toBe(401);
  expect(Object.fromEntries(refused.headers)).toMatchObject({
    "access-control-allow-origin": LISTED,
    "access-control-expose-headers": expect.stringContaining("Grpc-Status"),
    vary: "Origin",
  });

  for (const origin of [`${LISTED}.example.org`, "http://tools.example.com", "null"]) {
    for (const method of ["OPTIONS", "POST"]) {
      expect((await send(method, origin)).headers.has("access-control-allow-origin")).toBe(false);
    }
  }
});

test.each(["*", "null", "tools.example.com", "https://*.example.com", `${LISTED}/page`])(
  "%s cannot be listed",
  (origin) => expect(() => createCors([origin])).toThrow("is not a web origin"),
);
