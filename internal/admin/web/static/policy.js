// The policy's state, and the form that runs explain.

import * as api from './api.js';
import {confirmThen} from './dialogs.js';
import {byId, h, onAction, render} from './dom.js';
import {address, clock, moment, number, sentence} from './format.js';
import {facts, heading, table, when} from './parts.js';

const form = byId('explain'), answer = byId('explanation'), note = byId('explained');
let asked; // the last question, which is put again at each refresh

form.addEventListener('submit', async event => {
  event.preventDefault();
  const question = Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, value.trim()]));
  question.vars = question.vars.split('\n').map(line => line.trim()).filter(Boolean);
  asked = {question};
  (await ask())();
  answer.scrollIntoView({block: 'nearest'});
});

// ask resolves to a function that draws the present answer to the last question.
async function ask() {
  const mine = asked;
  if (!mine) return () => {};
  const reply = await api.post('/api/explain', mine.question).catch(error => ({error}));
  return () => mine === asked && drawAnswer(reply);
}

function drawAnswer({text, error, rule, outcome, device, vars, resumes, ends}) {
  if (!error) {
    const gist = JSON.stringify([rule, outcome, device, vars, resumes, ends]); // the text may also hold the time
    if (asked.gist && asked.gist !== gist) asked.changed = Date.now();
    asked.gist = gist;
  }
  render(answer, text ?? `That cannot be explained: ${error.message}.`);
  answer.classList.toggle('bad', Boolean(error));
  render(note, 'This answer is kept up to date.', asked.changed && h('b', {class: 'warn'}, ` It changed at ${clock(asked.changed)}.`));
  answer.hidden = false;
  note.hidden = Boolean(error);
}

// The kinds of password that the form knows, by what a session shows in a password's place.
const passwordKinds = {clear: 'clear', des: 'substitute', sha1: 'substitute', pbkdf2: 'substitute', substitute: 'substitute'};

// explain goes to the form and asks it about the client of a session.
export function explain({client, terminal, listener, cert, variables}) {
  const sent = name => variables.find(v => v.name === name)?.asked;
  const fields = {
    client: address(client), terminal, listener, cert, device: sent('DEVNAME'), user: sent('USER'),
    password: sent('IBMTICKET') ? 'ticket' : passwordKinds[sent('IBMSUBSPW')],
    vars: sent('CODEPAGE') && `CODEPAGE=${sent('CODEPAGE')}`, // a held session goes only to a client with the same
  };
  form.reset();
  for (const [name, value] of Object.entries(fields)) form.elements[name].value = value ?? '';
  location.hash = 'policy';
  form.requestSubmit();
}

// drawListeners keeps the form's choices current, even while another view shows.
export function drawListeners({listeners}) {
  render(form.elements.listener,
    h('option', {value: ''}, 'The first that fits'),
    listeners.map(l => h('option', {value: l.name, 'data-key': l.name}, l.name)));
}

function listenerState({error, closed}) {
  if (error) return h('span', {class: 'bad'}, `Takes no clients: ${error}`);
  return closed ? h('span', {class: 'warn'}, `Its host is closed: ${closed}`) : 'Listening';
}

const columns = [
  {title: 'Name', cell: l => l.name},
  {title: 'Address', style: 'mono', cell: l => l.address || l.listen},
  {title: 'Host', cell: l => l.host},
  {title: 'State', cell: listenerState},
];

const stoppedColumns = [
  {title: 'User', cell: s => h('span', {class: 'name'}, s.user)},
  {title: 'Host', cell: s => s.host},
  {title: 'Why', cell: s => sentence(s.reason.split(';')[0])},
  {title: 'Since', cell: s => when(s.since)},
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
  const [{stopped}, drawExplanation] = await Promise.all([api.get('/api/signons'), ask()]);
  return ({policy}) => {
    drawExplanation();
    drawState(policy, stopped);
  };
}

function drawState(policy, stopped) {
  render(byId('policy-state'),
    stopped.length > 0 && h('div', {'data-key': 'stopped'},
      heading('Stopped passwords'),
      table(stoppedColumns, stopped, s => ({'data-key': `${s.host}/${s.user}/${s.since}`}))),
    heading(policy.trial ? 'The policy on trial, and not in force' : 'The policy in force'),
    h('div', {class: 'card'},
      facts([['File', policy.path], ['Read', moment(policy.loaded)], ['Rules', number(policy.rules)]]),
      !policy.ok && notes(`Not applied, because of these mistakes (${moment(policy.failed)})`, policy.mistakes),
      notes('Waiting for a restart (or, on Linux, an upgrade)', policy.restart),
      notes('Warnings', policy.warnings)),
    heading('Listeners'),
    table(columns, policy.listeners, l => ({'data-key': l.name})));
}
