// Connects the stream to the page.

import { watch } from './api.js';
import { Area } from './area.js';
import { followProposal } from './choice.js';
import { change, desk, keepUp } from './desk.js';
import { Diagram } from './diagram/diagram.js';
import { viewport } from './diagram/viewport.js';
import { element, render } from './dom.js';
import { paintWith } from './frame.js';
import { listenToKeys } from './keys.js';
import { askForToken, renderDialogs } from './panels/dialogs.js';
import { handover } from './panels/handover.js';
import { banner, header, title } from './panels/header.js';
import { overruns } from './panels/overruns.js';
import { replayBar } from './panels/replay.js';
import { sidebar } from './panels/sidebar.js';
import { legend, occupationHeading, toolbar } from './panels/toolbar.js';
import { isCutOff } from './sources.js';
import { startTheme, useLocalLanguage } from './theme.js';
import { soundIfDue, startTone } from './tone.js';
import { TrackDiagram } from './track-diagram/track-diagram.js';

/** @import { View } from './dom.js' */
/** @import { Update } from './messages.js' */

/** @type {Area | undefined} */
let area;
/** When the daemon was last heard, on this computer's clock. */
let heardMs = Date.now();
/** Why the daemon turned the stream away, if it did. */
let refused = '';

/** @param {Update} update */
function take(update) {
  const { railway, state } = update;
  // On an unbroken stream, the same day's railway comes again when a train is added or diverted.
  const isRevision = railway !== undefined && desk.link === 'open' && area?.isSameDay(railway) === true;
  const isReset = railway !== undefined && !isRevision;
  const before = { acceptance: area?.state.accepted?.request_id, now: area?.now, isReset, isRevision };
  if (isRevision) {
    area?.revise(railway);
  } else if (railway && state) {
    if (area && area.railway.day_start !== railway.day_start) viewport.follow();
    area = new Area(railway, state, area);
    useLocalLanguage(area.network.language);
  }
  if (!area) return;
  area.apply(update);
  keepUp(area, before);
  followProposal(area);
  heardMs = Date.now();
  change({ link: 'open' });
  // Here and not in a repaint, since a tab in the background has none.
  document.title = title(area);
  soundIfDue(area);
}

/** @type {Record<string, (area: Area) => View>} */
const REGIONS = {
  header,
  overruns,
  handover,
  toolbar,
  legend,
  sidebar,
  replay: replayBar,
  'occupation-heading': occupationHeading,
};

function paintPanels() {
  const isDoubtful = desk.link !== 'open' || Boolean(area && (area.state.feed.stale || isCutOff(area.state)));
  document.body.classList.toggle('doubtful', isDoubtful);
  render(element('banner', HTMLElement), banner(area, Date.now() - heardMs, refused));
  renderDialogs();
  element('console', HTMLElement).hidden = !area;
  if (!area) return;
  element('occupation', HTMLElement).hidden = !area.network.stations.has(desk.station);
  element('handover', HTMLElement).hidden = !desk.handover;
  for (const [id, view] of Object.entries(REGIONS)) render(element(id, HTMLElement), view(area));
  trackDiagram.paint(area);
}

const diagram = new Diagram();
const trackDiagram = new TrackDiagram();
startTheme();
startTone();
paintWith({ panels: paintPanels, diagram: () => area && diagram.paint(area) });
listenToKeys(() => area);
watch(take, (refusal) => {
  refused = refusal?.message ?? '';
  change({ link: refusal?.status === 401 ? 'locked' : 'lost' });
  document.title = title(area);
  if (desk.link === 'locked') askForToken();
});
