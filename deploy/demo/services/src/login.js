// The provider's login form, and the demo's accounts.
import { text } from "node:stream/consumers";

import { Secret, TOTP } from "otpauth";

import { escape, html, send } from "./page.js";

/** @typedef {import("node:http").IncomingMessage} Request */
/** @typedef {import("node:http").ServerResponse} Response */

/** The form shows it, since the accounts guard nothing. */
const PASSWORD = "demo";
/** Whether each account has an authenticator app. */
const ACCOUNTS = new Map([
  ["alice", true],
  ["bob", false],
]);
const ACCOUNT_FIELDS = `<label>Account <input name="account" autocomplete="off" required autofocus></label>
  <label>Password <input name="password" type="password" autocomplete="off" required></label>`;
const CODE_FIELD = `<label>Code from your authenticator app
  <input name="code" inputmode="numeric" autocomplete="off" autofocus></label>`;

/**
 * @param {string} title
 * @param {string} body HTML.
 * @returns {string}
 */
export function providerPage(title, body) {
  return html({ title, body, colour: "#3b4fd0" });
}

/**
 * Like many providers, it takes `acr_values` as a wish: an account with no second factor logs in without one.
 *
 * @param {import("oidc-provider").default} oidc
 * @param {string} key The authenticator's secret, in hex.
 * @param {string} site The application's address.
 * @returns {(request: Request, response: Response) => Promise<void>}
 */
export function login(oidc, key, site) {
  const authenticator = new TOTP({ secret: Secret.fromHex(key) });

  /** @type {(request: Request, response: Response) => Promise<void>} */
  const answer = async (request, response) => {
    const { params, session } = await oidc.interactionDetails(request, response);
    const wantsCode = String(params.acr_values).split(" ")[0] === "mfa";
    // Someone who has given their password is asked only for the code.
    const known = wantsCode && session && ACCOUNTS.get(session.accountId) ? session.accountId : undefined;

    if (request.method === "POST") {
      const form = new URLSearchParams(await text(request));
      const accountId = known ?? form.get("account")?.trim().toLowerCase() ?? "";
      const needsCode = wantsCode && ACCOUNTS.get(accountId);
      const hasPassword = known || (ACCOUNTS.has(accountId) && form.get("password") === PASSWORD);
      const hasCode = authenticator.validate({ token: form.get("code")?.trim() ?? "", window: 4 }) !== null;
      if (hasPassword && (hasCode || !needsCode)) {
        const result = { login: { accountId, acr: needsCode ? "mfa" : "password" } };
        return oidc.interactionFinished(request, response, result);
      }
    }

    const problem = request.method === "POST" ? `<p role="alert">That was not right. Try again.</p>` : "";
    const accounts = `Log in as <b>alice</b>, or as <b>bob</b>, who has no second factor. The password is <b>${PASSWORD}</b>.`;
    const others = known ? "" : " Bob leaves the code empty.";
    const code = `Alice's app shows <b id="code">${authenticator.generate()}</b>.${others}`;
    const body = `${problem}
      <form method="post">${known ? "" : ACCOUNT_FIELDS}${wantsCode ? CODE_FIELD : ""}<button>Continue</button></form>
      <footer>This is the demo's identity provider. ${known ? "" : accounts} ${wantsCode ? code : ""}</footer>`;
    send(response, providerPage(known ? "Enter your second factor" : "Log in", body));
  };

  return (request, response) =>
    answer(request, response).catch((error) => {
      const body = `<p>${escape(error.error_description ?? error)}. <a href="${escape(site)}">Start again</a>.</p>`;
      send(response, providerPage("This login has ended", body));
    });
}
