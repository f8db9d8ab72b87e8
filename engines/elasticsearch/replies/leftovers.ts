import type { Product } from "../cluster.js";
import type { Reply } from "../exchange.js";
import { entriesAt, field, listAt, numberAt } from "../json.js";
import { apiOf, type Request } from "../sheet/request.js";
import { type Fault, inDoubt } from "./fault.js";
import { cameBeforeWork, wasNotAdmitted } from "./refusal.js";

const FIRST_STREAMING_MAJOR = 8;
/** The server divides a bulk from 1 MiB of its heap, where a tiny action takes many times its text. */
const UNDIVIDED_BULK_BYTES = 32 * 1024;

const ONE_DOCUMENT = ["_doc", "_create", "_update"];

const STREAMED = "The cluster may have written the start of this bulk before it refused the rest";
const PREPARED =
  "No document was written, but the cluster may have created a missing index or mapped new fields first. That stays, and does not count as applied";

/** Adds to a refusal of a write what the cluster may have done before it refused. */
export function addLeftovers(
  fault: Fault,
  request: Request,
  reply: Reply,
  product: Product,
): Fault {
  if (fault.effect === "doubt" || wasNotAdmitted(reply)) return fault;

  const said = fault.message.replace(/\.$/, "");
  if (mayHaveStreamed(request, reply, product)) return inDoubt(`${said}. ${STREAMED}`);

  return reachedIndex(request, reply) ? { ...fault, message: `${said}. ${PREPARED}` } : fault;
}

/** Short of memory, Elasticsearch writes a bulk in parts as it reads, yet refuses it as a whole. */
function mayHaveStreamed(request: Request, { status }: Reply, product: Product): boolean {
  const streams =
    product.name === "Elasticsearch" &&
    Number.parseInt(product.version, 10) >= FIRST_STREAMING_MAJOR;
  const isLargeBulk =
    apiOf(request) === "_bulk" && request.end - request.start > UNDIVIDED_BULK_BYTES;

  return streams && isLargeBulk && (status === 400 || status === 429);
}

/** A missing index is created, and new fields are mapped, before a document is judged. */
function reachedIndex(request: Request, { json }: Reply): boolean {
  const api = apiOf(request);

  if (api === "_bulk") {
    return listAt(json, "items").some((item) => entriesAt(item)[0]?.[0] !== "delete");
  }
  if (api === "_reindex" || api === "_update_by_query") {
    return listAt(json, "failures").length > 0 || numberAt(json, "version_conflicts") > 0;
  }

  const storesDocument = ONE_DOCUMENT.includes(api) && request.method !== "DELETE";
  return storesDocument && !cameBeforeWork(request, field(json, "error"));
}
