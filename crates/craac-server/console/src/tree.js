// The trace: the strategy as a tree, the floors and the rules.

/** @import { Input, Outline, Simulation, Trace } from "./types.js" */
import { bar, byId, html, setChildren } from "./dom.js";
import { formatRating, levelName } from "./wording.js";

const METHODS = new Map([
  ["weakest_link", "the least of"],
  ["strongest", "the greatest of"],
  ["elevating", "elevated from"],
]);
const OUTCOMES = new Map([
  ["condition_false", "its condition is false"],
  ["condition_error", "its condition failed"],
]);

/**
 * @param {Simulation} simulation
 * @param {Outline} outline
 */
export function showTrace({ trace: { assurance, floors, rules } }, outline) {
  const floorItems = floors.map(({ attribute, required, met }) =>
    checkItem(met, attribute, `${met ? "meets" : "is below"} ${levelName(outline, attribute, required)}`),
  );
  setChildren(
    byId("trace"),
    assurance
      ? html("ul", { class: "tree" }, treeNode(assurance, false, outline))
      : html("p", { class: "hint" }, "No RLoA is asked for."),
    floors.length > 0 && html("h3", {}, "Floors"),
    floors.length > 0 && html("ul", { class: "checks" }, ...floorItems),
    html("h3", {}, "Rules"),
    rules.length > 0
      ? html("ul", { class: "checks" }, ...rules.map(ruleItem))
      : html("p", { class: "hint" }, "No rule covers this subject, action and group."),
  );
}

/**
 * @param {Input} input
 * @param {boolean} isWeakest
 * @param {Outline} outline
 * @returns {HTMLElement}
 */
function treeNode(input, isWeakest, outline) {
  const isStrategy = "inputs" in input;
  const note = isStrategy
    ? (METHODS.get(input.method) ?? input.method)
    : `${levelName(outline, input.name, input.level)}${input.source === "default" ? ", by default" : ""}`;
  const title = isStrategy ? outline.strategies.find(({ name }) => name === input.name)?.description : null;
  const row = html(
    "div",
    { class: isWeakest ? "node weakest" : "node" },
    html(
      "span",
      { class: "what" },
      html("strong", { title: title ?? null }, input.name),
      html("span", { class: "hint" }, ` ${note} `),
      isWeakest && html("span", { class: "chip caution" }, "weakest link"),
    ),
    bar(input.rating),
    html("span", { class: "number" }, formatRating(input.rating)),
  );
  if (!isStrategy) return html("li", {}, row);
  const least = input.method === "weakest_link" ? Math.min(...input.inputs.map((it) => it.rating)) : null;
  return html("li", {}, row, html("ul", {}, ...input.inputs.map((it) => treeNode(it, it.rating === least, outline))));
}

/** @param {Trace["rules"][number]} rule */
function ruleItem({ name, effect, outcome, error }) {
  if (outcome === "applies") return checkItem(effect === "permit", name, effect === "permit" ? "permits" : "denies");
  const note = `${effect} rule; ${OUTCOMES.get(outcome) ?? outcome}`;
  return error ? checkItem(false, name, `${note}: ${error}`) : checkItem(null, name, note);
}

/**
 * @param {boolean | null} isFavourable Whether the item counts towards a permit. `null` means no effect.
 * @param {string} name
 * @param {string} note
 */
function checkItem(isFavourable, name, note) {
  const [tone, sign] = isFavourable === null ? ["hint", "–"] : isFavourable ? ["permit", "✓"] : ["deny", "✕"];
  return html(
    "li",
    {},
    html("span", { class: `sign ${tone}`, "aria-hidden": "true" }, sign),
    html("span", {}, html("strong", {}, name), html("span", { class: "hint" }, ` ${note}`)),
  );
}
