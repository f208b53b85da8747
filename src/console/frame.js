// Gathers changes into one repaint for each frame of the screen.

/** @typedef {{ panels: () => void, diagram: () => void }} Painters */

/** @type {Painters | undefined} */
let painters;
let requested = false;
let panelsAreDue = false;
/** @type {(() => void)[]} */
const waiting = [];

/** @param {Painters} given */
export function paintWith(given) {
  painters = given;
  refresh();
}

/** Repaints the diagram alone, which is all that panning and hovering need. */
export function redraw() {
  if (requested) return;
  requested = true;
  requestAnimationFrame(() => {
    const withPanels = panelsAreDue;
    requested = panelsAreDue = false;
    // Panels first, since they decide how much room the diagram has.
    if (withPanels) painters?.panels();
    painters?.diagram();
    for (const then of waiting.splice(0)) then();
  });
}

/**
 * Repaints everything.
 * @param {() => void} [then] Runs once the page shows the change.
 */
export function refresh(then) {
  if (then) waiting.push(then);
  panelsAreDue = true;
  redraw();
}
