// Calls to the server. The key lives in this module and nowhere else.

let key = "";

/** A failed call. If the server refused it, the message is the `detail` of the server's reply. */
export class Problem extends Error {
  /**
   * @param {number} status
   * @param {string} detail
   */
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

/** @param {string} text */
export function setKey(text) {
  key = text.trim();
}

export function hasKey() {
  return key !== "";
}

/** Makes calls of which only the latest counts: each call aborts the one before it. */
export class LatestCall {
  #current = new AbortController();

  /**
   * Returns the reply. If a newer call starts first, it returns `undefined` and does not throw.
   * @param {string} path A relative path, so that the console works under a proxy's prefix.
   * @param {object} [body]
   * @returns {Promise<any>}
   */
  async call(path, body) {
    this.abort();
    const { signal } = this.#current;
    try {
      const reply = await send(path, body, signal);
      return signal.aborted ? undefined : reply;
    } catch (error) {
      if (signal.aborted) return undefined;
      throw error;
    }
  }

  abort() {
    this.#current.abort();
    this.#current = new AbortController();
  }
}

/**
 * @param {string} path
 * @param {object | undefined} body
 * @param {AbortSignal} signal
 */
async function send(path, body, signal) {
  if (/[^ -~]/.test(key)) throw new Problem(401, "a key holds only ASCII characters");
  const headers = new Headers(hasKey() ? { "X-Craac-Key": key } : {});
  if (body) headers.set("Content-Type", "application/json");
  const request = body ? { method: "POST", body: JSON.stringify(body) } : {};
  // Redirects are refused, because the browser would send the key to the new location.
  const response = await fetch(path, { ...request, headers, signal, cache: "no-store", redirect: "error" }).catch(() => {
    throw new Problem(0, "the server is out of reach");
  });
  if (response.ok) return response.json();
  const problem = await response.json().catch(() => null);
  throw new Problem(response.status, problem?.detail ?? `the server answered ${response.status}`);
}
