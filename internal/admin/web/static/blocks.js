// The addresses that have failed to sign on too often.

import * as api from './api.js';
import {confirmThen} from './dialogs.js';
import {byId, h, onAction, render} from './dom.js';
import {clock, number} from './format.js';
import {heading, remainder, table, when} from './parts.js';

const columns = [
  {title: 'Address', style: 'mono', cell: b => b.address},
  {title: 'Failures', cell: b => number(b.failures)},
  {title: 'Since', style: 'minor', cell: b => when(b.since)},
  {title: 'Until', cell: b => clock(b.until)},
  {title: 'Action', style: 'end operator', cell: b => h('button', {'data-action': 'lift', 'data-address': b.address}, 'Lift…')},
];

onAction(byId('blocks'), 'lift', ({address}) => confirmThen({
  title: `Let ${address} sign on again?`,
  text: 'Find out first who was trying. Each wrong password is a step towards a disabled profile.',
  verb: 'Lift the block',
  done: `${address} may sign on again.`,
}, () => api.remove(`/api/blocks/${encodeURIComponent(address)}`)));

export const loadBlocks = q => api.get('/api/blocks', {q, limit: 10});

export function drawBlocks({blocks, matched}) {
  byId('blocks').hidden = matched === 0;
  render(byId('blocks'), heading('Blocked addresses', number(matched)), table(columns, blocks, b => ({'data-key': b.address})), remainder(blocks.length, matched));
}
