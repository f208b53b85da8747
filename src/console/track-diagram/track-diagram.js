// The track diagram: puts its layers together, and scrolls to what the dispatcher selects.

import { change, desk } from '../desk.js';
import { corridorOf } from '../diagram/paths.js';
import { element, h, render } from '../dom.js';
import { refresh } from '../frame.js';
import { button } from '../panels/controls.js';
import { trainKey } from '../trains.js';
import { captions } from './captions.js';
import { fixtures, wrongWaySignals } from './fixtures.js';
import { placeLabels, trainButtons } from './labels.js';
import { centreOf, Layout } from './layout.js';
import { isNormal } from './levels.js';
import { obstructions } from './obstructions.js';
import { orders } from './orders.js';
import { resizeTrackDiagram, trackDiagramSize } from './size.js';
import { routeOf } from './ways.js';
import { whereabouts } from './whereabouts.js';

/** @import { Area } from '../area.js' */
/** @import { Network } from '../network.js' */
/** @import { Overlay } from './captions.js' */
/** @import { Label } from './labels.js' */
/** @import { Row } from './layout.js' */

const SCROLL_PX = 180;
const NAME_PX = 160;
/** What is this near to an edge is not yet in view. */
const EDGE_PX = 50;

/**
 * Each name opens its station's track occupation. A junction's says where else it leads.
 * @param {Area} area
 * @param {Layout} layout
 */
function stationNames({ network }, layout) {
  return layout.stations.map((cell, index) => {
    const { code, name, local_name } = cell.station;
    const along = [index - 1, index + 1].map((other) => layout.corridor.stations[other]);
    const branches = network.neighbours(code).filter((other) => !along.includes(other));
    const beyond = branches.length > 0 && `to ${branches.map((other) => network.name(other)).join(', ')}`;
    const x = centreOf(cell);
    const width = Math.min(NAME_PX, 2 * x, 2 * (layout.width - x));
    return h(
      'button.name',
      {
        type: 'button',
        title: [network.fullName(code), beyond].filter(Boolean).join(', '),
        'aria-pressed': desk.station === code,
        style: { left: `${x}px`, top: `${cell.head + 2}px`, 'max-width': `${width}px` },
        onclick: () => change({ station: desk.station === code ? '' : code }),
      },
      name,
      local_name && h('span', { lang: network.language || undefined }, ` ${local_name}`),
      beyond && h('span.muted', {}, ` ${beyond}`),
    );
  });
}

/**
 * The selected train's route from where it is.
 * @param {Layout} layout
 * @param {Label | undefined} label
 */
function routeAhead(layout, label) {
  if (!label) return undefined;
  const { train, call } = label.place;
  return h('path.ahead', { d: routeOf(layout, train, call, train.calls.length - 1) });
}

/**
 * The signals that face a train on the wrong line.
 * @param {Label} label
 */
function signalsAgainst({ place }) {
  const isWrongWay = 'lane' in place && !isNormal(place.lane, place.rightward);
  return isWrongWay && wrongWaySignals(place.section, place.lane);
}

export class TrackDiagram {
  #region = element('track-diagram', HTMLElement);
  #heading = element('track-diagram-heading', HTMLElement);
  #scroller = element('schematic', HTMLElement);
  /** @type {{ layout: Layout, network: Network, trains: number, room: number, folds: boolean } | undefined} */
  #laid;
  /** What was selected when it was last painted. */
  #seen = { train: '', station: '' };

  constructor() {
    new ResizeObserver(() => refresh()).observe(this.#scroller);
    this.#scroller.addEventListener('keydown', (event) => this.#answerKey(event));
    this.#scroller.addEventListener(
      'wheel',
      (event) => {
        // A strip has nowhere to go but sideways, and most wheels turn only one way.
        const { scrollHeight, clientHeight } = this.#scroller;
        if (scrollHeight <= clientHeight && !event.ctrlKey) this.#scroller.scrollBy(event.deltaY, 0);
      },
      { passive: true },
    );
  }

