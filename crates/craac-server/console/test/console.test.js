// The console in Chromium. crates/craac/tests/server/console.rs starts the servers and runs this file.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { after, test } from "node:test";
import { chromium } from "playwright-core";

import { launchOptions } from "./chromium.js";

const { OPEN_URL, OPEN_POLICY, LOCKED_URL, GATEWAY_URL, COMPANY_URL, ADMIN_KEY, MARKUP } = process.env;

const browser = await chromium.launch(launchOptions());
after(() => browser.close());

/** Runs a test on a page of its own. Any script error, CSP violation or outside request fails it. */
function consoleTest(name, url, steps, options = {}) {
  test(name, { timeout: 180_000 }, async () => {
    const context = await browser.newContext({ permissions: ["clipboard-read", "clipboard-write"], ...options });
    const [page, faults] = [await context.newPage(), []];
    page.setDefaultTimeout(60_000);
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("dialog", (dialog) => faults.push(`a dialog: ${dialog.message()}`) && dialog.dismiss());
    page.on("request", (request) => request.url().startsWith(`${url}/`) || faults.push(request.url()));
    await page.exposeFunction("reportViolation", (directive) => faults.push(directive));
    await page.addInitScript(() => {
      addEventListener("securitypolicyviolation", (event) => window.reportViolation(event.violatedDirective));
    });
    await page.goto(url);
    await steps(page, faults);
    assert.deepEqual(faults, []);
    await context.close();
  });
}

const level = (page, attribute, value) => page.locator(`fieldset[name="${attribute}"] input[value="${value}"]`);
const settled = (page) => page.locator('#results[aria-busy="false"]').waitFor();
const verdictIs = (page, name) => page.getByRole("heading", { name, exact: true }).waitFor();
const focused = (page) => page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.textContent);

/** Enters the README's request, which is denied for its channel. */
async function askAsAlice(page) {
  await settled(page);
  await page.locator("#subject").selectOption({ label: "alice (doctor)" });
  await page.locator("#group").selectOption("statistics");
  for (const [attribute, value] of Object.entries({ etoken: 2, location: 4, channel: 1, intrusion_response: 3 })) {
    await level(page, attribute, value).check();
  }
  await settled(page);
}

async function tabTo(page, selector) {
  for (let presses = 0; presses < 30; presses += 1) {
    await page.keyboard.press("Tab");
    if (await page.evaluate((wanted) => document.activeElement.matches(wanted), selector)) return;
  }
  assert.fail(`Tab never reaches ${selector}`);
}

consoleTest("a click on the advice takes Alice from deny to permit", OPEN_URL, async (page) => {
  await askAsAlice(page);
  await verdictIs(page, "Deny");
  await page.getByRole("img", { name: "RLoA 0.0900 against OLoA 0.1458" }).waitFor();
  assert.match(await page.locator(".node.weakest").innerText(), /^channel level 1\s+weakest link\s+0\.0900$/);
  await page.getByRole("button", { name: "Raise channel to level 2" }).click();
  await verdictIs(page, "Permit");
  await page.getByRole("img", { name: "RLoA 0.1567 against OLoA 0.1458" }).waitFor();
  assert.ok(await level(page, "channel", 2).isChecked());
});

consoleTest("so does the keyboard alone, which also moves over the heat map", OPEN_URL, async (page) => {
  await verdictIs(page, "Deny");
  await tabTo(page, "#advice button");
  await page.keyboard.press("Enter");
  await verdictIs(page, "Permit");
  assert.match(await focused(page), /Permit/);

  await settled(page);
  await tabTo(page, ".heat-map button");
  assert.match(await focused(page), /: permit/);
  for (const key of ["ArrowDown", "ArrowLeft"]) for (let step = 0; step < 5; step += 1) await page.keyboard.press(key);
  await page.keyboard.press("Enter");
  await verdictIs(page, "Deny");
  assert.match(await focused(page), /^etoken 1, location zone-0: deny/);

  await tabTo(page, 'fieldset[name="etoken"] input');
  await page.keyboard.press("ArrowRight");
  await page.locator('.heat-map [aria-current="true"][aria-label^="etoken password, location zone-0"]').waitFor();
});

