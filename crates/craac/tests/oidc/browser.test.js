// Chromium, through a gateway, oauth2-proxy and the demo's provider. real_gateways/browser.rs starts those, and runs
// this file. With SCREENSHOTS, it saves each refusal page in that folder.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { after, test } from "node:test";

import axe from "axe-core";
import { chromium } from "playwright-core";

import { launchOptions } from "../../../craac-server/console/test/chromium.js";

const { SITE, ISSUER, LISTED_ORIGIN, FOLDER, REPORT_RISK, SCREENSHOTS } = process.env;
const QUERY = "?year=2026&q=a%20b%2Bc%26d+e&next=%2Fx%3Fy%3D1&name=%C3%A9";

const browser = await chromium.launch(launchOptions());
const tls = { cert: readFileSync(`${FOLDER}/cert.pem`), key: readFileSync(`${FOLDER}/key.pem`) };
const otherSite = createServer(tls, (_, response) => response.end("<!doctype html>"));
otherSite.listen(new URL(LISTED_ORIGIN).port, "127.0.0.1");
after(() => browser.close().then(() => otherSite.close()));

const reportRisk = (risk, account = "alice") => execFileSync(REPORT_RISK, [account, risk]);
const log = () => readFileSync(`${FOLDER}/decisions.jsonl`, "utf8").trim().split("\n").map(JSON.parse);
const decisions = () => log().filter(({ api }) => api !== "watch");
const heading = (page) => page.locator("h1").textContent();

/** Runs a test in a browser with no cookies. `trips` gets the query of each visit to the provider. */
function browserTest(name, steps) {
  test(name, { timeout: 180_000 }, async () => {
    const [context, trips] = [await browser.newContext({ ignoreHTTPSErrors: true }), []];
    context.setDefaultTimeout(30_000);
    context.on("request", (request) => {
      if (request.url().startsWith(`${ISSUER}/auth?`)) trips.push(new URL(request.url()).searchParams);
    });
    reportRisk("low");
    await steps(await context.newPage(), trips);
    await context.close();
  });
}

/** Fills in what the provider's form asks for, and returns the response on which the browser ends. */
async function logIn(page, account = "alice") {
  const code = (await page.locator("#code").allTextContents())[0];
  for (const [name, value] of Object.entries({ account, password: "demo", code })) {
    const field = page.locator(`[name=${name}]`);
    if (await field.count()) await field.fill(value);
  }
  return (await Promise.all([page.waitForNavigation(), page.getByRole("button").click()]))[0];
}

async function openWiki(page, account) {
  await page.goto(SITE);
  await logIn(page, account);
  assert.equal(await heading(page), "Wiki");
}

/** Checks the refusal page at a phone's width and a desktop's, light and dark. */
async function checkPage(page, response, name) {
  const headers = await response.allHeaders();
  assert.deepEqual([response.status(), headers["cache-control"]], [403, "no-store"]);
  assert.match(headers["content-security-policy"], /script-src 'none'/);
  const id = await page.locator("dd").last().textContent();
  assert.equal(decisions().at(-1).id, id);
  await page.evaluate(axe.source);
  for (const [size, width, height] of [["phone", 320, 640], ["desktop", 1280, 800]]) {
    for (const colorScheme of ["light", "dark"]) {
      await page.setViewportSize({ width, height });
      await page.emulateMedia({ colorScheme });
      const { violations, incomplete, passes } = await page.evaluate(() => window.axe.run());
      assert.deepEqual([...violations, ...incomplete], []);
      assert.ok(passes.some((rule) => rule.id === "color-contrast"));
      assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), width);
      if (SCREENSHOTS) await page.screenshot({ path: `${SCREENSHOTS}/${name}-${size}-${colorScheme}.png`, fullPage: true });
    }
  }
}

browserTest("a first login, and a step-up that returns to the same URL", async (page, trips) => {
  await page.goto(`${SITE}/${QUERY}`);
  assert.equal(await heading(page), "Log in");
  await logIn(page);
  assert.equal(page.url(), `${SITE}/${QUERY}`);
  assert.match(await page.textContent("footer"), /subject alice, roles staff, RLoA 0\.4/);

  await page.goto(`${SITE}/payroll/a%20b${QUERY}`);
  assert.equal(await heading(page), "Enter your second factor");
  await logIn(page);
  assert.equal(page.url(), `${SITE}/payroll/a%20b${QUERY}`);
  assert.match(await page.textContent("main"), /These are the salaries.*RLoA 0\.8/s);
  const asked = trips.map((query) => [query.get("acr_values"), query.get("prompt")]);
  assert.deepEqual(asked, [[null, null], ["mfa", "login"]]);
});

