import { type Client, Code, ConnectError, createClient, type Interceptor } from "@connectrpc/connect";
import { createGrpcTransport } from "@connectrpc/connect-node";
import { setTimeout as sleep } from "node:timers/promises";
import { type Job, JobState, OptimizationService } from "./gen/skillmix/v1/optimization_pb.js";

export * from "./gen/skillmix/v1/model_pb.js";
export * from "./gen/skillmix/v1/optimization_pb.js";
export * from "./gen/skillmix/v1/simulation_pb.js";

export type Optimizer = Client<typeof OptimizationService>;

export interface Access {
  /** A bearer token. */
  token?: string;
  /** Turns TLS on. Each part is PEM text; without `ca`, public CAs are trusted. */
  tls?: { ca?: string; cert?: string; key?: string };
  /** Lets a token leave this machine without TLS. */
  insecure?: boolean;
}

/** A client for the optimization service at HOST:PORT. */
export function connect(address: string, { token, tls, insecure }: Access = {}): Optimizer {
  const baseUrl = `${tls ? "https" : "http"}://${address}`;
  const local = /^(localhost|127(\.\d+){3}|\[::1\])$/.test(new URL(baseUrl).hostname);
  if (token && !tls && !local && !insecure) {
    throw new Error("the token would travel unencrypted; use tls, or allow it with insecure");
  }
  const authorize: Interceptor = (next) => (request) => {
    if (token) request.header.set("authorization", `Bearer ${token}`);
    return next(request);
  };
  // Pings find a server that has frozen or vanished without closing its connection.
  const pings = { pingIntervalMs: 5_000, pingTimeoutMs: 5_000 };
  const transport = createGrpcTransport({ baseUrl, nodeOptions: tls, interceptors: [authorize], ...pings });
  return createClient(OptimizationService, transport);
}

/** The job after each change, until it ends. It reconnects through outages of up to `patienceMs`. */
export async function* watchJob(optimizer: Optimizer, id: string, patienceMs = 60_000): AsyncGenerator<Job> {
  let lostAt: number | undefined;
  for (;;) {
    try {
      for await (const { job } of optimizer.watchJob({ id })) {
        if (!job) continue;
        lostAt = undefined;
        yield job;
        if (job.state !== JobState.QUEUED && job.state !== JobState.RUNNING) return;
      }
    } catch (error) {
      lostAt ??= Date.now();
      // Node reports a connection that broke in mid-stream under any of these.
      const passing = [Code.Unavailable, Code.Canceled, Code.Aborted, Code.Unknown, Code.Internal];
      if (!passing.includes(ConnectError.from(error).code) || Date.now() - lostAt > patienceMs) throw error;
    }
    await sleep(200);
  }
}
