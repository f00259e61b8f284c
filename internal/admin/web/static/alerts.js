// What wants attention, shown above every view. The proxy decides what that is.

import * as api from './api.js';
import {byId, h, onAction, render} from './dom.js';
import {count} from './format.js';
import {sessionHref, when} from './parts.js';
import {refreshSoon} from './poll.js';

const mostOfAKind = 3; // more are shown on request
const searchBoxes = {sessions: 'search', names: 'name-search', printing: 'job-search'};
let showsAll = false;

// loadSite fetches the state of the whole site. Counting the pools reads every name, so that is
// done only for their view. pools is null while the name store is away.
export async function loadSite(view) {
  const [policy, {alerts}, me, {pools}] = await Promise.all([
    api.get('/api/policy'),
    api.get('/api/alerts'),
    api.get('/api/me'),
    view === 'names' ? api.get('/api/pools').catch(api.orElse(503, {pools: null})) : {},
  ]);
  return {policy, alerts, me, pools};
}

// An alert leaves its own words in its view's search box, since an earlier search could hide the cause.
onAction(byId('alerts'), 'follow', ({view, search}) => {
  if (!searchBoxes[view]) return;
  const box = byId(searchBoxes[view]);
  box.value = search ?? '';
  box.dispatchEvent(new Event('input'));
});

onAction(byId('alerts'), 'more', () => {
  showsAll = true;
  refreshSoon();
});

const drawAlert = a => h('a', {
  href: a.session ? sessionHref(a.session) : `#${a.view}`,
  'data-key': a.kind + a.subject, 'data-kind': a.kind, 'data-action': 'follow', 'data-view': a.view, 'data-search': a.search,
}, h('b', null, a.subject), ' ', a.text, a.last && [a.count > 1 ? ` ${count(a.count, 'time')}, the last ` : ' That was ', when(a.last), '.']);

export function drawAlerts({alerts}, view) {
  const wanted = alerts.filter(a => a.kind !== 'blocked' || view !== 'sessions'); // that view lists the blocks
  const isEarly = (a, i) => wanted.slice(0, i).filter(other => other.kind === a.kind).length < mostOfAKind;
  const early = wanted.filter(isEarly), others = wanted.length - early.length;
  showsAll &&= others > 0;
  render(byId('alerts'),
    (showsAll ? wanted : early).map(drawAlert),
    others > 0 && !showsAll && h('button', {'data-action': 'more'}, `Show ${count(others, 'more alert')}`));
}
