// Loads the policy, asks for a key if need be, and shows one view or the other.

/** @import { Policy } from "./types.js" */
import { AnalysisView } from "./analysis.js";
import { LatestCall, Problem, hasKey, setKey } from "./api.js";
import { byId, html, setChildren, typedById } from "./dom.js";
import { Simulator } from "./simulator.js";

const loads = new LatestCall();
const keyInput = typedById("key", HTMLInputElement);
const simulator = new Simulator(refresh);
const analysis = new AnalysisView(() => refresh({ reload: true }), (example, strategy) => {
  simulator.select(example, strategy);
  history.pushState(null, "", "#simulate");
  refresh().then(() => byId("verdict").focus());
});

/** @type {Policy | undefined} */
let policy;
let latestRefreshId = 0;

/** Brings the view up to date. */
async function refresh({ reload = false } = {}) {
  const refreshId = (latestRefreshId += 1);
  let failure;
  try {
    if (reload || !policy) await load();
    if (refreshId === latestRefreshId) await updateView();
  } catch (error) {
    failure = error;
  }
  if (refreshId === latestRefreshId) showFailure(failure);
}

/** @returns {Promise<void>} */
async function updateView() {
  if (!policy) return;
  if (location.hash !== "#analyze") await simulator.open(policy);
  const isAnalysis = location.hash === "#analyze";
  showView(isAnalysis ? "analysis" : "simulator");
  if (isAnalysis) return analysis.update(policy);
  // The server can reload its policy at any time, which leaves the controls out of date. So another revision
  // or a 400 loads the policy again.
  try {
    const revision = await simulator.update(policy);
    if (revision !== undefined && revision !== policy.revision && (await load())) await updateView();
  } catch (error) {
    if (!(error instanceof Problem && error.status === 400 && (await load()))) throw error;
    await updateView();
  }
}

/** Loads the policy, and returns whether its revision has changed. */
async function load() {
  /** @type {Policy | undefined} */
  const loaded = await loads.call("v1/policy");
  if (!loaded) return false;
  const isNew = loaded.revision !== policy?.revision;
  policy = loaded;
  setChildren(byId("revision"), "revision ", html("code", { title: loaded.revision }, loaded.revision.slice(0, 12)));
  setChildren(
    byId("load-errors"),
    loadError("The policy file did not load, so the last good one is in force.", loaded.last_error),
    loadError("The shadow policy's file did not load.", loaded.shadow?.last_error),
  );
  if (isNew) [simulator, analysis].forEach((view) => view.applyPolicy(loaded));
  return isNew;
}

/**
 * @param {string} heading
 * @param {string | null | undefined} error
 */
function loadError(heading, error) {
  return error && html("div", { class: "notice" }, html("p", {}, html("strong", {}, heading)), html("pre", {}, error));
}

/** @param {"simulator" | "analysis" | "unlock"} shown */
function showView(shown) {
  for (const view of ["simulator", "analysis", "unlock"]) byId(view).hidden = view !== shown;
  for (const view of ["simulator", "analysis"]) byId(`to-${view}`).ariaCurrent = view === shown ? "page" : null;
  byId("views").hidden = shown === "unlock";
}

/** @param {unknown} error The failure, or `undefined` if there was none. */
function showFailure(error) {
  const needsKey = error instanceof Problem && (error.status === 401 || (error.status === 403 && hasKey()));
  byId("trouble").hidden = needsKey || !error;
  if (needsKey) {
    setChildren(byId("key-problem"), hasKey() && `Refused: ${error.message}.`);
    setKey("");
    showView("unlock");
    keyInput.focus();
  } else if (error) {
    setChildren(
      byId("trouble-text"),
      html("strong", {}, "No answer: "),
      error instanceof Error ? error.message : String(error),
    );
  }
}

byId("unlock").addEventListener("submit", (event) => {
  event.preventDefault();
  setKey(keyInput.value);
  keyInput.value = "";
  refresh({ reload: true });
});
byId("retry").addEventListener("click", () => refresh({ reload: true }));
addEventListener("hashchange", () => refresh({ reload: true }));
// Reload on focus, so that a user who comes back from an editor sees the policy that they saved.
addEventListener("focus", () => {
  if (byId("unlock").hidden) load().then((isNew) => (isNew ? refresh() : undefined), showFailure);
});
refresh();
