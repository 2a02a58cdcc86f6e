// The look of the demo's pages.

const STYLE = `
:root { color-scheme: light dark; }
body { margin: 0; padding: 10vh 1rem 1rem; background: light-dark(#f4f5f8, #0e1117); font: 1rem/1.5 system-ui, sans-serif; }
main { max-width: 32rem; margin: auto; padding: clamp(1.25rem, 5vw, 2.25rem); background: light-dark(#fff, #171b24);
  border: 1px solid #8884; border-top: 4px solid var(--edge); border-radius: .6rem; }
h1 { margin: 0; font-size: 1.6rem; line-height: 1.25; }
label, input { display: block; box-sizing: border-box; width: 100%; font: inherit; }
label { margin: 1rem 0; }
input { padding: .5rem; }
button { padding: .6rem 1.2rem; border: 0; border-radius: .4rem; background: #3b4fd0; color: #fff; font: inherit; font-weight: 600; }
nav { display: flex; gap: 1rem; }
footer { margin-top: 1.75rem; padding-top: 1rem; border-top: 1px solid #8884; font-size: .875rem; }`;

/**
 * @param {unknown} value
 * @returns {string} The value as HTML text.
 */
export function escape(value) {
  return String(value).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/**
 * @param {{ title: string, body: string, colour: string }} page `body` is HTML.
 * @returns {string} A whole document.
 */
export function html({ title, body, colour }) {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escape(title)}</title>
<link rel="icon" href="data:,">
<style>${STYLE}</style>
<main style="--edge: ${colour}"><h1>${escape(title)}</h1>${body}</main>
</html>`;
}

/**
 * A cached page would be shown again without a check.
 *
 * @param {import("node:http").ServerResponse} response
 * @param {string} document
 * @returns {void}
 */
export function send(response, document) {
  response.writeHead(200, { "content-type": "text/html; charset=utf-8", "cache-control": "no-store" }).end(document);
}
