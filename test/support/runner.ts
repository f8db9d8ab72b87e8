import { createDrivers } from "../../engines/registry.js";
import type { Timing } from "../../runner/engine.js";
import { createRunner, type Runner } from "../../runner/runner.js";
import type { TlsFilePolicy } from "../../runner/tls-material.js";

/** A runner with the real drivers. Unless told otherwise, it may read any TLS file. */
export function createTestRunner({
  tlsFiles = { hosted: false, directories: [] },
  ...timing
}: Partial<Timing> & { tlsFiles?: TlsFilePolicy } = {}): Runner {
  return createRunner(createDrivers(tlsFiles), timing);
}
