// The simulator view: one request, with its decision, trace and heat map.

/** @import { Example, Levels, Policy, Simulation } from "./types.js" */
import { LatestCall } from "./api.js";
import { Controls } from "./controls.js";
import { copyCurl, showCurl } from "./curl.js";
import { byId, setChildren } from "./dom.js";
import { enableGatewayFields } from "./evidence.js";
import { HeatMap } from "./heat-map.js";
import { findOpening } from "./opening.js";
import { showTrace } from "./tree.js";
import { showVerdict } from "./verdict.js";

const TYPING_PAUSE_MS = 400;

export class Simulator {
  #calls = new LatestCall();
  #controls = new Controls();
  #heatMap;
  #setLevels;
  /** @type {Promise<void> | undefined} */
  #opened;

  /** @param {() => void} refresh */
  constructor(refresh) {
    this.#setLevels = (/** @type {Levels} */ levels) => {
      this.#controls.setLevels(levels);
      refresh();
    };
    this.#heatMap = new HeatMap(refresh, this.#setLevels);
    byId("controls").addEventListener("change", () => refresh());
    let typing = 0;
    byId("controls").addEventListener("input", ({ target }) => {
      if (!(target instanceof Element && target.matches("textarea, [type=text]"))) return;
      // Until the user pauses, the answer is dimmed, since it is not for what the form now says.
      this.#calls.abort();
      byId("results").ariaBusy = "true";
      enableGatewayFields();
      clearTimeout(typing);
      typing = setTimeout(refresh, TYPING_PAUSE_MS);
    });
    byId("copy").addEventListener("click", copyCurl);
  }

  /** @param {Policy} policy */
  applyPolicy({ outline }) {
    this.#controls.applyOutline(outline);
    this.#heatMap.applyOutline(outline);
  }

  /**
   * Chooses the first request, unless that has been done.
   * @param {Policy} policy
   */
  open({ outline }) {
    return (this.#opened ??= findOpening(outline).then((opening) => {
      if (!opening) return;
      this.#controls.select(opening.example, "");
      this.#heatMap.setAxes(opening.axes);
    }));
  }

  /**
   * Sets the controls to a request that the analysis found.
   * @param {Example} example
   * @param {string} strategy
   */
  select(example, strategy) {
    this.#opened ??= Promise.resolve();
    this.#controls.select(example, strategy);
  }

  /**
   * Sends the request and shows the answer. Returns the revision that answered, or `undefined` if a newer
   * request has been sent.
   * @param {Policy} policy
   * @returns {Promise<string | undefined>}
   */
  async update(policy) {
    const [{ outline }, results] = [policy, byId("results")];
    this.#calls.abort();
    results.ariaBusy = "true";
    try {
      const [request, strategy] = [this.#controls.request(policy), this.#controls.strategy()];
      const whatIf = strategy ? { ...request, strategy } : request;
      /** @type {Simulation | undefined} */
      const simulation = await this.#calls.call("v1/simulate", { ...whatIf, sweep: this.#heatMap.axes() });
      if (!simulation) return undefined;
      if (this.#heatMap.followAdvice(simulation)) return await this.update(policy);
      results.hidden = false;
      results.ariaBusy = "false";
      showVerdict(simulation, outline, this.#setLevels);
      showTrace(simulation, outline);
      this.#heatMap.show(simulation.sweep, outline, request.context);
      // `/v1/decide` takes none of these, and no level for an attribute that has sources.
      const isWhatIf = strategy || request.claims || request.gateway;
      const needsSimulate = isWhatIf || policy.sourced_attributes.some((name) => Object.hasOwn(request.context, name));
      showCurl(needsSimulate ? "v1/simulate" : "v1/decide", whatIf);
      return simulation.revision;
    } catch (error) {
      // Hide the previous answer, which could be mistaken for the answer to this request.
      results.hidden = true;
      setChildren(byId("brief"));
      throw error;
    }
  }
}
