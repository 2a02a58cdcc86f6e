// Starts one of the demo's servers: `main.js provider PORT SECRETS` or `main.js application PORT`.
import { existsSync } from "node:fs";
import { createServer } from "node:http";
import { setTimeout } from "node:timers/promises";

import { application, echo } from "./application.js";
import { provider } from "./provider.js";

const [name, port, secrets] = process.argv.slice(2);
const { ISSUER: issuer, SITE: site } = process.env;

if (issuer && site && name === "provider" && secrets) {
  // An older Podman starts it without waiting for `make-secrets`.
  while (!existsSync(`${secrets}/done`)) await setTimeout(200);
  createServer(provider({ issuer, site, secrets })).listen(Number(port));
} else if (issuer && site && name === "application") {
  echo(createServer(application({ issuer, site }))).listen(Number(port));
  console.log(`Open ${site}`);
} else {
  console.error("usage: ISSUER=URL SITE=URL main.js provider PORT SECRETS | application PORT");
  process.exitCode = 2;
}
