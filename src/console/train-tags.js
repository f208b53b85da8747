// What sets a train apart from those of the timetable, as its panel and the tooltip both show it.

import { h } from './dom.js';

/** @import { Train } from './messages.js' */
/** @import { Network } from './network.js' */

/**
 * @param {Network} network
 * @param {Train} train
 */
export function trainTags(network, train) {
  const tags = [
    train.added && h('span.tag.info', {}, 'Added'),
    train.diverted && h('span.tag.warn', {}, 'Diverted'),
    network.trainClass(train.class).no_passengers && h('span.tag.muted', {}, 'No passengers'),
    train.other_numbers.length > 0 && h('span.muted', {}, `Also known as ${train.other_numbers.join(', ')}`),
  ];
  return tags.some(Boolean) && h('div.tags', {}, tags);
}
