// What wants attention, shown above every view.

import * as api from './api.js';
import {byId, h, render} from './dom.js';
import {count} from './format.js';
import {sessionHref} from './parts.js';

const mostPrinters = 3; // the Printing view shows all

// loadSite fetches the state of the whole site. pools is null while the name store is away.
export async function loadSite() {
  const [policy, {printers}, {pools}, {stopped}, {total: blocked}, {total: blockedUsers}, me] = await Promise.all([
    api.get('/api/policy'),
    api.get('/api/printers'),
    api.get('/api/pools').catch(api.orElse(503, {pools: null})),
    api.get('/api/signons'),
    api.get('/api/blocks', {limit: 1}),
    api.get('/api/user-blocks', {limit: 1}),
    api.get('/api/me'),
  ]);
  return {policy, printers, pools, stopped, blocked, blockedUsers, me};
}

const alert = (href, subject, text) => h('a', {href, 'data-key': href + subject}, h('b', null, subject), ' ', text);

export function drawAlerts({policy, printers, pools, stopped, blocked, blockedUsers}, view) {
  const named = view === 'printing' ? printers : printers.slice(0, mostPrinters);
  render(byId('alerts'),
    policy.draining && alert('#sessions', 'The proxy is stopping', 'and takes no new sessions'),
    policy.trial && alert('#policy', 'Trial: the policy is not in force.', 'Every session passes unchanged'),
    !policy.ok && alert('#policy', 'The policy file has a mistake,', 'so the last good one is in force'),
    stopped.map(s => alert('#policy', `${s.user} on ${s.host}`, 'is not signed on: its stored password is stopped')),
    blocked > 0 && view !== 'sessions' && alert('#sessions', 'Sign-on is blocked', `for ${blocked === 1 ? 'one address' : `${blocked} addresses`}`),
    blockedUsers > 0 && view !== 'sessions' && alert('#sessions', count(blockedUsers, 'user'), 'cannot sign on, after too many failures'),
    !pools && alert('#names', 'The name store', 'does not answer'),
    pools?.filter(p => p.in_use >= p.size).map(p => alert('#names', p.pattern, 'has no free name')),
    named.map(p => alert(sessionHref(p.session), p.device || p.session, `wants attention: ${p.problem}`)),
    printers.length > named.length && alert('#printing', count(printers.length - named.length, 'more printer'), 'in need of attention'));
}