browserTest("whoever starts at the payroll logs in once, and can log out", async (page, trips) => {
  const first = page.waitForResponse(`${SITE}/payroll`);
  await page.goto(`${SITE}/payroll`);
  assert.deepEqual([(await first).status(), await (await first).headerValue("cache-control")], [302, "no-store"]);
  await logIn(page);
  assert.deepEqual([await heading(page), trips.length], ["Payroll", 1]);
  await page.getByRole("link", { name: "Log out" }).click();
  await page.getByRole("button", { name: "Log out" }).click();
  await page.getByRole("heading", { name: "Log in" }).waitFor();
});

browserTest("a provider that ignores the request ends on the page, not in a loop", async (page, trips) => {
  await page.context().addCookies([{ name: "ignore", value: "1", url: ISSUER }]);
  await page.goto(`${SITE}/payroll${QUERY}`);
  const response = await logIn(page);
  assert.deepEqual([page.url(), trips.length], [`${SITE}/payroll${QUERY}`, 2]);
  assert.equal(await heading(page), "This page needs another login");
  await checkPage(page, response, "weak-login");
  assert.deepEqual([(await page.reload()).status(), trips.length], [403, 2]);

  await page.context().clearCookies({ name: "ignore" });
  await page.getByRole("link", { name: "Go to the login" }).click();
  await page.getByRole("heading", { name: "Enter your second factor" }).waitFor();
  await logIn(page);
  assert.deepEqual([page.url(), await heading(page)], [`${SITE}/payroll${QUERY}`, "Payroll"]);
});

browserTest("tabs that log in at once neither loop nor stop each other", async (page, trips) => {
  const openTabs = (path) =>
    Promise.all(
      [1, 2, 3, 4].map(async (number) => {
        const tab = await page.context().newPage();
        await tab.goto(SITE + path + number);
        return heading(tab);
      }),
    );
  await openWiki(page);
  await page.context().clearCookies({ domain: "localhost" });
  assert.deepEqual(await openTabs("/?id="), Array(4).fill("Wiki"));

  await page.context().addCookies([{ name: "ignore", value: "1", url: ISSUER }]);
  trips.length = 0;
  assert.deepEqual(await openTabs("/payroll/a@"), Array(4).fill("This page needs another login"));
  assert.ok(trips.length <= 8, `${trips.length} trips`);
});

browserTest("an account with no second factor is asked once, and then told why", async (page, trips) => {
  reportRisk("low", "bob");
  await openWiki(page, "bob");
  await page.goto(`${SITE}/payroll`);
  assert.equal((await logIn(page, "bob")).status(), 403);
  assert.match(await page.textContent("li"), /^Log in with the code from your authenticator app$/);
  assert.equal(trips.length, 2);
});

browserTest("a refusal gives the policy's hints, as text", async (page, trips) => {
  await openWiki(page);
  reportRisk("high");
  const response = await page.goto(`${SITE}/payroll/${"long".repeat(30)}.gif`);
  assert.equal(await heading(page), "Access refused");
  assert.deepEqual(await page.locator("li li").allTextContents(), [
    "Log in with the code from your authenticator app",
    "Have the service desk check your account for misuse",
  ]);
  assert.match(await page.textContent("main"), /Call the <b>Büro<\/b> on 1234/);
  await checkPage(page, response, "hints");
  reportRisk("low");
  await page.goto(SITE);
  assert.deepEqual([await heading(page), trips.length], ["Wiki", 1]);
});

browserTest("a script on a listed origin reads the challenge, and one elsewhere does not", async (page) => {
  // The header makes the browser send a preflight.
  const call = (path) =>
    page.evaluate(async (url) => {
      const response = await fetch(url, { credentials: "include", headers: { "X-Requested-With": "test" } });
      return [response.status, response.headers.get("x-craac-reason"), response.headers.get("www-authenticate")];
    }, SITE + path);
  await page.goto(LISTED_ORIGIN);
  assert.deepEqual(await call("/payroll"), [401, "no_token", 'Bearer realm="craac"']);
  assert.equal(decisions().at(-2).reason, "preflight");

  await openWiki(page);
  await page.goto(LISTED_ORIGIN);
  assert.equal((await call("/"))[0], 200);
  const [status, reason, challenge] = await call("/payroll");
  assert.deepEqual([status, reason], [401, "insufficient_assurance"]);
  assert.match(challenge, /^Bearer error="insufficient_user_authentication".*acr_values="mfa"$/);

  await page.goto(LISTED_ORIGIN.replace("localhost", "127.0.0.1"));
  await assert.rejects(call("/"), /Failed to fetch/);
  assert.deepEqual([decisions().at(-1).route.method, decisions().at(-1).reason], ["OPTIONS", "no_token"]);
});

