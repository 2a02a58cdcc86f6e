// A grid of the decisions for every pair of levels of two attributes.
// The grid is one tab stop, and the arrow keys move within it.

/** @import { Levels, Outline, Simulation, Sweep } from "./types.js" */
import { byId, html, setChildren, setOptions, typedById } from "./dom.js";
import { choice, formatRating, levelName, mark } from "./wording.js";

/** @type {Map<string, [down: number, right: number]>} */
const MOVES = new Map([
  ["ArrowUp", [-1, 0]],
  ["ArrowDown", [1, 0]],
  ["ArrowLeft", [0, -1]],
  ["ArrowRight", [0, 1]],
]);

export class HeatMap {
  #rows = typedById("rows", HTMLSelectElement);
  #columns = typedById("columns", HTMLSelectElement);
  /** @type {HTMLButtonElement[][]} */
  #buttons = [];
  #setLevels;
  #hasUserChosenAxes = false;

  /**
   * @param {() => void} refresh
   * @param {(levels: Levels) => void} setLevels
   */
  constructor(refresh, setLevels) {
    this.#setLevels = setLevels;
    byId("sweep").addEventListener("change", ({ target }) => {
      this.#hasUserChosenAxes = true;
      this.#keepAxesDistinct(target === this.#rows ? this.#columns : this.#rows);
      refresh();
    });
    byId("heat-map").addEventListener("keydown", (event) => {
      const [move, cell] = [MOVES.get(event.key), this.#focusedCell()];
      if (!move || !cell) return;
      event.preventDefault();
      this.#focus(cell[0] + move[0], cell[1] + move[1]);
    });
  }

  /** @param {Outline} outline */
  applyOutline({ attributes }) {
    const choices = attributes.map(({ name }) => choice(name));
    [this.#rows, this.#columns].forEach((select) => setOptions(select, choices));
    this.#keepAxesDistinct(this.#columns);
  }

  /** Returns the two selected attributes, or `undefined` if the policy has fewer than two. */
  axes() {
    return this.#rows.length < 2 ? undefined : [this.#rows.value, this.#columns.value];
  }

  /** @param {string[]} names One attribute, or two. */
  setAxes([first, second]) {
    const others = [second, ...(this.axes() ?? [])];
    [this.#rows.value, this.#columns.value] = [first ?? "", others.find((name) => name && name !== first) ?? ""];
  }

  /**
   * If the map is flat, it takes the attributes of some advice as its axes. Returns whether those have changed.
   * @param {Simulation} simulation
   */
  followAdvice({ sweep, advice }) {
    if (this.#hasUserChosenAxes || !sweep || !isFlat(sweep)) return false;
    const names = advice.map(({ raise }) => Object.keys(raise)).find((raised) => raised.length <= 2);
    if (!names || names.every((name) => this.axes()?.includes(name))) return false;
    this.setAxes(names);
    return true;
  }

  /**
   * @param {Sweep | undefined} sweep
   * @param {Outline} outline
   * @param {Record<string, unknown>} context
   */
  show(sweep, outline, context) {
    byId("sweep").hidden = !sweep;
    if (!sweep) return;
    const { rows, columns, cells } = sweep;
    const focused = this.#focusedCell();
    /** @type {(axis: Sweep["rows"], index: number) => string} */
    const name = ({ attribute, levels }, index) => levelName(outline, attribute, levels[index], "");
    const buttons = cells.map((row, y) =>
      row.map((cell, x) => {
        const levels = { [rows.attribute]: rows.levels[y] ?? null, [columns.attribute]: columns.levels[x] ?? null };
        const isCurrent = Object.entries(levels).every(([attribute, level]) => context[attribute] === level);
        const button = cellButton(cell, `${rows.attribute} ${name(rows, y)}, ${columns.attribute} ${name(columns, x)}`);
        button.ariaCurrent = String(isCurrent);
        button.addEventListener("click", () => this.#setLevels(levels));
        return button;
      }),
    );
    const body = buttons.map((row, y) =>
      html("tr", {}, html("th", { scope: "row" }, name(rows, y)), ...row.map((button) => html("td", {}, button))),
    );
    const head = html("tr", {}, html("td"), ...columns.levels.map((_, x) => html("th", { scope: "col" }, name(columns, x))));
    // The highest level is at the top, as on a chart.
    this.#buttons = buttons.reverse();
    const table = html(
      "table",
      { class: "heat-map", "aria-label": `Decisions by ${rows.attribute} and ${columns.attribute}` },
      html("thead", {}, head),
      html("tbody", {}, ...body.reverse()),
    );
    table.style.setProperty("--columns", String(columns.levels.length));
    setChildren(byId("heat-map"), table);
    const all = buttons.flat();
    (all.find((button) => button.ariaCurrent === "true") ?? all[0])?.setAttribute("tabindex", "0");
    if (focused) this.#focus(...focused);
  }

  /** @param {HTMLSelectElement} other The list to change if both select the same attribute. */
  #keepAxesDistinct(other) {
    if (this.#rows.value === this.#columns.value) other.selectedIndex = other.selectedIndex === 0 ? 1 : 0;
  }

  /** @returns {[row: number, column: number] | undefined} */
  #focusedCell() {
    const columns = this.#buttons.map((row) => row.findIndex((button) => button === document.activeElement));
    const row = columns.findIndex((column) => column >= 0);
    return row < 0 ? undefined : [row, Math.max(...columns)];
  }

  /**
   * @param {number} row
   * @param {number} column
   */
  #focus(row, column) {
    const target = this.#buttons[row]?.[column];
    if (!target) return;
    for (const button of this.#buttons.flat()) button.tabIndex = button === target ? 0 : -1;
    target.focus();
  }
}

/**
 * Whether every cell has the same decision.
 * @param {Sweep} sweep
 */
export function isFlat({ cells }) {
  return new Set(cells.flat().map(({ decision }) => decision)).size < 2;
}

/**
 * @param {Sweep["cells"][number][number]} cell
 * @param {string} levelsText
 */
function cellButton({ decision, rloa }, levelsText) {
  const label = `${levelsText}: ${decision}${rloa === null ? "" : `, RLoA ${formatRating(rloa)}`}`;
  const button = html(
    "button",
    { type: "button", class: decision, tabindex: -1, "aria-label": label, title: label },
    mark(decision),
    rloa !== null && html("small", {}, rloa.toFixed(2)),
  );
  button.style.setProperty("--share", String(rloa ?? 0));
  return button;
}
