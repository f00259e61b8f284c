// Recent refusals and failures.

import * as api from './api.js';
import {byId, h, onAction, render} from './dom.js';
import {isExact, namesOf} from './finding.js';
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

// These say no more than the end of their session does.
const toldByEnd = ['session.end', 'host.closed'];

const keptEvents = 1000;

// loadTrouble returns events, exact matches first and then the newest. A session's end is taken from
// the lists of sessions, which unlike the log know the name that the client asked for, and the
// reason while a refused client is still reading it.
export async function loadTrouble(q) {
  // These come first, so that one that ends meanwhile is in the next list.
  const {sessions: refused} = await api.get('/api/sessions', {q, state: 'refused'});
  const [{sessions}, {events}] = await Promise.all([
    api.get('/api/sessions', {q, state: 'trouble'}),
    api.get('/api/events', {q, trouble: true, limit: keptEvents}),
  ]);
  const latest = new Map([...refused, ...sessions].map(s => [s.id, s]));
  const ends = [...latest.values()].map(s => ({
    ...s, ...(s.end ?? s.refusal), event: 'session.end', session: s.id, ts: s.end?.outcome === 'failed' ? s.end.at : s.started,
  }));
  const others = events.filter(e => !toldByEnd.includes(e.event)).map(({caller, ...e}) => ({...caller, ...e}));
  return [...ends, ...others]
    .map(event => ({event, exact: isExact(q, namesOf(event)), time: Date.parse(event.ts)}))
    .sort((a, b) => b.exact - a.exact || b.time - a.time)
    .map(({event}) => event);
}

export function drawTrouble(events, query, chosen) {
  const groups = group(events);
  const shown = expanded ? groups : query ? groups.slice(0, 3 * brief) : sample(groups);
  render(byId('trouble'),
    heading('Refusals and failures', groups.length > 0 && number(groups.length)),
    groups.length === 0
      ? empty(query ? `No recent refusal or failure matches “${query}”.` : 'None since the proxy started.')
      : h('ol', {class: 'card'}, shown.map(g => item(g, chosen))),
    (shown.length < groups.length || expanded && groups.length > brief) &&
      h('button', {class: 'quiet more', 'data-action': 'expand'}, expanded ? 'Show fewer' : `Show all ${groups.length}`));
}

const whoIs = e => [...new Set([e.asked_device, e.device, address(e.client), e.signed_on, e.user])].filter(Boolean);

// group folds repeats into their latest, since a refused scanner tries again and again. The proxy
// folds them only once it has no room for all.
function group(events) {
  const groups = new Map();
  for (const event of events) {
    const words = describe(event), who = whoIs(event);
    const key = JSON.stringify([who, words]);
    if (!groups.has(key)) groups.set(key, {key, event, who, ...words, times: 0});
    groups.get(key).times += 1 + (event.repeats ?? 0);
  }
  return [...groups.values()];
}

// sample picks the few groups that show at first. An address gets a second one only if no other address is waiting.
function sample(groups) {
  const latestOfEach = [...Map.groupBy(groups, g => address(g.event.client)).values()].map(([latest]) => latest);
  const picked = [...new Set([...latestOfEach, ...groups])].slice(0, brief);
  return groups.filter(g => picked.includes(g));
}

function item({key, event, who: [name, ...rest], title, text, times}, chosen) {
  const link = event.session && {href: sessionHref(event.session), 'aria-current': event.session === chosen && 'true'};
  return h('li', {'data-key': key}, h(link ? 'a' : 'div', link,
    h('span', {class: 'who'}, h('b', null, name ?? event.session ?? 'The proxy'), ' ', h('span', {class: 'soft'}, rest.join(' · '))),
    h('span', {class: 'soft'}, times > 1 && `${number(times)} times · `, when(event.ts)),
    h('span', {class: 'why'}, h('b', {class: 'warn'}, `${title}.`), ' ', sentence(text))));
}
