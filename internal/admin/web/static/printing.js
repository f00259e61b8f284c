// The list of print jobs.

import * as api from './api.js';
import {byId, h, onAction, render} from './dom.js';
import {address, moment, number, sentence, size} from './format.js';
import {openJob} from './job.js';
import {Pager} from './pager.js';
import {empty, heading, table} from './parts.js';
import {refresh, refreshSoon} from './poll.js';

const limit = 100;
const pager = new Pager(byId('jobs'), {back: 'Newer', onward: 'Older'});
let shown = [];

const status = job => [
  h('span', {class: (job.status !== 'complete' || job.incomplete) && 'warn'}, sentence(job.status), job.incomplete && ', copy cut short'),
  job.owed && h('span', {class: 'warn'}, ', waiting for on_job'),
];

const columns = [
  {title: 'Printer', cell: j => h('span', {class: 'name'}, j.device || j.session)},
  {title: 'Started', cell: j => moment(j.started)},
  {title: 'Host', cell: j => j.host_name || j.host},
  {title: 'Address', style: 'mono', cell: j => address(j.client)},
  {title: 'Pages', cell: j => j.pages && number(j.pages)},
  {title: 'Size', cell: j => size(j.bytes)},
  {title: 'Status', cell: j => h('span', null, status(j))},
  {title: 'Copy', style: 'end operator', cell: j => h('button', {'data-action': 'open', 'data-job': j.id}, 'Open')},
];

onAction(byId('jobs'), 'open', ({job}) => openJob(shown.find(j => j.id === job)));
onAction(byId('jobs'), 'any-day', () => {
  byId('job-day').value = '';
  refresh();
});
byId('job-day').addEventListener('input', refreshSoon);

export async function load() {
  const text = byId('job-search').value.trim(), day = byId('job-day').value;
  const asked = {text, day, before: pager.cursor(text, day)};
  try {
    const page = await find(asked);
    return () => draw(page, asked);
  } catch (error) {
    if (error.status !== 503) throw error;
    return () => render(byId('jobs'), heading('Print jobs'), problem(`The print jobs cannot be listed: ${error.message}.`));
  }
}

// find takes the text for a printer's whole name first. That is the exact match, and the
// proxy finds it however many jobs other printers have made since.
async function find({text, day, before}) {
  const ask = query => api.get('/api/jobs', {...query, day, before, limit});
  const ofPrinter = text && await ask({device: text});
  return ofPrinter && ofPrinter.jobs.length > 0 ? ofPrinter : ask({q: text});
}

const problem = text => h('p', {class: 'bad', role: 'alert'}, text);

function draw(page, asked) {
  const {enabled, jobs, next, timezone, problems} = page;
  const total = !next && !asked.before && enabled && number(jobs.length);
  shown = jobs;
  byId('job-filters').hidden = !enabled;
  render(byId('jobs'),
    heading('Print jobs', total),
    asked.day && h('p', {class: 'actions soft'}, `On ${asked.day}, in the time zone ${timezone}. `, h('button', {'data-action': 'any-day'}, 'Any day')),
    problems.map(text => problem(`Jobs are missing from this list: ${text}.`)),
    jobs.length > 0 ? table(columns, jobs, j => ({'data-key': j.id})) : whyEmpty(page, asked),
    pager.draw(next));
}

function whyEmpty({enabled, next, problems}, {text, day, before}) {
  if (!enabled) return empty('Print jobs are not being kept. Add ', h('code', null, 'spool: {dir: jobs}'), ' to the policy and restart the proxy (or, on Linux, upgrade it).');
  if (problems.length > 0) return null;
  if (next) return empty(`No match for “${text}” so far. Go on to older jobs, choose a day, or type a printer’s whole name.`);
  if (before) return empty('There are no older jobs.');
  if (text) return empty(`No job matches “${text}”${day && ' on that day'}.`);
  return empty(day ? 'No job is kept from that day.' : 'The archive has no jobs. A job appears here when it ends.');
}
