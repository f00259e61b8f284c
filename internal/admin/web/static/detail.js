// One session, live or ended: what it asked for, what the host got, and its events.

import * as api from './api.js';
import {confirmThen} from './dialogs.js';
import {byId, h, onAction, render} from './dom.js';
import {address, clock, count, moment, number, sentence, size} from './format.js';
import {empty, facts, heading, table} from './parts.js';
import {explain} from './policy.js';
import {nameOf, sessionPath, watch} from './watch.js';
import {describe, isFailure, outcome} from './words.js';

const panel = byId('detail');
let shownId, shown;

onAction(panel, 'end', () => {
  const s = shown;
  confirmThen({
    title: `End the session of ${nameOf(s)}?`,
    text: s.hold ? `The job of ${s.signed_on} loses its display, and the client gets a new session when it returns.` : `The client at ${address(s.client)}${s.signed_on && `, where ${s.signed_on} is signed on,`} is disconnected at once. ` +
      (s.kind === 'printer' ? 'A job that is printing is interrupted.' : 'Anything typed and not yet sent is lost.'),
    verb: 'End session',
    done: `The session of ${nameOf(s)} was ended.`,
  }, () => api.remove(`${sessionPath(s.id)}?version=${s.version}`));
});

onAction(panel, 'watch', () => watch(shown));

onAction(panel, 'explain', () => explain(shown));

export const loadDetail = id => api.get(sessionPath(id)).catch(api.orElse(404, null));

export function drawDetail(id, session) {
  const previous = shownId;
  [shownId, shown] = [id, session];
  panel.hidden = !id;
  if (id) {
    render(panel,
      h('div', {class: 'heading'}, h('h1', null, session ? nameOf(session) : id), h('a', {href: '#sessions', class: 'button'}, 'Close')),
      session ? body(session) : empty('The proxy no longer remembers this session. Its id is still in the log.'));
  }
  // Focus follows the user's own choice, and goes back to the list afterwards.
  if (id === previous) return;
  if (id) {
    panel.focus({preventScroll: true});
    panel.querySelector('h1').scrollIntoView({block: 'nearest'});
  } else {
    document.querySelector(`#finder a[href$="/${CSS.escape(previous)}"]`)?.focus();
  }
}

const columns = [
  {title: 'Variable', style: 'mono', cell: v => v.name},
  {title: 'Client asked', style: 'mono', cell: v => v.asked},
  {title: 'Host got', style: 'mono', cell: got},
];

function got({change, got}) {
  if (change === 'kept') return got;
  return h('mark', {title: change}, change === 'removed' ? 'removed' : got || 'empty');
}

function body(s) {
  const changedFirst = [...s.variables].sort((a, b) => (a.change === 'kept') - (b.change === 'kept'));
  const turnedAway = ['denied', 'refused', 'unreachable'].includes((s.end ?? s.refusal)?.outcome) && !s.device;
  return [
    state(s),
    h('p', {class: 'actions', 'data-key': 'actions'},
      h('button', {'data-action': 'explain'}, 'Explain its rule'),
      s.watchable && !s.refusal && h('button', {'data-action': 'watch', class: 'operator'}, 'Watch'),
      !s.end && !s.refusal && h('button', {'data-action': 'end', class: 'danger operator'}, 'End session…')),
    facts([
      ['Client', s.client], ['Host', s.host], ['Signed on', s.signed_on], ['Claimed user', s.user],
      ['Recent users', s.recent_users?.join(', ')], ['Terminal', s.terminal], ['Rule', s.rule],
      ['Listener', s.listener], ['Certificate', s.cert], ['Session', s.id],
      ['Earlier sessions like it', s.repeats && number(s.repeats)],
      ['Sent / received', `${size(s.client_bytes)} / ${size(s.host_bytes)}`],
    ]),
    heading('Negotiation'),
    changedFirst.length > 0 ? table(turnedAway ? columns.slice(0, 2) : columns, changedFirst, v => ({'data-key': v.name})) : empty('No variables were exchanged.'),
    s.notes.map(note => h('p', {class: 'warn more'}, sentence(note))),
    heading('Events', s.events_omitted > 0 && `${count(s.events_omitted, 'other')} only in the log`),
    h('ol', {class: 'timeline'}, s.events.map(step)),
  ];
}

function state({refusal, end = refusal, started, hold}) {
  if (hold && !end) return h('p', {class: 'state held'}, h('b', null, 'Held'), ` since ${moment(hold.since)}. It ends at ${moment(hold.until)} unless its client returns.`);
  if (!end) return h('p', {class: 'state live'}, h('b', null, 'Live'), ` since ${moment(started)}`);
  return h('p', {class: isFailure(end.outcome) ? 'state failure' : 'state'},
    h('b', null, `${outcome(end.outcome)}.`), ' ', sentence(end.reason));
}

const isBusy = e => e.event === 'startup' && e.code === '8902';

function step(event, index, events) {
  const solved = isBusy(event) && events.slice(index).some(e => e.event === 'startup' && !isBusy(e));
  const {title, text} = solved ? {title: 'The host asked for another name', text: `the last one was in use (${event.code})`} : describe(event);
  return h('li', {class: event.level !== 'info' && !solved && 'warned', 'data-key': event.ts + event.event},
    h('b', null, title), h('time', {class: 'soft', title: moment(event.ts)}, clock(event.ts)), h('span', {class: 'why soft'}, text));
}
