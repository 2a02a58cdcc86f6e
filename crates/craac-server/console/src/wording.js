// How numbers and levels are written.

/** @import { Levels, Outline } from "./types.js" */

const DECIMALS = 4;

/** @param {number} value */
export function formatRating(value) {
  return value.toFixed(DECIMALS);
}

/**
 * Formats two ratings, with more decimals where rounding would make different ones look equal.
 * @param {number} left
 * @param {number} right
 * @returns {[string, string]}
 */
export function formatRatingPair(left, right) {
  for (let decimals = DECIMALS; decimals <= 10; decimals += 1) {
    if (left.toFixed(decimals) !== right.toFixed(decimals)) return [left.toFixed(decimals), right.toFixed(decimals)];
  }
  return [formatRating(left), formatRating(right)];
}

/**
 * Returns the first name that the policy gives a level, or else its number.
 * @param {Outline} outline
 * @param {string} attribute
 * @param {number | null | undefined} level
 * @param {string} prefix The text to put before a number.
 */
export function levelName(outline, attribute, level, prefix = "level ") {
  if (level === null || level === undefined) return "absent";
  const levels = outline.attributes.find(({ name }) => name === attribute)?.levels;
  return levels?.find((it) => it.level === level)?.names[0] ?? `${prefix}${level}`;
}

/**
 * Formats levels as a phrase, such as "etoken to otp and channel to level 3".
 * @param {Outline} outline
 * @param {Levels} levels
 * @param {string} preposition
 */
export function levelList(outline, levels, preposition) {
  const each = Object.entries(levels).map(([name, level]) => `${name} ${preposition} ${levelName(outline, name, level)}`);
  return new Intl.ListFormat("en").format(each);
}

/** @param {"permit" | "deny"} decision */
export function mark(decision) {
  return decision === "permit" ? "✓" : "✕";
}

/**
 * Returns the options of a strategy list. The empty value means the strategy that the policy names.
 * @param {Outline} outline
 * @returns {[string, string][]}
 */
export function strategyChoices(outline) {
  return [["", "As the policy says"], ...outline.strategies.map(({ name }) => choice(name))];
}

/**
 * @param {string} name
 * @returns {[string, string]}
 */
export function choice(name) {
  return [name, name];
}
