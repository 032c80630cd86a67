// Plans a fleet's day, makes the depot live, and follows its setpoints through a cut in power.
//
//   node main.js [--server HOST:PORT] [--ca FILE]
//
// The token, where one is needed, comes from CHARGEYARD_TOKEN.

import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";

import { connect } from "./connect.js";
import { curtailment, problem } from "./depot.js";

const siteId = problem.site.id;

async function planDay({ intake, planner }) {
  const { problemId } = await intake.CreateProblem({ problem });
  let { job } = await planner.StartJob({ problemId, settings: { timeLimitSeconds: 5 } });
  for await (const answer of planner.WatchJob({ jobId: job.id })) job = answer.job;
  if (job.state !== "JOB_STATE_SUCCEEDED") {
    throw new Error(`the job ended as ${job.state}: ${job.failure?.message ?? "no reason given"}`);
  }
  const { plan } = await planner.GetPlan({ jobId: job.id });
  const { cost, unserved } = plan.summary;
  console.log(`plan: ${cost.toFixed(2)} ${problem.tariff.currency}, ${unserved} trips unserved`);
  for (const { tripId, vehicleId } of plan.assignments) console.log(`  ${tripId}: ${vehicleId}`);
}

/** The planner passes the plan to dispatch by itself, a moment after the job ends. */
async function planArrival({ dispatch }) {
  for (let tries = 0; tries < 600; tries++) {
    const { planEnd } = await dispatch.GetLiveSite({ siteId });
    if (planEnd?.seconds === problem.horizon.end.seconds) return;
    await sleep(100);
  }
  throw new Error("the plan did not reach dispatch");
}

/** A real controller would send each setpoint to its charger, in order, and never stop. */
async function followSetpoints({ dispatch }) {
  let cutVersion;
  for await (const { update } of dispatch.WatchSetpoints({ siteId })) {
    const powers = update.setpoints.map(({ id, kw }) => `${id} ${kw.toFixed(1)} kW`);
    console.log(`setpoints: ${powers.join(", ")}`);
    if (update.version >= cutVersion) return;
    cutVersion ??= await reportCut(dispatch);
  }
}

/** Gives the version of the first setpoints that obey the cut. */
async function reportCut(dispatch) {
  console.log(`limit: ${curtailment.kw} kW`);
  const events = [{ id: randomUUID(), limitUpdate: curtailment }];
  const { update } = await dispatch.ReportEvents({ siteId, events });
  return update.version;
}

async function main() {
  const { values } = parseArgs({
    options: { server: { type: "string", default: "127.0.0.1:50051" }, ca: { type: "string" } },
  });
  const services = connect({ ...values, token: process.env.CHARGEYARD_TOKEN });
  await planDay(services);
  const { site, tariff, fleet } = problem;
  const config = { site, tariff, fleet: { vehicles: fleet.vehicles } };
  await services.dispatch.PutLiveSite({ config });
  try {
    await planArrival(services);
    await followSetpoints(services);
  } finally {
    await services.dispatch.DeleteLiveSite({ siteId });
  }
}

main().catch((error) => {
  console.error(`error: ${error.message}`);
  process.exitCode = 1;
});
