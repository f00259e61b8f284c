// The first view: one search over blocks, refusals, and live and ended sessions.

import * as api from './api.js';
import {drawBlocks, loadBlocks} from './blocks.js';
import {drawDetail, loadDetail} from './detail.js';
import {byId, h, render} from './dom.js';
import {growing, isExact, namesOf} from './finding.js';
import {address, number, sentence} from './format.js';
import {empty, heading, sessionHref, table, when} from './parts.js';
import {drawTrouble, loadTrouble} from './trouble.js';

// The proxy searches and cuts the lists, so the page's work does not grow with the site.
const liveList = growing('live', 'live', 100), endedList = growing('ended', 'ended', 10);

const callerColumns = [
  {title: 'Device', cell: s => [
    h('a', {href: sessionHref(s.id), class: 'name'}, s.device || s.id),
    s.asked_device && s.asked_device !== s.device && h('span', {class: 'asked soft'}, `asked for ${s.asked_device}`),
    s.kind === 'printer' && h('span', {class: 'tag'}, 'printer'),
    s.hold && h('span', {class: 'tag held'}, 'held'),
  ]},
  {title: 'Address', style: 'mono', cell: s => address(s.client)},
  {title: 'Signed on', cell: s => s.signed_on},
];

const liveColumns = [
  ...callerColumns,
  {title: 'Claimed user', cell: s => s.user},
  {title: 'Rule', cell: s => s.rule},
  {title: 'Connected', cell: s => when(s.started)},
  {title: 'Last active', cell: s => s.last_activity && when(s.last_activity)},
];

const endedColumns = [
  ...callerColumns,
  {title: 'Ended', cell: s => [when(s.end.at), s.repeats > 0 && h('span', {class: 'soft'}, ` · ${number(s.repeats + 1)} times`)]},
  {title: 'Why', cell: s => sentence(s.end.reason)},
];

// The link is for the keyboard; a pointer may use the whole row, unless it is selecting text.
for (const section of ['live', 'ended']) {
  byId(section).addEventListener('click', ({target}) => {
    if (!target.closest('a') && getSelection().isCollapsed) target.closest('tbody tr')?.querySelector('a').click();
  });
}

export async function load(chosen) {
  const q = byId('search').value.trim();
  // These come first, so that one that is refused or ends meanwhile is in a later list.
  const live = await api.get('/api/sessions', {q, limit: liveList.limit(), state: 'connected'});
  const events = await loadTrouble(q);
  const [ended, blocks, detail] = await Promise.all([
    api.get('/api/sessions', {q, limit: endedList.limit(), state: 'closed'}),
    loadBlocks(q),
    chosen && loadDetail(chosen),
  ]);
  return () => {
    drawBlocks(blocks);
    drawTrouble(events, q, chosen);
    drawLive(live, q, chosen, [ended, ...blocks].some(list => list.matched > 0) || events.length > 0);
    drawEnded(ended, q, chosen);
    arrange(q, {trouble: events[0], live: live.sessions[0], ended: ended.sessions[0]});
    drawDetail(chosen, detail);
  };
}

// arrange puts the lists that begin with an exact match above those that do not.
function arrange(query, firsts) {
  const beginsExactly = id => Boolean(firsts[id]) && isExact(query, namesOf(firsts[id]));
  let above = byId('blocks');
  for (const id of Object.keys(firsts).sort((a, b) => beginsExactly(b) - beginsExactly(a))) {
    if (above.nextElementSibling !== byId(id)) above.after(byId(id));
    above = byId(id);
  }
}

const tally = (matched, query) => query ? `${number(matched)} found` : number(matched);
const rowOf = chosen => s => ({'data-key': s.id, 'aria-current': s.id === chosen && 'true'});

function drawLive({matched, sessions}, query, chosen, foundElsewhere) {
  render(byId('live'),
    heading('Live sessions', tally(matched, query)),
    sessions.length === 0 ? empty(whyEmpty(query, foundElsewhere)) : table(liveColumns, sessions, rowOf(chosen)),
    liveList.remainder(sessions.length, matched));
}

function drawEnded({matched, sessions}, query, chosen) {
  byId('ended').hidden = matched === 0;
  render(byId('ended'),
    heading('Ended sessions', tally(matched, query)),
    table(endedColumns, sessions, rowOf(chosen)),
    endedList.remainder(sessions.length, matched));
}

function whyEmpty(query, foundElsewhere) {
  if (!query) return 'Nobody is connected. A client appears here as soon as it reaches one of the listeners.';
  const none = `No live session matches “${query}”.`;
  return foundElsewhere ? none : `${none} Nor does one that ended lately. Try the client’s IP address. ` +
    'If that finds nothing just after the client has tried, it may not be reaching the proxy: check its network, host and port.';
}
