// The first view: one search over live sessions and recent refusals.

import * as api from './api.js';
import {drawBlocks, loadBlocks} from './blocks.js';
import {drawDetail, loadDetail} from './detail.js';
import {byId, h, render} from './dom.js';
import {address, number} from './format.js';
import {empty, heading, remainder, sessionHref, table, when} from './parts.js';
import {drawTrouble, loadTrouble} from './trouble.js';

// The proxy searches and cuts the list, so the page's work does not grow with the site.
const limit = 100;

const columns = [
  {title: 'Device', cell: s => [
    h('a', {href: sessionHref(s.id), class: 'name'}, s.device || s.id),
    s.asked_device && s.asked_device !== s.device && h('span', {class: 'asked soft'}, `asked for ${s.asked_device}`),
    s.kind === 'printer' && h('span', {class: 'tag'}, 'printer'),
    s.hold && h('span', {class: 'tag held'}, 'held'),
  ]},
  {title: 'Address', style: 'mono', cell: s => address(s.client)},
  {title: 'Signed on', cell: s => s.signed_on},
  {title: 'Claimed user', style: 'spare', cell: s => s.user},
  {title: 'Rule', style: 'minor', cell: s => s.rule},
  {title: 'Connected', style: 'minor spare', cell: s => when(s.started)},
  {title: 'Last active', style: 'minor', cell: s => s.last_activity && when(s.last_activity)},
];

// The link is for the keyboard; a pointer may use the whole row, unless it is selecting text.
byId('live').addEventListener('click', ({target}) => {
  if (!target.closest('a') && getSelection().isCollapsed) target.closest('tbody tr')?.querySelector('a').click();
});

export async function load(chosen) {
  const q = byId('search').value.trim();
  const [live, events, blocks, detail] = await Promise.all([
    api.get('/api/sessions', {q, limit, state: 'connected'}),
    loadTrouble(q),
    loadBlocks(q),
    chosen && loadDetail(chosen),
  ]);
  return () => {
    drawBlocks(blocks);
    drawTrouble(events, q, chosen);
    drawLive(live, q, chosen, events.length > 0);
    drawDetail(chosen, detail);
  };
}

function drawLive({matched, sessions}, query, chosen, troubled) {
  render(byId('live'),
    heading('Live sessions', query ? `${number(matched)} found` : number(matched)),
    sessions.length === 0
      ? empty(whyEmpty(query, troubled))
      : table(columns, sessions, s => ({'data-key': s.id, 'aria-current': s.id === chosen && 'true'})),
    remainder(sessions.length, matched));
}

function whyEmpty(query, troubled) {
  if (!query) return 'Nobody is connected. A client appears here as soon as it reaches one of the listeners.';
  const none = `No live session matches “${query}”.`;
  return troubled ? none : `${none} Try the client’s IP address. If that finds nothing either, it may not be reaching the proxy: check its network, host and port.`;
}
