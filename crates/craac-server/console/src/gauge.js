// The RLoA as an arc from 0 to 1, with the OLoA as a notch across it.

import { html, svg } from "./dom.js";
import { formatRatingPair } from "./wording.js";

const CENTRE = { x: 120, y: 112 };
const RADIUS = 88;

/**
 * @param {number} rloa
 * @param {number} oloa
 */
export function gauge(rloa, oloa) {
  const [rloaText, oloaText] = formatRatingPair(rloa, oloa);
  const arc = (/** @type {number} */ to) => `M ${point(0, RADIUS)} A ${RADIUS} ${RADIUS} 0 0 1 ${point(to, RADIUS)}`;
  const notch = `M ${point(oloa, RADIUS - 13)} L ${point(oloa, RADIUS + 13)}`;
  const pointer = `M ${point(oloa, RADIUS + 12)} L ${point(oloa - 0.017, RADIUS + 22)} L ${point(oloa + 0.017, RADIUS + 22)} Z`;
  const chart = svg(
    "svg",
    { viewBox: "0 0 240 132", role: "img", "aria-label": `RLoA ${rloaText} against OLoA ${oloaText}` },
    svg("path", { class: "track", d: arc(1) }),
    svg("path", { class: "reading", d: arc(rloa) }),
    svg("path", { class: "notch", d: notch }),
    svg("path", { class: "pointer", d: pointer }),
    svg("text", { class: "label", x: CENTRE.x, y: 78 }, "RLoA"),
    svg("text", { class: rloaText.length > 8 ? "value long" : "value", x: CENTRE.x, y: 108 }, rloaText),
    svg("text", { class: "label", x: CENTRE.x - RADIUS, y: 128 }, "0"),
    svg("text", { class: "label", x: CENTRE.x + RADIUS, y: 128 }, "1"),
  );
  const caption = html("figcaption", { "aria-hidden": "true" }, "▼ OLoA ", html("strong", {}, oloaText));
  return html("figure", {}, chart, caption);
}

/**
 * @param {number} rating
 * @param {number} radius
 */
function point(rating, radius) {
  const angle = Math.PI * rating;
  return `${CENTRE.x - radius * Math.cos(angle)} ${CENTRE.y - radius * Math.sin(angle)}`;
}
