// The parts of the server's replies that the console reads. Only the type checker loads this file.

/**
 * @typedef {object} Policy
 * @property {string} revision
 * @property {string | null} last_error
 * @property {{ last_error: string | null } | null} shadow
 * @property {Warning[]} warnings
 * @property {string[]} sourced_attributes
 * @property {Outline} outline
 */

/**
 * @typedef {object} Outline
 * @property {string | null} description
 * @property {Attribute[]} attributes
 * @property {{ name: string, description: string | null }[]} strategies
 * @property {{ name: string, description: string | null, resource: Entity | null }[]} groups
 * @property {string[]} roles
 * @property {Requires[]} role_requirements
 * @property {Requires[]} requirements
 * @property {string[]} actions
 * @property {(Entity & { roles: string[] })[]} subjects
 */

/**
 * @typedef {object} Attribute
 * @property {string} name
 * @property {string | null} description
 * @property {boolean} raisable
 * @property {number | null} default
 * @property {{ level: number, rating: number, names: string[], attainable: boolean }[]} levels
 */

/** @typedef {{ name: string, description: string | null, needs: string }} Requires */
/** @typedef {{ type: string, id: string }} Entity */
/** @typedef {Record<string, number | null>} Levels */
/** @typedef {{ code: string, message: string, help: string | null, line: number, source_line: string }} Warning */

/**
 * @typedef {object} Simulation
 * @property {"permit" | "deny"} decision
 * @property {string} reason
 * @property {string} explanation
 * @property {number | null} rloa
 * @property {number | null} oloa
 * @property {{ raise: Levels, rloa: number | null }[]} advice
 * @property {Trace} trace
 * @property {string} revision
 * @property {{ subject: Entity, action: { name: string }, resource: Entity }} [routed]
 * @property {Sweep} [sweep]
 */

/**
 * @typedef {object} Trace
 * @property {string | null} group
 * @property {{ name: string, effect: string, outcome: string, error?: string, warning?: string }[]} rules
 * @property {{ name: string, met: boolean, report_only: boolean, error?: string }[]} requirements
 * @property {string[]} inactive_roles
 * @property {{ attribute: string, required: number, level: number | null, met: boolean }[]} floors
 * @property {StrategyTrace | null} assurance
 */

/** @typedef {{ name: string, method: string, rating: number, inputs: Input[] }} StrategyTrace */
/** @typedef {{ name: string, level: number | null, rating: number, source: string | null }} AttributeTrace */
/** @typedef {StrategyTrace | AttributeTrace} Input */

/**
 * @typedef {object} Sweep
 * @property {{ attribute: string, levels: number[] }} rows
 * @property {{ attribute: string, levels: number[] }} columns
 * @property {{ decision: "permit" | "deny", rloa: number | null }[][]} cells
 */

/** @typedef {{ requirements: Requirement[], ways_in: WayIn[], ways_in_truncated: boolean }} Analysis */

/**
 * @typedef {object} WayIn
 * @property {string} group
 * @property {string} role
 * @property {string[]} actions
 * @property {boolean} conditional
 * @property {Levels[]} weakest
 * @property {boolean} weakest_truncated
 */

/**
 * What the simulator can be set to. A role or an action that is left out stays as it is. `*` means no role, or an
 * action that the policy does not name.
 * @typedef {{ group: string, role?: string, action?: string, levels: Levels }} Example
 */

/**
 * @typedef {object} Requirement
 * @property {string} group
 * @property {string | null} action
 * @property {string[]} roles
 * @property {boolean} roles_truncated
 * @property {string | null} strategy
 * @property {number | null} oloa
 * @property {Levels} floors
 * @property {string[]} attributes
 * @property {number | null} contexts
 * @property {number | null} permitted
 * @property {boolean} unreachable
 * @property {boolean} vacuous
 * @property {Levels[]} weakest
 * @property {boolean} weakest_truncated
 * @property {string[]} dispensable
 */

export {};
