// Recent refusals and failures.

import * as api from './api.js';
import {byId, h, onAction, render} from './dom.js';
import {address, number, sentence} from './format.js';
import {empty, heading, sessionHref, when} from './parts.js';
import {refresh} from './poll.js';
import {describe} from './words.js';

const brief = 3; // how many show at first; a search shows more
let expanded = false;

onAction(byId('trouble'), 'expand', () => {
  expanded = !expanded;
  refresh();
});

// loadTrouble returns events, newest first. A session's end is taken from the lists
// of sessions, which unlike the log know the name that the client asked for, and the
// reason while a refused client is still reading it.
export async function loadTrouble(q) {
  // These come first, so that one that ends meanwhile is in the next list.
  const {sessions: refused} = await api.get('/api/sessions', {q, state: 'refused', limit: 500});
  const [{sessions}, {events}] = await Promise.all([
    api.get('/api/sessions', {q, state: 'trouble'}),
    api.get('/api/events', {q, trouble: true, limit: 500}),
  ]);
  const latest = new Map([...refused, ...sessions].map(s => [s.id, s]));
  const ends = [...latest.values()].map(({id, client, user, device, asked_device, started, end, refusal}) => ({
    ...(end ?? refusal), event: 'session.end', session: id, client, user, device: asked_device || device,
    ts: end?.outcome === 'failed' ? end.at : started,
  }));
  return [...ends, ...events.filter(e => e.event !== 'session.end')].sort((a, b) => Date.parse(b.ts) - Date.parse(a.ts));
}

export function drawTrouble(events, query, chosen) {
  const groups = group(events);
  const shown = groups.slice(0, expanded ? Infinity : query ? 3 * brief : brief);
  render(byId('trouble'),
    heading('Refusals and failures', groups.length > 0 && number(groups.length)),
    groups.length === 0
      ? empty(query ? `No recent refusal or failure matches “${query}”.` : 'None since the proxy started.')
      : h('ol', {class: 'card'}, shown.map(g => item(g, chosen))),
    (shown.length < groups.length || expanded && groups.length > brief) &&
      h('button', {class: 'quiet more', 'data-action': 'expand'}, expanded ? 'Show fewer' : `Show all ${groups.length}`));
}

// group folds repeats into their latest, since a refused scanner tries again and again.
function group(events) {
  const groups = new Map();
  for (const event of events) {
    const words = describe(event);
    const key = JSON.stringify([address(event.client), event.device, event.user, words]);
    if (!groups.has(key)) groups.set(key, {key, event, ...words, times: 0});
    groups.get(key).times++;
  }
  return [...groups.values()];
}

function item({key, event, title, text, times}, chosen) {
  const [name, ...rest] = [event.device, address(event.client), event.user].filter(Boolean);
  const link = event.session && {href: sessionHref(event.session), 'aria-current': event.session === chosen && 'true'};
  return h('li', {'data-key': key}, h(link ? 'a' : 'div', link,
    h('span', {class: 'who'}, h('b', null, name ?? event.session ?? 'The proxy'), ' ', h('span', {class: 'soft'}, rest.join(' · '))),
    h('span', {class: 'soft'}, times > 1 && `${number(times)} times · `, when(event.ts)),
    h('span', {class: 'why'}, h('b', {class: 'warn'}, `${title}.`), ' ', sentence(text))));
}
