import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ["browser.test.js"], languageOptions: { globals: globals.browser } },
];
