// The part of the form that stands for a token, and for a request that a gateway asks about.

import { byId } from "./dom.js";

/**
 * Returns the claims, or `undefined` if none are given. Throws if they are not JSON.
 * @returns {unknown}
 */
export function readClaims() {
  const text = textOf("claims");
  try {
    return text && JSON.parse(text);
  } catch (cause) {
    throw new Error("the claims are not valid JSON", { cause });
  }
}

/** Returns the gateway's request, or `undefined` if there is no URL. Throws if a header has no colon. */
export function readGateway() {
  const [url, method, ip, tlsVersion] = ["url", "method", "ip", "tls-version"].map(textOf);
  if (!url) return undefined;
  /** @type {Map<string, string[]>} */
  const headers = new Map();
  for (const line of textOf("headers")?.split(/\s*\n\s*/) ?? []) {
    const colon = line.indexOf(":");
    if (colon < 0) throw new Error('write each header as "name: value"');
    const name = line.slice(0, colon).trim();
    headers.set(name, [...(headers.get(name) ?? []), line.slice(colon + 1).trim()]);
  }
  return { method, ...splitUrl(url), headers: Object.fromEntries(headers), ip, tls_version: tlsVersion };
}

/**
 * The scheme and the host may be left out. `URL` is not used, as it would tidy a path that craac must refuse.
 * @param {string} url
 */
function splitUrl(url) {
  const [, host, rest = ""] = /^(?:https?:\/\/)?([^/?#]+)?([^#]*)/i.exec(url) ?? [];
  return { host, path: rest.startsWith("/") ? rest : `/${rest}` };
}

/** Gives the choice of the subject, the action and the resource back to the rest of the form. */
export function clearEvidence() {
  for (const id of ["claims", "url"]) field(id).value = "";
  enableGatewayFields();
}

/** The rest of a gateway's request counts only once it has a URL. It then needs claims too, so those are shown. */
export function enableGatewayFields() {
  if (textOf("url") && field("method").disabled) byId("token").setAttribute("open", "");
  for (const id of ["method", "ip", "tls-version", "headers"]) field(id).disabled = !textOf("url");
}

/**
 * Returns a field's text, or `undefined` if it is blank.
 * @param {string} id
 */
function textOf(id) {
  return field(id).value.trim() || undefined;
}

/** @param {string} id */
function field(id) {
  return /** @type {HTMLInputElement | HTMLTextAreaElement} */ (byId(id));
}
