// The sample application's WebSocket. The gateway judges it only when it opens, so the application watches the decision.
import { readFile } from "node:fs/promises";
import { request } from "node:http";
import { createInterface } from "node:readline";

import { WebSocketServer } from "ws";

/** The close code for a breach of policy. */
const REFUSED = 1008;
/** craac sends something every 15 s, so a longer silence means that the connection is lost. */
const MAX_SILENCE_MS = 20_000;

/**
 * Adds a WebSocket at `/echo`, which sends each message back for as long as craac permits that.
 *
 * @param {import("node:http").Server} server
 * @param {{ craac: string, secrets: string }} options craac's address, and the folder with the application's key.
 * @returns {import("node:http").Server}
 */
export function echo(server, { craac, secrets }) {
  new WebSocketServer({ server, path: "/echo", maxPayload: 1 << 16 }).on("connection", async (socket, { headers }) => {
    const closed = new AbortController();
    socket.on("message", (data, binary) => socket.send(data, { binary }));
    socket.on("error", () => socket.terminate());
    socket.on("close", () => closed.abort());
    const question = {
      subject: decodeURIComponent(String(headers["x-craac-subject"])),
      action: "read",
      resource: "wiki",
      context: { evidence: { token: headers["x-forwarded-access-token"] ?? "" } },
    };
    const key = await readFile(`${secrets}/craac.key`, "utf8").catch(() => "");
    socket.close(REFUSED, await denial(craac, key.trim(), question, closed.signal));
  });
  return server;
}

/**
 * Waits until access ends, and returns the reason. A watch that fails or ends counts as a denial.
 *
 * @param {string} craac
 * @param {string} key
 * @param {object} question A request for `/v1/decide`.
 * @param {AbortSignal} signal It ends the watch.
 * @returns {Promise<string>}
 */
function denial(craac, key, question, signal) {
  return new Promise((resolve) => {
    const end = () => resolve("unavailable");
    const options = { method: "POST", headers: { "X-Craac-Key": key }, signal, timeout: MAX_SILENCE_MS };
    const watch = request(`${craac}/v1/watch`, options, (response) => {
      createInterface({ input: response })
        .on("line", (line) => {
          if (!line.startsWith("data: ")) return;
          try {
            const { decision, reason } = JSON.parse(line.slice("data: ".length));
            if (decision !== "permit") resolve(reason ?? "unavailable");
          } catch {
            end();
          }
        })
        .on("close", end)
        .on("error", end);
    });
    watch.on("error", end).on("timeout", end).end(JSON.stringify(question));
  });
}
