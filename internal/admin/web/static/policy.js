// The policy's state, and the form that runs explain.

import * as api from './api.js';
import {confirmThen} from './dialogs.js';
import {byId, h, onAction, render} from './dom.js';
import {moment, number, sentence} from './format.js';
import {facts, heading, table, when} from './parts.js';

const form = byId('explain'), answer = byId('explanation');

form.addEventListener('submit', async event => {
  event.preventDefault();
  const question = Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, value.trim()]));
  question.vars = question.vars.split('\n').map(line => line.trim()).filter(Boolean);
  const {text, error} = await api.post('/api/explain', question).catch(error => ({error}));
  answer.textContent = text ?? `That cannot be explained: ${error.message}.`;
  answer.classList.toggle('bad', Boolean(error));
  answer.hidden = false;
  answer.scrollIntoView({block: 'nearest'});
});

// explain goes to the form and asks it about a client.
export function explain(client) {
  form.reset();
  for (const [name, value] of Object.entries(client)) form.elements[name].value = value ?? '';
  location.hash = 'policy';
  form.requestSubmit();
}

// drawListeners keeps the form's choices current, even while another view shows.
export function drawListeners({listeners}) {
  render(form.elements.listener, listeners.map(l => h('option', {value: l.name, 'data-key': l.name}, l.name)));
}

const columns = [
  {title: 'Name', cell: l => l.name},
  {title: 'Address', style: 'mono', cell: l => l.listen},
  {title: 'Host', cell: l => l.host},
];

const stoppedColumns = [
  {title: 'User', cell: s => h('span', {class: 'name'}, s.user)},
  {title: 'Host', style: 'minor', cell: s => s.host},
  {title: 'Why', cell: s => sentence(s.reason.split(';')[0])},
  {title: 'Since', style: 'minor', cell: s => when(s.since)},
  {title: 'Action', style: 'end operator', cell: s => h('button', {'data-action': 'allow', 'data-host': s.host, 'data-user': s.user}, 'Allow…')},
];

onAction(byId('policy-state'), 'allow', ({host, user}) => confirmThen({
  title: `Try ${user}’s password again?`,
  text: 'Mend the cause first. Each wrong attempt is a step towards a disabled profile.',
  verb: 'Allow',
  done: `${user} gets one more attempt.`,
}, () => api.remove(`/api/signons/${encodeURIComponent(host)}/${encodeURIComponent(user)}`)));

const notes = (title, lines) => lines.length > 0 &&
  h('div', {'data-key': title}, h('p', {class: 'warn'}, title), h('pre', null, lines.join('\n')));

export async function load() {
  return ({policy, stopped}) => render(byId('policy-state'),
    stopped.length > 0 && h('div', {'data-key': 'stopped'},
      heading('Stopped passwords'),
      table(stoppedColumns, stopped, s => ({'data-key': `${s.host}/${s.user}/${s.since}`}))),
    heading(policy.trial ? 'The policy on trial, and not in force' : 'The policy in force'),
    h('div', {class: 'card'},
      facts([['File', policy.path], ['Read', moment(policy.loaded)], ['Rules', number(policy.rules)]]),
      !policy.ok && notes(`Not applied, because of these mistakes (${moment(policy.failed)})`, policy.mistakes),
      notes('Waiting for an upgrade or a restart', policy.restart),
      notes('Warnings', policy.warnings)),
    heading('Listeners'),
    table(columns, policy.listeners, l => ({'data-key': l.name})));
}
