// What the lists of the Sessions view have in common: how long they are, and what matches exactly.

import {byId, h, onAction} from './dom.js';
import {address, number} from './format.js';
import {refresh} from './poll.js';

const maxLimit = 100_000; // that the API takes

/**
 * Makes the length of a list that starts short, and doubles each time that the user asks for more.
 * Another search makes it short again.
 * @param {string} section is the id of the element that the list is drawn in
 * @param {string} name tells it from other lists there
 * @param {number} first is its length at the start
 */
export function growing(section, name, first) {
  let limit = first;
  const action = `more-${name}`;
  byId('search')?.addEventListener('input', () => {
    limit = first;
  });
  onAction(byId(section), action, () => {
    limit = Math.min(2 * limit, maxLimit);
    refresh();
  });
  return {
    limit: () => limit,
    /**
     * Says that the list is cut short, if it is, and offers more.
     * @param {number} shown
     * @param {number} matched
     */
    remainder: (shown, matched) => matched > shown && h('p', {class: 'more soft', 'data-key': action},
      `Showing ${number(shown)} of ${number(matched)}. `,
      limit < maxLimit && h('button', {'data-action': action}, `Show ${number(Math.min(shown, matched - shown))} more`)),
  };
}

/**
 * Reports whether each word of a search is the whole of one of a caller's names.
 * @param {string} query
 * @param {(string | undefined)[]} names
 */
export function isExact(query, names) {
  const known = new Set(names.flatMap(name => name ? [name.toLowerCase(), address(name).toLowerCase()] : []));
  // A bare IPv6 address also ends in a colon and digits.
  const hasPort = /^([\d.]+|\[.*\]):\d+$/;
  return query.toLowerCase().split(/\s+/).every(word => known.has(hasPort.test(word) ? address(word) : word));
}

/**
 * Returns all that the caller of a session, or of an event, may give to say who they are.
 * @param {{id?: string, session?: string, client?: string, address?: string, device?: string, asked_device?: string,
 *   user?: string, signed_on?: string, cert?: string, recent_users?: string[], repeat_ids?: string[]}} caller
 */
export const namesOf = caller => [
  caller.id, caller.session, caller.client, caller.address, caller.device, caller.asked_device, caller.user, caller.signed_on, caller.cert,
  ...caller.recent_users ?? [], ...caller.repeat_ids ?? [],
];
