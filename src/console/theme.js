// The dark and light themes. The colours are all in styles/theme.css, the canvas's too.

import { refresh } from './frame.js';

const THEME_KEY = 'pointsman.theme';
const CLASS_COLOURS = 6;
/** Each class has a shape as well as a colour. */
const CLASS_SHAPES = ['●', '■', '▲', '▼', '★', '✚'];
/** The same, for a class that carries no passengers. */
const HOLLOW_SHAPES = ['○', '□', '△', '▽', '☆', '✛'];

const root = document.documentElement;
const system = matchMedia('(prefers-color-scheme: light)');

/** @typedef {ReturnType<typeof readPalette>} Palette */

/** @type {Palette | undefined} */
let cached;

function readPalette() {
  const style = getComputedStyle(root);
  /** @param {string} name */
  const colour = (name) => style.getPropertyValue(`--${name}`).trim();
  return {
    font: style.fontFamily,
    paper: colour('paper'),
    past: colour('past'),
    panel: colour('panel'),
    grid: colour('grid'),
    rule: colour('rule'),
    text: colour('text'),
    muted: colour('muted'),
    planned: colour('planned'),
    accent: colour('accent'),
    warning: colour('warning'),
    danger: colour('danger'),
    classes: Array.from({ length: CLASS_COLOURS }, (_, index) => colour(`class-${index}`)),
  };
}

export function palette() {
  return (cached ??= readPalette());
}

/** @param {{ index: number, no_passengers: boolean }} trainClass `index` is its place in `Railway.classes`. */
export function classLook({ index, no_passengers }) {
  const shapes = no_passengers ? HOLLOW_SHAPES : CLASS_SHAPES;
  // Once the colours run out, each comes round again with another shape.
  const shape = shapes[(index + Math.floor(index / CLASS_COLOURS)) % shapes.length];
  return { colour: palette().classes[index % CLASS_COLOURS], shape };
}

export function isDark() {
  return root.dataset.theme === 'dark';
}

function apply() {
  root.dataset.theme = localStorage.getItem(THEME_KEY) ?? (system.matches ? 'light' : 'dark');
  cached = undefined;
  refresh();
}

export function toggleTheme() {
  localStorage.setItem(THEME_KEY, isDark() ? 'light' : 'dark');
  apply();
}

/**
 * Chooses the font for Chinese and Japanese characters, which may come in any sentence.
 * @param {string} language
 */
export function useLocalLanguage(language) {
  root.dataset.local = language;
  apply();
}

/** Follows the system's theme, until the dispatcher chooses one. */
export function startTheme() {
  system.addEventListener('change', apply);
  apply();
}
