// Clients of the three services, made from the .proto files when the program starts.

import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

import grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";

const PROTOS = fileURLToPath(new URL("../../protos", import.meta.url));
const SERVICES = ["intake", "planner", "dispatch"]; // on consecutive ports
const DEADLINE_MS = 60_000;

const api = grpc.loadPackageDefinition(
  loadSync(
    SERVICES.map((name) => `chargeyard/v1/${name}.proto`),
    { includeDirs: [PROTOS], longs: Number, enums: String, defaults: true },
  ),
).chargeyard.v1;

/** `server` is intake's HOST:PORT. `ca`, the path of a PEM file, turns TLS on. */
export function connect({ server, token, ca }) {
  const [, host, port] = server.match(/^(.+):(\d+)$/) ?? [];
  if (!port) throw new Error(`${server} is not HOST:PORT`);
  const { createSsl, createInsecure } = grpc.credentials;
  const credentials = ca ? createSsl(readFileSync(ca)) : createInsecure();
  const metadata = new grpc.Metadata();
  if (token) metadata.set("authorization", `Bearer ${token}`);
  const open = (Service, offset) => {
    const options = { "grpc.max_receive_message_length": -1 }; // A large plan passes 4 MiB.
    return methodsOf(new Service(`${host}:${Number(port) + offset}`, credentials, options));
  };

  /** A call gives a promise; a stream can be read with `for await`. */
  function methodsOf(client) {
    const methods = {};
    for (const [name, { responseStream }] of Object.entries(client.constructor.service)) {
      const method = client[name].bind(client);
      methods[name] = responseStream
        ? (request) => answers(method(request, metadata))
        : (request) => promisify(method)(request, metadata, { deadline: Date.now() + DEADLINE_MS });
    }
    return methods;
  }

  return {
    intake: open(api.IntakeService, 0),
    planner: open(api.PlannerService, 1),
    dispatch: open(api.DispatchService, 2),
  };
}

/** Ends the call when its reader leaves the loop. */
async function* answers(stream) {
  try {
    yield* stream;
  } finally {
    stream.cancel();
  }
}
