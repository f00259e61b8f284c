// The list of print jobs.

import * as api from './api.js';
import {byId, h, onAction, render} from './dom.js';
import {address, moment, number, sentence, size} from './format.js';
import {openJob} from './job.js';
import {empty, heading, table} from './parts.js';

const limit = 100;
const keyOf = job => `${job.session}/${job.number}/${job.started}`;
let shown = [];

const columns = [
  {title: 'Printer', cell: j => h('span', {class: 'name'}, j.device || j.session)},
  {title: 'Started', cell: j => moment(j.started)},
  {title: 'Address', style: 'mono minor', cell: j => address(j.client)},
  {title: 'Pages', style: 'minor', cell: j => j.pages && number(j.pages)},
  {title: 'Size', style: 'minor', cell: j => size(j.bytes)},
  {title: 'Status', style: 'minor', cell: j =>
    h('span', {class: (j.status !== 'complete' || j.incomplete) && 'warn'}, sentence(j.status), j.incomplete && ', copy cut short')},
  {title: 'Copy', style: 'end operator', cell: j => h('button', {'data-action': 'open', 'data-job': keyOf(j)}, 'Open')},
];

onAction(byId('jobs'), 'open', ({job}) => openJob(shown.find(j => keyOf(j) === job)));

export async function load() {
  const q = byId('job-search').value.trim();
  const {enabled, jobs} = await api.get('/api/jobs', {q, limit});
  return () => {
    shown = jobs;
    byId('job-search').hidden = !enabled;
    render(byId('jobs'),
      heading('Print jobs', jobs.length === limit ? `the latest ${limit}` : enabled && number(jobs.length)),
      jobs.length > 0 ? table(columns, jobs, j => ({'data-key': keyOf(j)})) : whyEmpty(enabled, q));
  };
}

function whyEmpty(enabled, query) {
  if (!enabled) return empty('Print jobs are not being kept. Add ', h('code', null, 'spool: {dir: jobs}'), ' to the policy and upgrade or restart the proxy.');
  return empty(query ? `No recent job matches “${query}”.` : 'Nothing has been printed yet. A job appears here when it ends.');
}
