// The demo's provider and application on loopback, with what only the browser tests need added.
import { createServer } from "node:http";

import { application } from "../../../../deploy/demo/services/src/application.js";
import { echo } from "../../../../deploy/demo/services/src/echo.js";
import { provider } from "../../../../deploy/demo/services/src/provider.js";

const { ISSUER: issuer, SITE: site, CRAAC: craac, SECRETS, APPLICATION_PORT } = process.env;
const logIn = provider({ issuer, site, craac, secrets: `${SECRETS}/provider` });
const serve = application({ issuer, site });

// For a browser with the cookie `ignore`, the provider ignores every request for a stronger login.
createServer((request, response) => {
  if (request.headers.cookie?.includes("ignore=")) {
    const url = new URL(request.url, issuer);
    ["acr_values", "max_age", "prompt"].forEach((name) => url.searchParams.delete(name));
    request.url = url.pathname + url.search;
  }
  logIn(request, response);
}).listen(new URL(issuer).port, "127.0.0.1");

// The application allows every origin, so whatever a script cannot read was stopped before it.
const server = createServer((request, response) => {
  response.setHeader("access-control-allow-origin", request.headers.origin ?? "null");
  response.setHeader("access-control-allow-credentials", "true");
  response.setHeader("access-control-allow-headers", "x-requested-with");
  serve(request, response);
});
echo(server, { craac, secrets: `${SECRETS}/application` }).listen(APPLICATION_PORT, "127.0.0.1");