consoleTest("markup in a policy stays text, and the CSP would stop it anyway", OPEN_URL, async (page, faults) => {
  await askAsAlice(page);
  assert.equal(await page.getByText(MARKUP, { exact: true }).count(), 3);
  await page.getByRole("link", { name: "Analyze" }).click();
  await page.locator(".requirement").getByText(MARKUP, { exact: true }).waitFor();
  assert.equal(await page.locator("main img, main b").count(), 0);

  assert.deepEqual(faults, []);
  await assert.rejects(page.locator("main").evaluate((main) => (main.innerHTML = "<b>")), /TrustedHTML/);
  while (faults.length === 0) await page.waitForTimeout(20);
  assert.deepEqual(faults.splice(0), ["require-trusted-types-for"]);
});

consoleTest("a late reply does not replace a newer one", OPEN_URL, async (page) => {
  await askAsAlice(page);
  // Hold back the next reply after it has fully arrived, so that an abort can no longer stop it.
  await page.evaluate(() => {
    const original = window.fetch;
    window.fetch = async (...request) => {
      window.fetch = original;
      const reply = await (await original(...request)).json();
      await new Promise((release) => (window.release = release));
      return { ok: true, json: async () => reply };
    };
  });
  await level(page, "channel", 0).check();
  while (!(await page.evaluate(() => "release" in window))) await page.waitForTimeout(20);
  await level(page, "channel", 4).check();
  await verdictIs(page, "Permit");
  await page.evaluate(() => new Promise((done) => setTimeout(done, 0, window.release())));
  assert.match(await page.locator("#verdict").innerText(), /Permit/);
});

consoleTest("the copied command gives the same answer, whatever a name holds", OPEN_URL, async (page) => {
  await askAsAlice(page);
  await page.locator("#subject").selectOption({ label: "o'<b>neil (staff)" });
  for (const [strategy, decision] of [["", "deny"], ["authn", "permit"]]) {
    await page.locator("#strategy").selectOption(strategy);
    await settled(page);
    await page.getByRole("button", { name: "Copy as curl" }).click();
    await page.getByText("Copied").waitFor();
    const command = await page.evaluate(() => navigator.clipboard.readText());
    const answer = JSON.parse(execFileSync("sh", ["-c", `${command} --silent --noproxy '*'`], { encoding: "utf8" }));
    assert.equal(answer.decision, decision);
    assert.equal(answer.explanation, await page.locator("#explanation").textContent());
  }
});

consoleTest("a refusal takes the last answer away", OPEN_URL, async (page) => {
  await settled(page);
  await page.getByText("Other ids, properties and context").click();
  await page.locator("#overlay").fill('{"context": {"channel": 9}}');
  await page.keyboard.press("Tab");
  await page.getByRole("alert").getByText("context.channel: 9 is not a level").waitFor();
  assert.ok(await page.locator("#verdict").isHidden());
});

consoleTest("claims and a gateway's request go through the routes, sources and conditions", GATEWAY_URL, async (page) => {
  const enter = (label, text) => page.getByLabel(label).fill(text);
  const reasonIs = (reason) => page.locator("#reason").getByText(reason, { exact: true }).waitFor();
  await settled(page);
  await page.getByText("The rest of a gateway's request").click();
  assert.ok(await page.getByLabel("Address").isDisabled());
  await enter("Or a URL", "/records/7");
  await reasonIs("no_token");
  assert.ok((await page.locator("#group").isDisabled()) && (await page.locator("#sweep").isHidden()));
  await enter("Claims, as JSON", '{"sub": "alice", "acr": "gold", "org": {"department": "cardiology"}}');
  await reasonIs("condition_error");
  await enter("Address", "10.1.4.7");
  await reasonIs("granted");
  assert.equal(await page.locator("#routed").innerText(), "Asked as alice read record/7.");

  const command = await page.locator("#curl").innerText();
  assert.match(execFileSync("sh", ["-c", `${command} --silent --noproxy '*'`], { encoding: "utf8" }), /"granted"/);
  for (const [label, text, reason] of [
    ["Headers, one on each line", "X-Tenant: trial", "no_grant"],
    ["Headers, one on each line", "X-Tenant: acme\nX-Tenant: trial", "condition_error"],
    ["Method", "get", "bad_request"],
  ]) {
    await enter(label, text);
    await reasonIs(reason);
  }
});

for (const [name, url] of Object.entries({ hospital: OPEN_URL, company: COMPANY_URL })) {
  consoleTest(`the ${name}'s console opens on a denial, with permits beside it on the heat map`, url, async (page) => {
    await verdictIs(page, "Deny");
    await settled(page);
    for (const shown of [".heat-map .permit", ".heat-map .deny", "#advice button"]) {
      assert.ok((await page.locator(shown).count()) > 0, shown);
    }
  });
}

