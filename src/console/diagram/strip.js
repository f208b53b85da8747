// The stability strip: each section's slack in each direction, level with that section.

import { hasLowSlack } from '../stability.js';
import { within } from './canvas.js';
import { viewport } from './viewport.js';

/** @import { Pen } from './canvas.js' */
/** @import { Scene } from './scene.js' */
/** @import { Spot } from './tooltip.js' */

const COLUMN_PX = 48;
const BAR_PX = 30;
export const STRIP_PX = 2 * COLUMN_PX + 8;

/**
 * A bar for the slack, a tick for the timetable's, and an arrow for the trend.
 * @param {Pen} pen
 * @param {Scene} scene
 * @returns {Spot[]}
 */
export function paintStrip(pen, { area, axis, colours }) {
  const { stability } = area.state;
  if (stability.length === 0) return [];
  const { top, bottom } = viewport.box;
  const left = viewport.box.right + 8;
  const fullBar = Math.max(60, ...stability.flatMap(({ live, usual }) => [live.slack_s, usual.slack_s]));
  pen.textAlign = 'left';
  pen.fillStyle = colours.muted;
  pen.fillText('Slack ↓', left, top / 2 + 1);
  pen.fillText('Slack ↑', left + COLUMN_PX, top / 2 + 1);
  /** @type {Spot[]} */
  const spots = [];
  within(pen, { left, top, right: left + 2 * COLUMN_PX, bottom }, () => {
    for (const section of stability) {
      const ends = axis.section(section.from_station, section.to_station);
      if (!ends) continue;
      const x = left + (ends[1] > ends[0] ? 0 : COLUMN_PX);
      const [upper, lower] = ends.map((distance) => viewport.y(distance)).sort((a, b) => a - b);
      const height = Math.max(2, Math.min(12, Math.floor(lower - upper) - 3));
      const y = Math.round((upper + lower - height) / 2);
      const isLow = hasLowSlack(section);
      pen.fillStyle = colours.grid;
      pen.fillRect(x, y, BAR_PX, height);
      pen.fillStyle = isLow ? colours.warning : colours.planned;
      pen.fillRect(x, y, Math.max(1, Math.round((BAR_PX * section.live.slack_s) / fullBar)), height);
      pen.fillStyle = colours.text;
      pen.fillRect(x + Math.round(((BAR_PX - 1) * section.usual.slack_s) / fullBar), y - 1, 1, height + 2);
      pen.fillStyle = isLow ? colours.warning : colours.muted;
      const sign = lower - upper >= 9 ? area.history.trend(section).sign : '';
      if (isLow || sign) pen.fillText(`${isLow ? '!' : ''}${sign}`, x + BAR_PX + 2, y + height / 2 + 0.5);
      spots.push({ box: { left: x, top: upper, right: x + COLUMN_PX, bottom: lower }, section });
    }
  });
  return spots;
}
