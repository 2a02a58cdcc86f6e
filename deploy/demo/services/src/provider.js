// The demo's OpenID provider. Its access tokens are JWTs that say how the person logged in.
import { createPrivateKey } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";

import Provider from "oidc-provider";

import { login, providerPage } from "./login.js";
import { escape } from "./page.js";

const RESOURCE = "urn:craac:demo:intranet";
const HOUR = 3600;

/**
 * @param {{ issuer: string, site: string, craac: string, secrets: string }} options Its own address, the gateway's,
 *   craac's, and the folder that `make-secrets` filled for it.
 * @returns {import("node:http").RequestListener}
 */
export function provider({ issuer, site, craac, secrets }) {
  const secret = (/** @type {string} */ name) => readFileSync(join(secrets, name), "utf8").trim();
  const oidc = new Provider(issuer, {
    jwks: { keys: [createPrivateKey(secret("signing.pem")).export({ format: "jwk" })] },
    cookies: { keys: [secret("cookie.key")] },
    clients: [
      {
        client_id: "intranet",
        client_secret: secret("client.key"),
        redirect_uris: [`${site}/oauth2/callback`],
        post_logout_redirect_uris: [site],
        backchannel_logout_uri: `${craac}/v1/backchannel-logout`,
        backchannel_logout_session_required: true,
      },
    ],
    acrValues: ["password", "mfa"],
    ttl: { AccessToken: HOUR, IdToken: HOUR, Interaction: HOUR, Session: 12 * HOUR, Grant: 12 * HOUR },
    findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    extraTokenClaims: ({ oidc: { entities } }) => ({
      acr: entities.AuthorizationCode?.acr,
      auth_time: entities.AuthorizationCode?.authTime,
      sid: entities.AuthorizationCode?.sid,
      roles: ["staff"],
    }),
    // The application is the company's own, so no one is asked for consent.
    loadExistingGrant: async ({ oidc: { session, client } }) => {
      // A new grant would void the code of another tab that is logging in.
      const id = client && session?.grantIdFor(client.clientId);
      /** @type {InstanceType<Provider["Grant"]> | undefined} */
      const earlier = id ? await oidc.Grant.find(id) : undefined;
      if (earlier) return earlier;
      /** @type {InstanceType<Provider["Grant"]>} */
      const grant = new oidc.Grant({ accountId: session?.accountId, clientId: client?.clientId });
      grant.addOIDCScope("openid");
      await grant.save();
      return grant;
    },
    // By default the library calls no private address, and craac has one. It calls nothing else.
    fetch: (url, options) => fetch(url, /** @type {RequestInit} */ ({ ...options, dispatcher: undefined })),
    features: {
      backchannelLogout: { enabled: true },
      devInteractions: { enabled: false },
      resourceIndicators: {
        defaultResource: () => RESOURCE,
        useGrantedResource: () => true,
        getResourceServerInfo: () => ({ scope: "", audience: "intranet", accessTokenFormat: "jwt" }),
      },
      // The library's own pages would fetch a font from another site.
      rpInitiatedLogout: {
        logoutSource: (context, form) => {
          const button = `<p><button form="op.logoutForm" name="logout" value="yes">Log out</button></p>`;
          context.body = providerPage("Log out?", form + button);
        },
        postLogoutSuccessSource: (context) => {
          context.body = providerPage("You are logged out", `<p><a href="${escape(site)}">Back to the intranet</a></p>`);
        },
      },
    },
    renderError: (context, { error, error_description }) => {
      context.type = "html";
      context.body = providerPage("The login failed", `<p>${escape(error_description ?? error)}</p>`);
    },
  });
  oidc.on("backchannel.error", (_, error) => console.error("craac was not told of a logout:", error));
  const [serve, logIn] = [oidc.callback(), login(oidc, secret("authenticator.key"), site)];
  return (request, response) => (request.url?.startsWith("/interaction/") ? logIn : serve)(request, response);
}
