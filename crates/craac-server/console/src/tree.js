// The trace: the strategy as a tree, the floors, the requirements, the inactive roles and the rules.

/** @import { Input, Outline, Simulation, Trace } from "./types.js" */
import { bar, byId, html, setChildren } from "./dom.js";
import { formatRating, levelName } from "./wording.js";

const MAX_UNFOLDED = 3;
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
export function showTrace({ trace }, outline) {
  const { group, assurance, floors, rules, requirements, inactive_roles: inactiveRoles } = trace;
  const floorItems = floors.map(({ attribute, required, met }) =>
    checkItem(met, attribute, `${met ? "meets" : "is below"} ${levelName(outline, attribute, required)}`),
  );
  setChildren(
    byId("trace"),
    assurance
      ? html("ul", { class: "tree" }, treeNode(assurance, false, outline))
      : html("p", { class: "hint" }, "The group asks for no RLoA."),
    ...section("Floors", floorItems),
    ...requirementsSection(requirements, outline),
    ...section("Inactive roles", inactiveRoles.map((role) => inactiveRoleItem(role, outline))),
    html("h3", {}, inactiveRoles.length > 0 ? "Rules, which permit only through an active role" : "Rules"),
    rules.length > 0
      ? html("ul", { class: "checks" }, ...rules.map(ruleItem))
      : html("p", { class: "hint" }, group ? "No rule covers this subject, action and group." : "No rule was asked."),
  );
}

/**
 * @param {string} title
 * @param {HTMLElement[]} items
 */
function section(title, items) {
  return items.length > 0 ? [html("h3", {}, title), html("ul", { class: "checks" }, ...items)] : [];
}

/**
 * Lists those that deny first, then those that would. Many may be met, so those are folded away if there are.
 * @param {Trace["requirements"]} requirements
 * @param {Outline} outline
 */
function requirementsSection(requirements, outline) {
  const declared = new Map(outline.requirements.map((it) => [it.name, it]));
  /** @type {(requirement: Trace["requirements"][number]) => HTMLElement} */
  const item = ({ name, met, report_only: isReportOnly, error }) => {
    const state = `${met ? "is met" : "is not met"}${isReportOnly ? ", and is report-only" : ""}`;
    const failure = error ? `; it applies because its condition failed: ${error}` : "";
    const element = checkItem(isReportOnly ? null : met, name, `${state}: ${declared.get(name)?.needs ?? ""}${failure}`);
    element.title = declared.get(name)?.description ?? "";
    return element;
  };
  const unmet = requirements.filter((it) => !it.met).sort((a, b) => Number(a.report_only) - Number(b.report_only));
  const met = requirements.filter((it) => it.met);
  if (met.length <= MAX_UNFOLDED) return section("Requirements", [...unmet, ...met].map(item));
  const open = byId("trace").querySelector("details")?.open ?? false;
  const list = html("ul", { class: "checks" }, ...met.map(item));
  const folded = html("details", { open }, html("summary", {}, `${met.length} are met`), list);
  return section("Requirements", [...unmet.map(item), html("li", { class: "folded" }, folded)]);
}

/**
 * @param {string} role
 * @param {Outline} outline
 */
function inactiveRoleItem(role, outline) {
  const needs = outline.role_requirements.find(({ name }) => name === role)?.needs;
  return checkItem(false, role, needs ? `needs ${needs}` : "comes only through an inactive role");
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
function ruleItem({ name, effect, outcome, error, warning }) {
  const applies = outcome === "applies";
  const verb = effect === "permit" ? "permits" : "denies";
  const note = applies ? verb : `${effect} rule; ${OUTCOMES.get(outcome) ?? outcome}${error ? `: ${error}` : ""}`;
  const isFavourable = applies || error ? applies && effect === "permit" : null;
  return checkItem(isFavourable, name, warning ? `${note}; ${warning}` : note);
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