consoleTest("a URL and claims show the unmet requirements and the inactive roles", COMPANY_URL, async (page) => {
  const claims = (acr) => JSON.stringify({ sub: "root", roles: ["admin"], azp: "portal", acr });
  const item = (name) => page.locator("#trace li", { has: page.getByText(name, { exact: true }) }).last();
  await settled(page);
  await page.getByLabel("Or a URL").fill("https://apps.example/wiki/home?page=2");
  await page.getByLabel("Claims, as JSON").fill(claims("otp"));
  await page.locator("#routed").getByText("Asked as root read wiki/").waitFor();
  await item("phishing-resistant-mfa-for-admins").getByText("is not met: etoken at hard-token").waitFor();
  await item("compliant-device").getByText("is not met, and is report-only: device at compliant").waitFor();
  await item("admin").getByText("needs etoken at hard-token").waitFor();
  await item("staff").getByText("comes only through an inactive role").waitFor();
  assert.ok(await item("mfa-for-admins").isHidden());
  await page.getByText(/^\d+ are met$/).click();
  await item("mfa-for-admins").getByText("is met: etoken at sms").waitFor();
  assert.equal(await page.getByText("mfa-for-guests").count(), 0);

  await page.getByLabel("Claims, as JSON").fill(claims("key"));
  await item("phishing-resistant-mfa-for-admins").getByText("is met").waitFor();
  assert.equal(await page.getByRole("heading", { name: "Inactive roles" }).count(), 0);
});

consoleTest("each of the weakest ways into a group is a permit when tried", COMPANY_URL, async (page) => {
  const tries = page.locator(".ways-in", { hasText: /^source-code/ }).getByRole("button", { name: "Try" });
  await page.getByRole("link", { name: "Analyze" }).click();
  await tries.nth(2).waitFor();
  for (const button of await tries.all()) {
    await button.click();
    await settled(page);
    await verdictIs(page, "Permit");
    assert.equal(await page.locator("#group").inputValue(), "source-code");
    await page.getByRole("link", { name: "Analyze" }).click();
  }
});

consoleTest(
  "on a phone it asks for a key, and then shows the analysis",
  LOCKED_URL,
  async (page) => {
    const fits = () => page.evaluate(() => document.documentElement.scrollWidth <= 360);
    await page.getByRole("heading", { name: "This server needs a key" }).waitFor();
    for (const [key, shown] of [["wrong", "the key is not known"], ["the-apps-key", "lacks the `admin` scope"], [ADMIN_KEY, "$CRAAC_KEY"]]) {
      await page.locator("#key").fill(key);
      await page.keyboard.press("Enter");
      await page.getByText(shown).waitFor();
    }
    assert.ok(await fits());
    assert.ok(!(await page.content()).includes(ADMIN_KEY));
    assert.equal(await page.evaluate(() => localStorage.length + sessionStorage.length + document.cookie.length), 0);

    await page.getByRole("link", { name: "Analyze" }).click();
    await page.getByText("strict peaks at 0.4567, below the 0.5208 that dna needs").waitFor();
    const dna = page.locator(".requirement", { hasText: /^dna/ });
    await dna.getByText("0 of 500 contexts get in").waitFor();
    await page.locator("#analysis-strategy").selectOption("lenient");
    await dna.getByRole("button", { name: "Try" }).first().waitFor();
    assert.ok(await fits());
    await dna.getByRole("button", { name: "Try" }).first().click();
    await verdictIs(page, "Permit");
  },
  { viewport: { width: 360, height: 740 }, colorScheme: "dark", hasTouch: true },
);

// This test must run last, because it changes the policy.
consoleTest("the controls follow a reloaded policy, and keep their levels", OPEN_URL, async (page) => {
  await askAsAlice(page);
  const revision = async () => (await (await fetch(`${OPEN_URL}/v1/policy`)).json()).revision;
  const old = await revision();
  fs.writeFileSync(`${OPEN_POLICY}.new`, fs.readFileSync(OPEN_POLICY, "utf8").replaceAll("channel", "wire"));
  fs.renameSync(`${OPEN_POLICY}.new`, OPEN_POLICY);
  while ((await revision()) === old) await page.waitForTimeout(50);
  await level(page, "location", 3).check();
  await page.getByRole("button", { name: "Raise wire to level 2" }).waitFor();
  assert.ok(await level(page, "location", 3).isChecked());
});
