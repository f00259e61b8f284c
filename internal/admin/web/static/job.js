// One print job. A link cannot carry the token's header, so each file is fetched
// and handed to the browser as a blob.

import * as api from './api.js';
import {byId, h, onAction, render} from './dom.js';
import {count, moment, sentence, size} from './format.js';

const mostText = 2 ** 19; // bytes to show; a download has them all
const formats = {txt: 'text', pdf: 'PDF', scs: 'raw SCS', prn: 'printer data'};
const dialog = byId('job'), sheet = byId('job-text');
let shown;

export async function openJob(job) {
  shown = job;
  byId('job-title').textContent = `${job.device || job.session}, ${moment(job.started)}`;
  drawActions();
  const text = job.downloads.find(d => d.format === 'txt');
  sheet.textContent = text ? 'Loading…' : 'This job was not kept as text.';
  dialog.showModal();
  if (!text) return;
  const words = await api.file(text.url).then(beginning, error => `The text could not be read: ${error.message}.`);
  if (shown === job) sheet.textContent = words;
}

async function beginning(blob) {
  const text = (await blob.slice(0, mostText).text()).replace(/\f\s*$/, '').replaceAll('\f', `\n${'┄'.repeat(40)}\n`);
  return blob.size > mostText ? `${text}\n\n… Download the text for the rest.` : text;
}

function drawActions(failure) {
  const {downloads, pages, bytes, status, incomplete, owed, host, host_name: hostName, problems = []} = shown;
  const pdf = downloads.find(d => d.format === 'pdf');
  render(byId('job-actions'),
    h('p', {class: 'soft'}, [sentence(status), pages && count(pages, 'page'), size(bytes), `from ${hostName || host}`, owed && 'waiting for on_job'].filter(Boolean).join(' · ')),
    h('p', {class: 'actions'},
      pdf && h('button', {class: 'primary', 'data-action': 'view', 'data-url': pdf.url}, 'View PDF'),
      downloads.map(d => h('button', {'data-action': 'save', 'data-url': d.url, 'data-name': d.name}, `Download ${formats[d.format] ?? d.format}`))),
    [incomplete, ...problems, failure].filter(Boolean).map(text => h('p', {class: 'warn', role: 'alert'}, sentence(text))));
}

// withFile lends use a blob's URL. The type is ours, so no file can pass for a page.
async function withFile(url, type, use) {
  try {
    const href = URL.createObjectURL(new Blob([await api.file(url)], {type}));
    setTimeout(() => URL.revokeObjectURL(href), 10 * 60_000);
    use(href);
    return true;
  } catch (error) {
    drawActions(`The file could not be read: ${error.message}.`);
    return false;
  }
}

onAction(dialog, 'save', ({url, name}) =>
  withFile(url, 'application/octet-stream', href => h('a', {href, download: name}).click()));

onAction(dialog, 'view', async ({url}) => {
  const tab = window.open(); // now, while the click still allows it
  if (!tab) drawActions('The browser blocked the new tab. Download the PDF instead.');
  else if (!await withFile(url, 'application/pdf', href => tab.location.replace(href))) tab.close();
});
