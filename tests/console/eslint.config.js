// Paths are from the top of the repository, where the `lint` script runs ESLint.

import js from '@eslint/js';
import globals from 'globals';

const MARKUP = ['innerHTML', 'outerHTML', 'insertAdjacentHTML', 'setHTMLUnsafe', 'createContextualFragment'];

export default [
  js.configs.recommended,
  { rules: { eqeqeq: 'error', 'max-lines': ['error', 350], 'no-var': 'error', 'prefer-const': 'error' } },
  {
    files: ['src/console/**/*.js'],
    languageOptions: { globals: globals.browser },
    rules: {
      'no-restricted-properties': [
        'error',
        ...MARKUP.map((property) => ({
          property,
          message: 'Names and notes must only ever be set as text.',
        })),
      ],
    },
  },
  {
    // Tests run in Node, but hand functions to the page.
    files: ['tests/console/**/*.js'],
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
  },
];
