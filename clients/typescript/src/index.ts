import { equals } from "@bufbuild/protobuf";
import { type Client, Code, ConnectError, createClient, type Interceptor } from "@connectrpc/connect";
import { createGrpcTransport } from "@connectrpc/connect-node";
import { setTimeout as sleep } from "node:timers/promises";
import { type Job, JobSchema, JobState, OptimizationService } from "./gen/skillmix/v1/optimization_pb.js";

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

const WATCH_MS = 10_000;
const LONGEST_WATCH_MS = 60_000;
const OWN_FAILURE = "the service failed; its log has the details";
// Node reports a connection that broke in mid-stream under any of these.
const OUTAGES = [Code.Unavailable, Code.Canceled, Code.Aborted, Code.Unknown, Code.Internal, Code.DeadlineExceeded];

/** The job after each change, until it ends. It reconnects through outages of up to `patienceMs`. */
export async function* watchJob(optimizer: Optimizer, id: string, patienceMs = 60_000): AsyncGenerator<Job> {
  let lostAt: number | undefined;
  let shown: Job | undefined;
  // Each call has a deadline, since a proxy keeps a stream open for good when the server behind it freezes.
  let timeoutMs = WATCH_MS;
  for (;;) {
    let isHeard = false;
    try {
      for await (const { job } of optimizer.watchJob({ id }, { timeoutMs })) {
        if (!job) continue;
        [lostAt, isHeard, timeoutMs] = [undefined, true, WATCH_MS];
        if (!shown || !equals(JobSchema, job, shown)) yield (shown = job);
        if (job.state !== JobState.QUEUED && job.state !== JobState.RUNNING) return;
      }
    } catch (error) {
      const { code, rawMessage } = ConnectError.from(error);
      if (code === Code.DeadlineExceeded) {
        if (isHeard) continue;
        timeoutMs = Math.min(2 * timeoutMs, LONGEST_WATCH_MS); // a large plan on a slow line takes longer
      }
      lostAt ??= Date.now();
      if (!OUTAGES.includes(code) || rawMessage === OWN_FAILURE || Date.now() - lostAt > patienceMs) throw error;
    }
    await sleep(200);
  }
}
