// How the browser tests start Chromium.

import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";

export function launchOptions() {
  const folders = process.env.PATH.split(path.delimiter);
  const names = ["google-chrome", "chromium", "chromium-browser"];
  const found = names.flatMap((name) => folders.map((folder) => path.join(folder, name))).find(fs.existsSync);
  assert.ok(found, `none of ${names} is on PATH`);
  return { executablePath: found, chromiumSandbox: process.getuid() !== 0 };
}
