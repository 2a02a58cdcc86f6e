// The analysis view: the warnings, the ways in, and the contexts that meet each group's own requirement.

/** @import { Analysis, Example, Levels, Outline, Policy, Requirement, Warning } from "./types.js" */
import { LatestCall } from "./api.js";
import { bar, byId, html, setChildren, setOptions, typedById } from "./dom.js";
import { byGroup, waysInCard } from "./ways-in.js";
import { formatRating, levelList, levelName, strategyChoices } from "./wording.js";

/** The number of cards to show at a time. A policy can have thousands. */
const PAGE_SIZE = 50;

/** @typedef {(example: Example, strategy: string) => void} OnTry */

export class AnalysisView {
  #calls = new LatestCall();
  #strategy = typedById("analysis-strategy", HTMLSelectElement);
  #onTry;
  /** The revision and strategy of the displayed analysis. It can take seconds, so it is not repeated. */
  #shown = "";

  /**
   * @param {() => void} refresh
   * @param {OnTry} onTry
   */
  constructor(refresh, onTry) {
    this.#onTry = onTry;
    this.#strategy.addEventListener("change", () => refresh());
  }

  /** @param {Policy} policy */
  applyPolicy({ outline, warnings }) {
    setOptions(this.#strategy, strategyChoices(outline));
    setChildren(
      byId("warning-count"),
      warnings.length > 0 && `${warnings.length} warning${warnings.length > 1 ? "s" : ""}`,
    );
    setChildren(
      byId("warnings"),
      warnings.length > 0
        ? html("ul", { class: "warnings" }, ...warnings.map(warningItem))
        : html("p", {}, html("span", { class: "sign permit", "aria-hidden": "true" }, "✓ "), "The policy has none."),
    );
  }

  /** @param {Policy} policy */
  async update({ outline, revision }) {
    const strategy = this.#strategy.value;
    if (this.#shown === revision + strategy) return;
    this.#shown = "";
    for (const id of ["requirements-head", "more-requirements", "more-ways-in"]) byId(id).hidden = true;
    setChildren(byId("requirements"));
    setChildren(byId("ways-in"), html("p", { class: "hint", role: "status" }, "Analyzing…"));
    const query = strategy && `?${new URLSearchParams({ strategy })}`;
    /** @type {Analysis | undefined} */
    const analysis = await this.#calls.call(`v1/policy/analysis${query}`).catch((error) => {
      setChildren(byId("ways-in"));
      throw error;
    });
    if (!analysis) return;
    const onTry = (/** @type {Example} */ example) => this.#onTry(example, strategy);
    const note = analysis.ways_in_truncated ? "There are too many to list them all." : analysis.ways_in.length === 0 && "There is none.";
    setChildren(byId("ways-in"), note && html("p", { class: "hint" }, note));
    showInPages("ways-in", byGroup(analysis.ways_in), (ways) => waysInCard(ways, outline, onTry));

    // Where other parts ask for assurance, a group that asks for none would seem to let everyone in.
    const hasOtherParts = outline.requirements.length + outline.role_requirements.length > 0;
    const requirements = analysis.requirements.filter(({ attributes }) => attributes.length > 0 || !hasOtherParts);
    byId("requirements-head").hidden = requirements.length === 0;
    showInPages("requirements", requirements, (it) =>
      requirementCard(it, outline, (levels) => {
        onTry({ group: it.group, role: it.roles.find((role) => role !== "*"), action: it.action ?? undefined, levels });
      }),
    );
    this.#shown = revision + strategy;
  }
}

/**
 * Adds the first cards to a list, and the next ones whenever its button is pressed.
 * @template Item
 * @param {string} id
 * @param {Item[]} items
 * @param {(item: Item) => HTMLElement} card
 */
function showInPages(id, items, card) {
  const more = byId(`more-${id}`);
  const showPage = () => {
    byId(id).append(...items.splice(0, PAGE_SIZE).map(card));
    more.hidden = items.length === 0;
  };
  showPage();
  more.onclick = showPage;
}

