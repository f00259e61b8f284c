// How full each pool is, and who has each name.

import * as api from './api.js';
import {confirmThen} from './dialogs.js';
import {byId, h, onAction, render} from './dom.js';
import {number, sentence} from './format.js';
import {Pager} from './pager.js';
import {empty, heading, sessionHref, table, when} from './parts.js';

const limit = 100;
const pager = new Pager(byId('name-list'), {back: 'Previous', onward: 'Next'});

/**
 * Words the state of a name.
 * @param {{state: string, on_loan: boolean, borrower: string}} name
 * @returns {string}
 */
function state(name) {
  if (!name.on_loan) return sentence(name.state);
  return name.borrower ? `On loan to ${name.borrower}` : 'On loan';
}

const holder = name => (name.address || name.elsewhere) && h('span', null,
  h('span', {class: 'mono'}, name.address), name.elsewhere && h('span', {class: 'soft'}, ' on another proxy'));

function action({host, name, state, owner, session, elsewhere}) {
  if (state === 'in use') return session && !elsewhere && h('a', {href: sessionHref(session)}, 'Session');
  return h('button', {class: 'operator', 'data-action': 'release', 'data-host': host, 'data-name': name, 'data-state': state, 'data-owner': owner}, 'Release…');
}

const columns = [
  {title: 'Name', cell: n => h('span', {class: 'name'}, n.name)},
  {title: 'Host', cell: n => n.host},
  {title: 'State', cell: state},
  {title: 'Holder', cell: holder},
  {title: 'Owner', cell: n => n.owner},
  {title: 'Since', cell: n => Date.parse(n.since) > 0 && when(n.since)},
  {title: 'Action', style: 'end', cell: action},
];

// The proxy is told the state and the owner that were confirmed, and refuses if either has changed.
onAction(byId('name-list'), 'release', ({host, name, state, owner}) => confirmThen({
  title: `Release ${name}?`,
  text: owner ? `On ${host}, the proxy forgets that it belongs to ${owner}, and may give it to the next client.` : `On ${host}, the proxy ends its rest, and may give it to the next client.`,
  verb: 'Release',
  done: `${name} was released.`,
}, () => api.remove(`/api/names/${encodeURIComponent(host)}/${encodeURIComponent(name)}?${new URLSearchParams({state, owner})}`)));

export async function load() {
  const q = byId('name-search').value.trim();
  const list = await api.get('/api/names', {q, after: pager.cursor(q), limit}).catch(api.orElse(503, null));
  return ({pools}) => {
    render(byId('pools'), heading('Pools'), drawPools(pools));
    render(byId('name-list'), heading('Names', list && number(list.matched)), drawNames(list, q));
  };
}

const away = () => empty('The name store does not answer, so this cannot be shown just now.');

function drawPools(pools) {
  if (!pools) return away();
  if (pools.length === 0) return empty('No rule has a pool. Give one a pattern such as ', h('code', null, 'device: WH{001..250}'), '.');
  return h('ul', null, pools.map(p => h('li', {class: 'card'},
    h('p', {class: 'heading'}, h('b', {class: 'mono'}, p.pattern), h('span', {class: p.in_use >= p.size && 'warn'}, `${number(p.in_use)} of ${number(p.size)} in use`)),
    h('progress', {max: p.size, value: p.in_use, class: p.in_use >= 0.9 * p.size && 'tight', 'aria-label': `${p.pattern} in use`}),
    h('p', {class: 'soft'}, [
      `${p.rule} on ${p.host}`, p.remembered && `${number(p.remembered)} remembered`, p.resting && `${number(p.resting)} resting`,
    ].filter(Boolean).join(' · ')),
    p.busy.length > 0 && h('p', {class: 'warn'}, `The host has ${p.busy.join(', ')} in use, though no session of the proxy does.`))));
}

function drawNames(list, query) {
  if (!list) return away();
  if (list.matched === 0) return empty(query ? `No name matches “${query}”. A free name is not listed.` : 'Every name is free.');
  const rows = list.names.length > 0 ? table(columns, list.names, n => ({'data-key': `${n.host}/${n.name}`})) : empty('There are no more names.');
  return [rows, pager.draw(list.next)];
}
