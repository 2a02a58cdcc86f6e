// Builds nodes. A string always becomes text, never markup.

/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Record<string, string | number | boolean | null>} Attributes */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function html(tag, attributes = {}, ...children) {
  return build(document.createElement(tag), attributes, children);
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * @template {Element} Built
 * @param {Built} element
 * @param {Attributes} attributes An attribute whose value is `false` or `null` is left out.
 * @param {Child[]} children
 */
function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value !== null) element.setAttribute(name, value === true ? "" : String(value));
  }
  setChildren(element, ...children);
  return element;
}

/**
 * Replaces an element's children.
 * @param {Element} element
 * @param {Child[]} children
 */
export function setChildren(element, ...children) {
  element.replaceChildren(...children.flatMap((child) => (child ? [child] : [])));
}

/**
 * Returns the element of index.html with this id, or throws if it is missing or of another class.
 * @template {HTMLElement} Kind
 * @param {string} id
 * @param {new () => Kind} kind
 */
export function typedById(id, kind) {
  const element = document.getElementById(id);
  if (!(element instanceof kind)) throw new Error(`the page lacks #${id}`);
  return element;
}

/** @param {string} id */
export function byId(id) {
  return typedById(id, HTMLElement);
}

/**
 * Replaces a list's options. It keeps the selection if that is still an option, and else selects `fallback`.
 * @param {HTMLSelectElement} select
 * @param {[value: string, label: string][]} options
 * @param {string | undefined} fallback
 */
export function setOptions(select, options, fallback = options[0]?.[0]) {
  const isKept = select.selectedIndex >= 0 && options.some(([value]) => value === select.value);
  const chosen = isKept ? select.value : fallback;
  select.replaceChildren();
  for (const [value, label] of options) select.add(new Option(label, value, false, value === chosen));
}

/**
 * A bar, filled to a share between 0 and 1. Screen readers skip it, since its number is always beside it.
 * @param {number} share
 */
export function bar(share) {
  const element = html("span", { class: "bar", "aria-hidden": "true" });
  element.style.setProperty("--share", String(share));
  return element;
}
