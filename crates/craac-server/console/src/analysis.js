// The analysis view: the warnings, and the contexts that meet each requirement.

/** @import { Levels, Outline, Policy, Requirement, Warning } from "./types.js" */
import { LatestCall } from "./api.js";
import { bar, byId, html, setChildren, setOptions, typedById } from "./dom.js";
import { formatRating, levelList, levelName, strategyChoices } from "./wording.js";

/** The number of requirements to show at a time. A policy can have thousands. */
const PAGE_SIZE = 50;

/** @typedef {(requirement: Requirement, levels: Levels, strategy: string) => void} OnTry */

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
    const [strategy, list, more] = [this.#strategy.value, byId("requirements"), byId("more-requirements")];
    if (this.#shown === revision + strategy) return;
    this.#shown = "";
    more.hidden = true;
    setChildren(list, html("p", { class: "hint", role: "status" }, "Analyzing…"));
    const query = strategy && `?${new URLSearchParams({ strategy })}`;
    /** @type {{ requirements: Requirement[] } | undefined} */
    const analysis = await this.#calls.call(`v1/policy/analysis${query}`).catch((error) => {
      setChildren(list);
      throw error;
    });
    if (!analysis) return;
    const rest = analysis.requirements;
    const showPage = () => {
      const page = rest.splice(0, PAGE_SIZE);
      list.append(...page.map((it) => requirementCard(it, outline, (levels) => this.#onTry(it, levels, strategy))));
      more.hidden = rest.length === 0;
    };
    setChildren(list);
    showPage();
    more.onclick = showPage;
    this.#shown = revision + strategy;
  }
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
