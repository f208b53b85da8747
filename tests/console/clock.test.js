import assert from 'node:assert/strict';
import { test } from 'node:test';

import { Clock } from '../../src/console/clock.js';

const HOUR = 3600;

test('a typed time is the nearest such, across midnight too', () => {
  const clock = new Clock('2026-07-02T00:00:00+08:00', 'Asia/Taipei');
  assert.equal(clock.read('00:10', 23.9 * HOUR), 24 * HOUR + 600);
  assert.equal(clock.read('23:50:30', 24.1 * HOUR), 24 * HOUR - 570);
  assert.equal(clock.hms(24 * HOUR + 600), '00:10:00');
});

test('a typed time allows for a change of the clocks', () => {
  const clock = new Clock('2026-03-29T00:00:00+01:00', 'Europe/Berlin');
  assert.equal(clock.stamp(clock.read('04:00', HOUR)), '2026-03-29T02:00:00.000Z');
});
