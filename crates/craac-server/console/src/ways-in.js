// For each group, the weakest ways in of each role.

/** @import { Example, Levels, Outline, WayIn } from "./types.js" */
import { html } from "./dom.js";
import { levelList } from "./wording.js";

/**
 * Returns the ways of each group, in the order of the policy.
 * @param {WayIn[]} ways
 */
export function byGroup(ways) {
  return [...Map.groupBy(ways, ({ group }) => group).values()];
}

/**
 * Returns a request that takes this way at these levels.
 * @param {WayIn} way
 * @param {Levels} levels
 */
export function exampleOf({ group, role, actions }, levels) {
  return { group, role, action: actions.includes("read") ? "read" : (actions[0] ?? "*"), levels };
}

/**
 * @param {WayIn[]} ways The ways into one group.
 * @param {Outline} outline
 * @param {(example: Example) => void} onTry
 */
export function waysInCard(ways, outline, onTry) {
  // Roles that get in alike share a row.
  const alike = Map.groupBy(ways, ({ actions, conditional, weakest }) => JSON.stringify([actions, conditional, weakest]));
  const rows = [...alike.values()].map((same) => same[0] && row(same[0], same.map(({ role }) => role), outline, onTry));
  return html("article", { class: "card ways-in" }, html("h3", {}, ways[0]?.group), ...rows);
}

/**
 * @param {WayIn} way
 * @param {string[]} roles
 * @param {Outline} outline
 * @param {(example: Example) => void} onTry
 */
function row(way, roles, outline, onTry) {
  const { actions, conditional, weakest } = way;
  /** @type {(levels: Levels, isWanted: boolean) => string} */
  const describe = (levels, isWanted) => {
    const isShared = (/** @type {string} */ name) => weakest.every((other) => other[name] === levels[name]);
    return levelList(outline, Object.fromEntries(Object.entries(levels).filter(([name]) => isShared(name) === isWanted)), "at");
  };
  const shared = describe(weakest[0] ?? {}, true);
  const lowest = Object.fromEntries(outline.attributes.map((it) => [it.name, it.levels.find((level) => level.attainable)?.level ?? null]));
  const items = weakest.map((levels) => {
    const text = weakest.length > 1 ? describe(levels, false) : shared || "No level is asked for.";
    const button = html("button", { type: "button", "aria-label": `Try ${text}` }, "Try");
    button.addEventListener("click", () => onTry(exampleOf(way, { ...lowest, ...levels })));
    return html("li", {}, html("span", {}, text), button);
  });
  return html(
    "div",
    { class: "way" },
    html(
      "div",
      {},
      html("strong", {}, roles.map((role) => (role === "*" ? "no role" : role)).join(", ")),
      html("p", { class: "hint" }, actions.map((action) => (action === "*" ? "any other action" : action)).join(", ")),
      conditional && html("span", { class: "chip" }, "if conditions allow"),
    ),
    html(
      "div",
      {},
      weakest.length > 1 && html("p", { class: "hint" }, shared ? `${shared}, with one of:` : "One of:"),
      html("ul", {}, ...items),
      way.weakest_truncated && html("p", { class: "hint" }, "The list is cut short, and there may be more."),
    ),
  );
}
