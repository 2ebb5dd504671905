import js from '@eslint/js';
import globals from 'globals';

export default [
  js.configs.recommended,
  {
    // Some functions are sent to the page, and run there.
    languageOptions: { globals: { ...globals.nodeBuiltin, ...globals.browser } },
    rules: { eqeqeq: 'error', 'no-var': 'error', 'prefer-const': 'error', 'no-shadow': 'error' },
  },
];
