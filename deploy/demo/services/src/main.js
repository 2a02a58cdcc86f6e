// Starts one of the demo's servers: `main.js provider|application PORT SECRETS`.
import { existsSync } from "node:fs";
import { createServer } from "node:http";
import { setTimeout } from "node:timers/promises";

import { application } from "./application.js";
import { echo } from "./echo.js";
import { provider } from "./provider.js";

const [name, port, secrets] = process.argv.slice(2);
const { ISSUER: issuer, SITE: site, CRAAC: craac } = process.env;

if (issuer && site && craac && secrets && name === "provider") {
  // An older Podman starts it without waiting for `make-secrets`.
  while (!existsSync(`${secrets}/made`)) await setTimeout(200);
  createServer(provider({ issuer, site, craac, secrets })).listen(Number(port));
} else if (issuer && site && craac && secrets && name === "application") {
  echo(createServer(application({ issuer, site })), { craac, secrets }).listen(Number(port));
  console.log(`Open ${site}`);
} else {
  console.error("usage: ISSUER=URL SITE=URL CRAAC=URL main.js provider|application PORT SECRETS");
  process.exitCode = 2;
}
