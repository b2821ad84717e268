// Submits a problem, watches it and prints the plan: node dist/example.js ADDRESS PROBLEM.json
import { fromJsonString, toJsonString } from "@bufbuild/protobuf";
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { connect, JobState, Outcome, PlanSchema, ProblemSchema, watchJob } from "./index.js";

const [address, path] = process.argv.slice(2);
if (!address || !path) {
  console.error("usage: example ADDRESS PROBLEM.json");
  process.exit(2);
}

const read = (file?: string) => (file ? readFileSync(file, "utf8") : undefined);
const { SKILLMIX_TOKEN, SKILLMIX_TLS, SKILLMIX_TLS_CA, SKILLMIX_TLS_CERT, SKILLMIX_TLS_KEY } = process.env;
const tls = { ca: read(SKILLMIX_TLS_CA), cert: read(SKILLMIX_TLS_CERT), key: read(SKILLMIX_TLS_KEY) };
const usesTls = tls.ca || tls.cert || /^(1|t|true|y|yes|on)$/i.test(SKILLMIX_TLS ?? "");
const optimizer = connect(address, { token: SKILLMIX_TOKEN, tls: usesTls ? tls : undefined });

const problem = fromJsonString(ProblemSchema, readFileSync(path, "utf8"));
const created = await optimizer.createJob({ problem, requestId: randomUUID() });

for await (const job of watchJob(optimizer, created.job!.id)) {
  console.error(`${JobState[job.state]} ${job.detail || job.progress?.stage || ""}`);
  if (job.plan) console.log(toJsonString(PlanSchema, job.plan, { useProtoFieldName: true, prettySpaces: 2 }));
  process.exitCode = !job.plan ? 1 : job.plan.outcome === Outcome.MET ? 0 : 3;
}
