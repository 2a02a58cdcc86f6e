// Chooses the request that the simulator opens on: a denial that is close to a permit, with both on the heat map.

/** @import { Analysis, Attribute, Example, Levels, Outline, Simulation, WayIn } from "./types.js" */
import { LatestCall } from "./api.js";
import { actionName, startingLevel, subjectWithRole } from "./controls.js";
import { isFlat } from "./heat-map.js";
import { exampleOf } from "./ways-in.js";

/** The analysis of a large policy can take seconds. So it is not asked for, or not waited for. */
const MAX_GROUPS_TIMES_ROLES = 5000;
const TIMEOUT_MS = 2000;
const MAX_TRIES = 8;
/** A way in with this many alternatives makes as good a picture as one with more. */
const ENOUGH_ALTERNATIVES = 4;

/**
 * Returns `undefined` if no such request is found in time.
 * @param {Outline} outline
 */
export async function findOpening(outline) {
  const { attributes, groups, roles } = outline;
  if (attributes.length < 2 || groups.length * roles.length > MAX_GROUPS_TIMES_ROLES) return undefined;
  const calls = new LatestCall();
  const timer = setTimeout(() => calls.abort(), TIMEOUT_MS);
  try {
    return await search(outline, calls);
  } catch {
    // The first real request reports the failure.
    return undefined;
  } finally {
    clearTimeout(timer);
  }
}

/**
 * @param {Outline} outline
 * @param {LatestCall} calls
 * @returns {Promise<{ example: Example, axes: string[] } | undefined>}
 */
async function search(outline, calls) {
  /** @type {Analysis | undefined} */
  const analysis = await calls.call("v1/policy/analysis");
  const ways = (analysis?.ways_in ?? []).sort((a, b) => interest(b) - interest(a));
  for (const way of ways.slice(0, MAX_TRIES)) {
    const starting = Object.fromEntries(outline.attributes.map((it) => [it.name, startingLevel(it)]));
    const [example, axes] = [exampleOf(way, { ...starting, ...way.weakest[0] }), chooseAxes(way, outline)];
    const resource = outline.groups.find(({ name }) => name === way.group)?.resource;
    if (!resource) continue;
    const request = { subject: subjectWithRole(way.role), action: actionName(example.action), resource };
    /** @type {Simulation | undefined} */
    const simulation = await calls.call("v1/simulate", { ...request, context: example.levels, sweep: axes });
    if (!simulation?.sweep) return undefined;
    if (isFlat(simulation.sweep)) continue;
    return { example: { ...example, levels: { ...example.levels, ...nearMiss(simulation.sweep) } }, axes };
  }
  return undefined;
}

/**
 * A condition may need more than the form gives, so the ways with one come after the others.
 * @param {WayIn} way
 */
function interest({ weakest, conditional }) {
  const asksForLevels = Object.keys(weakest[0] ?? {}).length > 0;
  return asksForLevels ? Math.min(weakest.length, ENOUGH_ALTERNATIVES) + (conditional ? 0 : ENOUGH_ALTERNATIVES) : 0;
}

/**
 * Returns the two attributes in which the alternatives differ most, or else two that they ask for.
 * @param {WayIn} way
 * @param {Outline} outline
 */
function chooseAxes({ weakest }, { attributes }) {
  /** @type {(attribute: Attribute) => number} */
  const weight = ({ name, raisable, levels }) => {
    const asked = weakest.map((context) => context[name]);
    const matters = asked.some((level) => level !== undefined && level !== levels[0]?.level);
    return matters ? new Set(asked).size * (raisable ? 2 : 1) : 0;
  };
  return attributes.toSorted((a, b) => weight(b) - weight(a)).slice(0, 2).map(({ name }) => name);
}

/**
 * Returns the levels of the denied cell that is highest on both axes.
 * @param {NonNullable<Simulation["sweep"]>} sweep
 * @returns {Levels}
 */
function nearMiss({ rows, columns, cells }) {
  const denied = cells.flatMap((row, y) => row.flatMap(({ decision }, x) => (decision === "deny" ? [{ y, x }] : [])));
  const { y, x } = denied.reduce((best, it) => ((it.y + 1) * (it.x + 1) > (best.y + 1) * (best.x + 1) ? it : best));
  return { [rows.attribute]: rows.levels[y] ?? null, [columns.attribute]: columns.levels[x] ?? null };
}