/** @param {Warning} warning */
function warningItem({ code, message, help, line, source_line }) {
  return html(
    "li",
    {},
    html("span", { class: "chip caution" }, code),
    html(
      "div",
      {},
      html("p", {}, ...withCode(message)),
      help && html("p", { class: "hint" }, ...withCode(help)),
      html("pre", {}, html("span", { class: "hint" }, `line ${line}  `), source_line.trim()),
    ),
  );
}

/**
 * Turns the names that the server puts between backticks into `<code>` elements.
 * @param {string} text
 */
function withCode(text) {
  return text.split("`").map((piece, index) => (index % 2 === 1 ? html("code", {}, piece) : piece));
}

/**
 * @param {Requirement} requirement
 * @param {Outline} outline
 * @param {(levels: Levels) => void} onTry
 */
function requirementCard(requirement, outline, onTry) {
  const { group, action, strategy, oloa, floors, roles, contexts, permitted, weakest, attributes } = requirement;
  const description = outline.groups.find(({ name }) => name === group)?.description;
  const named = roles.map((role) => (role === "*" ? "anyone" : role)).join(", ");
  const dispensable = requirement.dispensable.filter((name) => attributes.includes(name));
  const facts = [
    ["OLoA", oloa === null ? "none" : `${formatRating(oloa)}, by ${strategy}`],
    ["Floors", levelList(outline, floors, "at")],
    ["Roles", requirement.roles_truncated ? `${named} and more` : named || "no rule permits it"],
    ["Can be missing", dispensable.join(", ")],
  ].filter(([, value]) => value);
  const isCounted = permitted !== null && contexts !== null;
  return html(
    "article",
    { class: "card requirement" },
    html(
      "div",
      {},
      html(
        "h3",
        {},
        group,
        action !== null && html("span", { class: "chip" }, action),
        requirement.unreachable && html("span", { class: "chip caution" }, "unreachable"),
        requirement.vacuous && html("span", { class: "chip caution" }, "vacuous"),
      ),
      description && html("p", { class: "hint" }, description),
      isCounted
        ? html(
            "p",
            { class: "tally" },
            html("strong", {}, formatCount(permitted)),
            ` of ${formatCount(contexts)} contexts get in`,
          )
        : html("p", { class: "tally" }, "There are too many contexts to count."),
      isCounted && bar(permitted / contexts),
      html("dl", {}, ...facts.flatMap(([term, value]) => [html("dt", {}, term), html("dd", {}, value)])),
    ),
    html(
      "div",
      {},
      html("h4", {}, "The weakest that get in"),
      weakest.length > 0 && attributes.length > 0
        ? weakestTable(requirement, outline, onTry)
        : html("p", { class: "hint" }, requirement.unreachable ? "None does." : attributes.length === 0 && "No level is asked for."),
      requirement.weakest_truncated && html("p", { class: "hint" }, "The list is cut short, and there may be more."),
    ),
  );
}

/**
 * @param {Requirement} requirement
 * @param {Outline} outline
 * @param {(levels: Levels) => void} onTry
 */
function weakestTable({ attributes, weakest }, outline, onTry) {
  const rows = weakest.map((levels) => {
    const button = html("button", { type: "button", "aria-label": `Try ${levelList(outline, levels, "at")}` }, "Try");
    button.addEventListener("click", () => onTry(levels));
    const cells = attributes.map((name) => html("td", {}, levelName(outline, name, levels[name], "")));
    return html("tr", {}, ...cells, html("td", {}, button));
  });
  const head = html("tr", {}, ...attributes.map((name) => html("th", { scope: "col" }, name)), html("td"));
  const table = html("table", { class: "weakest-contexts" }, html("thead", {}, head), html("tbody", {}, ...rows));
  return html("div", { class: "scroller" }, table);
}

/** @param {number} number */
function formatCount(number) {
  return number.toLocaleString("en");
}
