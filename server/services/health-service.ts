import { setTimeout } from "node:timers/promises";
import type { DescService } from "@bufbuild/protobuf";
import type { ServiceImpl } from "@connectrpc/connect";
import {
  type Health,
  HealthCheckResponse_ServingStatus as Status,
} from "../../gen/grpc/health/v1/health_pb.js";
import { quote, Reason, refusal } from "../refusal.js";

const WATCH_INTERVAL_MS = 250;

/** The name under which the protocol asks about the server as a whole. */
const WHOLE_SERVER = "";

/** gRPC's health protocol. Every service is as ready as the replica is. */
export function createHealthService(
  services: readonly DescService[],
  whyNotReady: WhyNotReady,
  stopping: AbortSignal,
): ServiceImpl<typeof Health> {
  const names = [WHOLE_SERVER, ...services.map((service) => service.typeName)];

  async function statusOf(name: string): Promise<Status> {
    if (!names.includes(name)) return Status.SERVICE_UNKNOWN;

    return (await whyNotReady()) ? Status.NOT_SERVING : Status.SERVING;
  }

  return {
    async check({ service }) {
      const status = await statusOf(service);
      if (status !== Status.SERVICE_UNKNOWN) return { status };

      throw refusal(Reason.NOT_FOUND, `${quote(service)} is not served here`, { field: "service" });
    },

    async list() {
      const status = await statusOf(WHOLE_SERVER);

      return { statuses: Object.fromEntries(names.map((name) => [name, { status }])) };
    },

    async *watch({ service }, { signal }) {
      let reported: Status | undefined;

      for (;;) {
        const isLast = stopping.aborted;
        const status = await statusOf(service);
        if (status !== reported) yield { status };
        if (isLast) return;

        reported = status;
        await setTimeout(WATCH_INTERVAL_MS, undefined, { signal });
      }
    },
  };
}

/** Says why this replica should get no traffic, or undefined if it is ready. */
export type WhyNotReady = () => Promise<string | undefined>;
