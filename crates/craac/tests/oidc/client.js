// Gets DPoP-bound tokens from ISSUER, calls GATEWAY with them, and prints what each call got as JSON.
import * as oidc from "openid-client";

const issuer = new URL(process.env.ISSUER);
const dna = new URL("/patients/7/dna?format=full", process.env.GATEWAY);

const discover = (id) =>
  oidc.discovery(issuer, id, undefined, oidc.ClientSecretBasic("secret"), { execute: [oidc.allowInsecureRequests] });
const app = await discover("ward-app");
const newKey = async (algorithm) => oidc.getDPoPHandle(app, await oidc.randomDPoPKeyPair(algorithm));

// Follows the provider's redirects as a browser would, and trades the code for a token.
async function logIn(DPoP) {
  const pkceCodeVerifier = oidc.randomPKCECodeVerifier();
  let url = oidc.buildAuthorizationUrl(app, {
    redirect_uri: new URL("/back", issuer).href,
    scope: "openid records",
    code_challenge: await oidc.calculatePKCECodeChallenge(pkceCodeVerifier),
    code_challenge_method: "S256",
  });
  const cookies = [];
  while (url.pathname !== "/back") {
    const { headers } = await fetch(url, { redirect: "manual", headers: { cookie: cookies.join("; ") } });
    cookies.unshift(...headers.getSetCookie().map((line) => line.split(";")[0]));
    url = new URL(headers.get("location"), url);
  }
  return (await oidc.authorizationCodeGrant(app, url, { pkceCodeVerifier }, undefined, { DPoP })).access_token;
}

let lastHeaders;
app[oidc.customFetch] = (url, options) => {
  lastHeaders = options.headers;
  return fetch(url, options);
};

// A challenge is shown as the library has parsed it.
async function call(token, DPoP) {
  try {
    const { status, headers } = await oidc.fetchProtectedResource(app, token, dna, "GET", null, undefined, { DPoP });
    return `${status} ${headers.get("x-craac-reason")}`;
  } catch (error) {
    if (!(error instanceof oidc.WWWAuthenticateChallengeError)) throw error;
    const [{ scheme, parameters }] = error.cause;
    return `${error.status} ${scheme} ${parameters.error}: ${parameters.error_description}`;
  }
}

const results = {};
const key = await newKey("ES256");
const token = await logIn(key);
results.withProof = await call(token, key);
const replayed = await fetch(dna, { headers: lastHeaders });
results.replayed = `${replayed.status} ${replayed.headers.get("www-authenticate").split(", algs")[0]}`;
results.withNextProof = await call(token, key);
results.asBearer = await call(token, undefined);
results.withOtherKey = await call(token, await newKey("ES256"));
for (const algorithm of ["ES512", "Ed25519", "PS256"]) {
  const other = await newKey(algorithm);
  results[algorithm] = await call(await logIn(other), other);
}
const own = await oidc.clientCredentialsGrant(await discover("alice"), { scope: "records" }, { DPoP: key });
results.clientCalledAlice = await call(own.access_token, key);
console.log(JSON.stringify(results));
