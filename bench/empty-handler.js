import { createServer } from "node:http";
import { pathToFileURL } from "node:url";
import { connectNodeAdapter } from "@connectrpc/connect-node";

// Connect alone, answering GetSheet with an empty message. Its argument is the compiled package.
const contract = pathToFileURL(`${process.argv[2]}/gen/rollwright/v1/sheet_service_pb.js`);
const { SheetService } = await import(contract.href);

const routes = (router) => router.rpc(SheetService.method.getSheet, () => ({}));
const server = createServer(connectNodeAdapter({ routes }));

server.listen(0, "127.0.0.1", () => process.send(`http://127.0.0.1:${server.address().port}`));
