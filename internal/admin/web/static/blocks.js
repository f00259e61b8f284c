// The addresses and users that have failed to sign on too often.

import * as api from './api.js';
import {confirmThen} from './dialogs.js';
import {byId, h, onAction, render} from './dom.js';
import {growing} from './finding.js';
import {clock, number} from './format.js';
import {heading, table, when} from './parts.js';

const counts = [
  {title: 'Failures', cell: b => number(b.failures)},
  {title: 'Since', cell: b => when(b.since)},
  {title: 'Until', cell: b => clock(b.until)},
];

const addressColumns = [
  {title: 'Address', style: 'mono', cell: b => b.address},
  ...counts,
  {title: 'Action', style: 'end operator', cell: b => h('button', {'data-action': 'lift', 'data-address': b.address, 'data-since': b.since}, 'Lift…')},
];

const userColumns = [
  {title: 'User', cell: b => b.user || 'Not shown, as it may be a password'},
  {title: 'Last tried from', style: 'mono', cell: b => b.address},
  ...counts,
  {title: 'Action', style: 'end operator', cell: b => h('button', {'data-action': 'lift-user', 'data-id': b.id, 'data-user': b.user}, 'Lift…')},
];

/**
 * Asks before it lifts a block.
 * @param {string} who is blocked
 * @param {string} path is the block's, in the API
 */
const lift = (who, path) => confirmThen({
  title: `Let ${who} sign on again?`,
  text: 'Find out first who was trying. Each wrong password is a step towards a disabled profile.',
  verb: 'Lift the block',
  done: `The block on ${who} is lifted.`,
}, () => api.remove(path));

onAction(byId('blocks'), 'lift', ({address, since}) => lift(address, `/api/blocks/${encodeURIComponent(address)}?${new URLSearchParams({since})}`));
onAction(byId('blocks'), 'lift-user', ({id, user}) => lift(user || 'this user', `/api/user-blocks/${encodeURIComponent(id)}`));

const addressList = growing('blocks', 'addresses', 10), userList = growing('blocks', 'users', 10);

export const loadBlocks = q => Promise.all([
  api.get('/api/blocks', {q, limit: addressList.limit()}),
  api.get('/api/user-blocks', {q, limit: userList.limit()}),
]);

export function drawBlocks([addresses, users]) {
  const list = (title, columns, {remainder}, {blocks, matched}) => matched > 0 &&
    [heading(title, number(matched)), table(columns, blocks, b => ({'data-key': b.id ?? b.address})), remainder(blocks.length, matched)];
  byId('blocks').hidden = addresses.matched + users.matched === 0;
  render(byId('blocks'), list('Blocked addresses', addressColumns, addressList, addresses), list('Blocked users', userColumns, userList, users));
}
