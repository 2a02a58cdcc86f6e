// The form from which a request is built. The form itself holds the state.

/** @import { Attribute, Example, Levels, Outline, Policy } from "./types.js" */
import { byId, html, setChildren, setOptions, typedById } from "./dom.js";
import { clearEvidence, readClaims, readGateway } from "./evidence.js";
import { choice, formatRating, strategyChoices } from "./wording.js";

/**
 * @typedef {Record<"subject" | "action" | "resource" | "context", Record<string, unknown>>} DecisionRequest
 * @typedef {Partial<DecisionRequest> & Pick<DecisionRequest, "context"> & { claims?: unknown, gateway?: object }} SimulatedRequest
 */

export class Controls {
  #subject = typedById("subject", HTMLSelectElement);
  #action = typedById("action", HTMLSelectElement);
  #group = typedById("group", HTMLSelectElement);
  #strategy = typedById("strategy", HTMLSelectElement);
  #overlay = typedById("overlay", HTMLTextAreaElement);
  /** @type {Map<string, HTMLInputElement[]>} */
  #radios = new Map();
  #hadEvidence = false;

  /**
   * Fills the form with a policy's options, and keeps each selection that the policy still allows.
   * @param {Outline} outline
   */
  applyOutline(outline) {
    const actions = outline.actions.length > 0 ? outline.actions : ["read"];
    setOptions(this.#subject, subjectChoices(outline));
    setOptions(this.#action, [...actions.map(choice), [actionName("*"), "any other"]], actions.includes("read") ? "read" : actions[0]);
    setOptions(this.#group, outline.groups.map(({ name }) => choice(name)));
    setOptions(this.#strategy, strategyChoices(outline));
    setChildren(byId("policy-description"), outline.description);
    const earlier = this.levels();
    const fieldsets = outline.attributes.map(attributeControl);
    setChildren(byId("attributes"), ...fieldsets);
    this.#radios = new Map(fieldsets.map((fieldset) => [fieldset.name, [...fieldset.querySelectorAll("input")]]));
    this.setLevels(earlier);
  }

  /** @returns {Levels} */
  levels() {
    const chosen = [...this.#radios].map(([name, radios]) => {
      const value = radios.find((radio) => radio.checked)?.value;
      return [name, value ? Number(value) : null];
    });
    return Object.fromEntries(chosen);
  }

  /** @param {Levels} levels */
  setLevels(levels) {
    for (const [name, level] of Object.entries(levels)) {
      const radio = this.#radios.get(name)?.find(({ value }) => value === String(level ?? ""));
      if (radio) radio.checked = true;
    }
  }

  /**
   * @param {Example} example
   * @param {string} strategy
   */
  select({ group, role, action, levels }, strategy) {
    clearEvidence();
    this.#group.value = group;
    this.#strategy.value = strategy;
    if (action !== undefined) this.#action.value = actionName(action);
    if (role !== undefined) this.#subject.value = JSON.stringify(subjectWithRole(role));
    this.setLevels(levels);
  }

  /** Returns the selected strategy, or an empty string to use the one that the policy names. */
  strategy() {
    return this.#strategy.value;
  }

  /**
   * Builds the request that the form describes, or throws if it cannot.
   * @param {Policy} policy
   * @returns {SimulatedRequest}
   */
  request({ outline, sourced_attributes: sourced }) {
    const [claims, gateway] = [readClaims(), readGateway()];
    const hasEvidence = claims !== undefined || gateway !== undefined;
    // A chosen level would hide what the sources make of the new evidence.
    if (hasEvidence && !this.#hadEvidence) this.setLevels(Object.fromEntries(sourced.map((name) => [name, null])));
    this.#hadEvidence = hasEvidence;
    this.#subject.disabled = hasEvidence;
    for (const control of [this.#action, this.#group, this.#overlay]) control.disabled = gateway !== undefined;

    const levels = Object.fromEntries(Object.entries(this.levels()).filter(([, level]) => level !== null));
    const group = gateway ? undefined : outline.groups.find(({ name }) => name === this.#group.value);
    setChildren(byId("group-description"), group?.description);
    if (gateway) return { gateway, claims, context: levels };
    if (!group?.resource) throw new Error("this group holds no resource");
    const overlay = readOverlay(this.#overlay.value);
    return {
      subject: hasEvidence ? overlay.subject : { ...JSON.parse(this.#subject.value), ...overlay.subject },
      action: { name: this.#action.value, ...overlay.action },
      resource: { type: group.resource.type, id: group.resource.id, ...overlay.resource },
      claims,
      context: { ...levels, ...overlay.context },
    };
  }
}

/**
 * Lists the stored subjects, then an unlisted subject for each role. Each value is the subject as JSON.
 * @param {Outline} outline
 * @returns {[string, string][]}
 */
function subjectChoices({ subjects, roles }) {
  /** @type {(subject: object, label: string) => [string, string]} */
  const option = (subject, label) => [JSON.stringify(subject), label];
  const stored = subjects.map(({ type, id, roles: held }) => {
    const name = type === "user" ? id : `${type}/${id}`;
    return option({ type, id }, held.length > 0 ? `${name} (${held.join(", ")})` : name);
  });
  return [
    ...stored,
    ...roles.map((role) => option(subjectWithRole(role), `any ${role}`)),
    option(subjectWithRole("*"), "no role"),
  ];
}

/** @param {string} role A role, or `*` for none. */
export function subjectWithRole(role) {
  return { type: "user", id: "(anyone)", properties: { roles: role === "*" ? [] : [role] } };
}

/** @param {string} action An action, or `*` for one that the policy does not name. */
export function actionName(action) {
  return action === "*" ? "(other)" : action;
}

/**
 * Raisable attributes start at their lowest attainable level and the others at their highest, so that the
 * first answer has advice.
 * @param {Attribute} attribute
 */
export function startingLevel({ raisable, levels }) {
  return levels.filter((level) => level.attainable).at(raisable ? 0 : -1)?.level ?? null;
}

/**
 * @param {string} text
 * @returns {Partial<DecisionRequest>}
 */
function readOverlay(text) {
  /** @type {(value: unknown) => boolean} */
  const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
  /** @type {(entry: [string, unknown]) => boolean} */
  const isPart = ([key, value]) => ["subject", "action", "resource", "context"].includes(key) && isObject(value);
  const overlay = JSON.parse(text.trim() || "{}");
  if (isObject(overlay) && Object.entries(overlay).every(isPart)) return overlay;
  throw new Error("the JSON must be an object of objects, under subject, action, resource or context");
}

/**
 * @param {Attribute} attribute
 * @param {number} index
 */
function attributeControl(attribute, index) {
  const { name, description, raisable, levels } = attribute;
  const attainable = levels.filter((level) => level.attainable);
  const start = startingLevel(attribute);
  /** @type {(level: number | null, caption: string, title: string, unattainable: boolean) => HTMLElement} */
  const segment = (level, caption, title, unattainable) =>
    html(
      "label",
      { class: unattainable ? "segment odd" : "segment", title },
      html("input", { type: "radio", name: `attribute-${index}`, value: level ?? "", checked: level === start }),
      html("span", { class: "level" }, level === null ? "–" : String(level)),
      html("span", { class: "caption" }, caption && ` ${caption}`),
    );
  const segments = levels.map((it) => {
    const notes = [...it.names, `rates ${formatRating(it.rating)}`, ...(it.attainable ? [] : ["no source gives it"])];
    return segment(it.level, it.names[0] ?? "", notes.join(", "), !it.attainable);
  });
  const unset = attribute.default === null ? "absent" : "default";
  return html(
    "fieldset",
    { name },
    html("legend", {}, name, !raisable && html("span", { class: "chip" }, "not raisable")),
    description && html("p", { class: "hint" }, description),
    html("div", { class: "segments" }, segment(null, unset, "no level is given", false), ...segments),
    attainable.length < levels.length && html("p", { class: "hint" }, "No source gives the levels in dashed boxes."),
  );
}