browserTest("a WebSocket is judged when it opens, and then echoes", async (page) => {
  const talk = () =>
    page.evaluate(
      (url) =>
        new Promise((resolve) => {
          const socket = new WebSocket(url);
          socket.onopen = () => socket.send("hello");
          socket.onmessage = ({ data }) => resolve(data);
          socket.onerror = () => resolve("refused");
        }),
      `${SITE.replace("https", "wss")}/echo`,
    );
  const outcome = async () => [await talk(), decisions().at(-1).reason];
  await page.goto(LISTED_ORIGIN);
  assert.deepEqual(await outcome(), ["refused", "no_token"]);
  await openWiki(page);
  assert.deepEqual(await outcome(), ["hello", "granted"]);
  reportRisk("high");
  assert.deepEqual(await outcome(), ["refused", "insufficient_assurance"]);
});

/** Opens the page that holds a WebSocket. Returns a function that waits for the socket to close, and says why it did. */
async function openSocket(page) {
  await page.goto(`${SITE}/echo`);
  await page.getByText("open", { exact: true }).waitFor();
  return () => page.getByText(/^closed/).textContent();
}

browserTest("a risk event closes an open WebSocket within a second", async (page) => {
  await openWiki(page);
  const closing = await openSocket(page);
  // The `close` event comes only once the gateway has dropped the connection too, which Envoy delays by a second.
  await page.evaluate("setInterval(() => socket.readyState !== WebSocket.OPEN && (window.closedAt ??= Date.now()), 5)");
  reportRisk("high");
  const acknowledgedAt = Date.now();
  assert.equal(await closing(), "closed: insufficient_assurance");
  const delay = (await (await page.waitForFunction(() => window.closedAt)).jsonValue()) - acknowledgedAt;
  assert.ok(delay < 1000, `${delay} ms`);
});

browserTest("logging out at the provider ends access in another tab, and only in that browser", async (page, trips) => {
  const elsewhere = await (await browser.newContext({ ignoreHTTPSErrors: true })).newPage();
  await openWiki(elsewhere);
  await openWiki(page);
  const closing = await openSocket(page);

  // This skips oauth2-proxy, which therefore keeps its session and a token that has an hour left.
  const tab = await page.context().newPage();
  await tab.goto(`${ISSUER}/session/end`);
  await tab.getByRole("button", { name: "Log out" }).click();
  await tab.getByRole("heading", { name: "You are logged out" }).waitFor();
  assert.equal(await closing(), "closed: invalid_token");
  const challenge = await page.evaluate(async () => (await fetch("/")).headers.get("www-authenticate"));
  assert.match(challenge, /it has been revoked/);
  assert.deepEqual([(await elsewhere.reload()).status(), await heading(elsewhere)], [200, "Wiki"]);

  await page.goto(SITE);
  assert.deepEqual([await heading(page), trips.at(-1).get("prompt")], ["Log in", "login"]);
  await logIn(page);
  assert.equal(await heading(page), "Wiki");
  await elsewhere.context().close();
});

browserTest("no path shows the session's token to a script", async (page) => {
  await openWiki(page);
  const paths = ["/", "/session", "/oauth2/auth", "/oauth2/%73tart", "/OAUTH2/start", "/oauth2/callback", "/.session"];
  for (const path of [...paths, "/oauth2/start/..%2Fauth", "/oauth2/auth/..%2Fstart", "/oauth2/userinfo"]) {
    const response = await page.request.get(SITE + path, { maxRedirects: 0 });
    assert.doesNotMatch(JSON.stringify(response.headers()) + (await response.text()), /eyJ[\w-]+\.eyJ/, path);
  }
});

browserTest("the login's paths do not lead to the application", async (page) => {
  for (const path of ["/oauth2/start/", "/oauth2/%73tart", "/%6Fauth2/start", "/oauth2/sign_in", "/oauth2/callback/"]) {
    const response = await page.request.get(SITE + path, { maxRedirects: 0 });
    assert.doesNotMatch(await response.text(), /Welcome to the wiki/, path);
  }
});