  /** @param {Area} area */
  paint(area) {
    const corridor = corridorOf(area);
    const size = corridor ? trackDiagramSize() : 'closed';
    this.#region.hidden = size === 'closed';
    this.#region.classList.toggle('full', size === 'full');
    if (size === 'closed') this.#laid = undefined;
    if (!corridor || size === 'closed' || desk.handover) return;

    const before = this.#laid;
    const wanted = {
      network: area.network,
      trains: area.trains.size,
      room: this.#scroller.clientWidth,
      folds: size === 'full',
    };
    const isNewView = before?.layout.corridor.name !== corridor.name || before.folds !== wanted.folds;
    const isSameRailway = before?.network === wanted.network && before.trains === wanted.trains;
    const isCurrent = !isNewView && isSameRailway && before.room === wanted.room;
    const layout = isCurrent ? before.layout : new Layout(area, corridor, wanted.room, wanted.folds);
    this.#laid = { ...wanted, layout };

    const labels = placeLabels(whereabouts(area, layout));
    const selected = labels.find(({ place }) => trainKey(place.train) === desk.train);
    const incidents = obstructions(area, layout, labels);
    const instructions = orders(area, layout);
    const { width, height } = layout;
    const { rails, names } = fixtures(layout);
    /** @param {Overlay} overlay */
    const layer = ({ id, look, shapes }) => h('g', { key: id, class: look }, shapes);
    render(this.#heading, this.#describeHeading(incidents, instructions));
    render(
      this.#scroller,
      h(
        'div.sheet',
        { style: { width: `${width}px`, height: `${height}px` } },
        h(
          'svg',
          { width, height, 'aria-hidden': true },
          rails,
          labels.map(signalsAgainst),
          routeAhead(layout, selected),
          instructions.map(layer),
          names,
          incidents.map(layer),
        ),
        trainButtons(area, labels),
        captions(layout, incidents, 'incidents'),
        captions(layout, instructions, 'plans'),
        stationNames(area, layout),
      ),
    );

    const station = layout.station(desk.station);
    if (selected && (isNewView || desk.train !== this.#seen.train)) {
      const { row } = 'cell' in selected.place ? selected.place.cell : selected.place.section;
      this.#reveal({ row, x: selected.left + selected.width / 2 });
    } else if (station && (isNewView || desk.station !== this.#seen.station)) {
      this.#reveal({ row: station.row, x: centreOf(station) });
    } else if (isNewView) {
      this.#reveal(incidents[0]?.anchors[0] ?? { row: layout.rows[0], x: 0 });
    }
    this.#seen = { train: desk.train, station: desk.station };
  }

  /**
   * It leads to each incident, which may be out of view, and has the instructions for the whole area.
   * @param {Overlay[]} incidents
   * @param {Overlay[]} instructions
   */
  #describeHeading(incidents, instructions) {
    const isFull = trackDiagramSize() === 'full';
    const everywhere = instructions.filter(({ anchors }) => anchors.length === 0);
    /** @type {(overlay: Overlay, text: string, onClick: () => void) => ReturnType<typeof button>} */
    const chip = ({ id, look, words }, text, onClick) =>
      button(h('span', {}, text), onClick, { key: id, class: `caption ${look}`, title: words });
    return [
      h('h2', {}, 'Track diagram'),
      h(
        'div.chips',
        {},
        incidents.map((one) => chip(one, one.words, () => this.#reveal(one.anchors[0]))),
        everywhere.map((one) => chip(one, one.caption, () => change({ tab: 'plans' }))),
      ),
      button(isFull ? 'Reduce' : 'Enlarge', () => resizeTrackDiagram(isFull ? 'strip' : 'full'), {
        class: 'plain',
      }),
      button('Close', () => resizeTrackDiagram('closed'), {
        class: 'plain',
        'aria-label': 'Close the track diagram',
      }),
    ];
  }

  /**
   * Scrolls only if the place is out of view, or nearly.
   * @param {{ row: Row, x: number }} place
   */
  #reveal({ row, x }) {
    const scroller = this.#scroller;
    const { scrollLeft, scrollTop, clientWidth, clientHeight } = scroller;
    if (x < scrollLeft + EDGE_PX || x > scrollLeft + clientWidth - EDGE_PX) {
      scroller.scrollLeft = x - clientWidth / 2;
    }
    if (row.head < scrollTop || row.foot > scrollTop + clientHeight) {
      scroller.scrollTop = row.middle - clientHeight / 2;
    }
  }

  /**
   * Left and right lead from a train to the next along the corridor, and otherwise scroll.
   * @param {KeyboardEvent} event
   */
  #answerKey(event) {
    const way = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!way || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    const rows = this.#laid?.layout.rows ?? [];
    /** @param {HTMLElement} train */
    const rowOf = ({ offsetTop }) => rows.findLastIndex(({ top }) => top <= offsetTop);
    const trains = [...this.#scroller.querySelectorAll('button')]
      .filter((candidate) => candidate.matches('.train'))
      .sort((a, b) => rowOf(a) - rowOf(b) || a.offsetLeft - b.offsetLeft);
    const index = trains.findIndex((train) => train === event.target);
    if (index < 0) this.#scroller.scrollBy(way * SCROLL_PX, 0);
    else trains[index + way]?.focus();
  }
}
