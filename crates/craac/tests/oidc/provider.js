// An OpenID provider on a free loopback port, which prints its issuer. Every login is Alice's, with `acr` gold.
// Its access tokens are JWTs unless FORMAT is `opaque`.
import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";

import Provider from "oidc-provider";

const { FORMAT: accessTokenFormat = "jwt" } = process.env;
const API = "https://records.hospital.example";

const server = createServer().listen(0, "127.0.0.1");
await once(server, "listening");
const issuer = `http://127.0.0.1:${server.address().port}`;

const provider = new Provider(issuer, {
  jwks: { keys: [generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" })] },
  clients: [
    { client_id: "ward-app", client_secret: "secret", redirect_uris: [`${issuer}/back`] },
    { client_id: "alice", client_secret: "secret", grant_types: ["client_credentials"], response_types: [] },
    { client_id: "craac", client_secret: "se:cret", grant_types: [], response_types: [] },
  ],
  features: {
    clientCredentials: { enabled: true },
    devInteractions: { enabled: false },
    dPoP: { enabled: true },
    introspection: { enabled: true, allowedPolicy: (_, { clientId }) => clientId === "craac" },
    revocation: { enabled: true },
    resourceIndicators: {
      defaultResource: () => API,
      useGrantedResource: () => true,
      getResourceServerInfo: () => ({ scope: "records", audience: "records", accessTokenFormat }),
    },
  },
  enabledJWA: { dPoPSigningAlgValues: ["ES256", "ES512", "Ed25519", "PS256"] },
  findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
  extraTokenClaims: ({ oidc }) => {
    const login = oidc.entities.AuthorizationCode;
    return login && { acr: login.acr, auth_time: login.authTime };
  },
});

async function logIn(request, response) {
  const { params } = await provider.interactionDetails(request, response);
  const grant = new provider.Grant({ accountId: "alice", clientId: params.client_id });
  grant.addOIDCScope("openid");
  grant.addResourceScope(API, "records");
  const result = { login: { accountId: "alice", acr: "gold" }, consent: { grantId: await grant.save() } };
  await provider.interactionFinished(request, response, result);
}

const serve = provider.callback();
server.on("request", (request, response) => (request.url.startsWith("/interaction/") ? logIn : serve)(request, response));
console.log(`issuer ${issuer}`);
