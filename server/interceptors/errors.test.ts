import { ConnectError } from "@connectrpc/connect";
import { expect, test } from "vitest";
import { fitToProtocol } from "./errors.js";

function messageFor(message: string, contentType: string) {
  const header = new Headers({ "content-type": contentType });
  return fitToProtocol(new ConnectError(message), header).rawMessage;
}

test("a long message is cut to fit gRPC's trailers, and only those", () => {
  const message = "🙂".repeat(2000);

  expect(messageFor(message, "application/grpc")).toBe(`${"🙂".repeat(166)}…`);
  expect(messageFor(message, "application/grpc-web")).toBe(message);
  expect(messageFor(message, "application/json")).toBe(message);
});

test("half a character is replaced, because it cannot be encoded", () => {
  expect(messageFor("cut 🙂".slice(0, -1), "application/grpc")).toBe("cut \ufffd");
});
