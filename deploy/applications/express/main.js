// An Express route that craac protects. See docs/how-to/use-from-an-application.md.
import express from "express";

const { CRAAC_URL = "http://127.0.0.1:8420", CRAAC_KEY = "", PORT = "8080" } = process.env;

/** @typedef {{ decision: string, reason: string, challenge?: string, subject?: { id: string } }} Answer */

/**
 * @param {object} question
 * @returns {Promise<Answer>}
 */
async function decide(question) {
  const response = await fetch(`${CRAAC_URL}/v1/decide`, {
    method: "POST",
    headers: { "X-Craac-Key": CRAAC_KEY },
    body: JSON.stringify(question),
    signal: AbortSignal.timeout(5000),
  });
  if (response.status !== 200) throw new Error(await response.text());
  return /** @type {Promise<Answer>} */ (response.json());
}

/**
 * A middleware that passes a request on only if craac permits it. The route's `:id` names the resource.
 * @param {string} action
 * @param {string} type
 * @returns {express.RequestHandler}
 */
function authorize(action, type) {
  return async (request, response, next) => {
    const token = /^Bearer (.+)/i.exec(request.get("Authorization") ?? "")?.[1];
    if (!token) return response.set("WWW-Authenticate", "Bearer").sendStatus(401);
    const resource = { type, id: request.params.id };
    let answer;
    try {
      answer = await decide({ action, resource, context: { evidence: { token, ip: request.ip } } });
    } catch (error) {
      console.error("craac gave no decision:", error);
      return response.sendStatus(503);
    }
    if (answer.decision === "permit") {
      response.locals.subject = answer.subject?.id;
      return next();
    }
    if (answer.challenge) return response.set("WWW-Authenticate", answer.challenge).sendStatus(401);
    return response.sendStatus(answer.reason === "unavailable" ? 503 : 403);
  };
}

const app = express();
app.get("/payslips/:id", authorize("read", "payslips"), (request, response) => {
  response.json({ employee: request.params.id, reader: response.locals.subject });
});
app.listen(Number(PORT), "127.0.0.1", (error) => {
  if (error) throw error;
});
