// The width of the track diagram's words, which is needed before they are in the page.

import { textWidth } from '../diagram/canvas.js';
import { palette } from '../theme.js';

const pen = document.createElement('canvas').getContext('2d');
let family = '';

/** @param {string} text In the size that styles/track-diagram.css gives to trains and captions. */
export function widthOf(text) {
  if (!pen) throw new Error('this browser cannot draw on a canvas');
  if (family !== palette().font) {
    family = palette().font;
    pen.font = `11px ${family}`;
  }
  return textWidth(pen, text);
}
