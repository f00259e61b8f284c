// Asking before an action, and telling how it went.

import {byId} from './dom.js';
import {refresh} from './poll.js';

let toastTimer;

export function toast(text) {
  byId('toast').textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => byId('toast').replaceChildren(), 6000);
}

// confirmThen runs action only if the user agrees. Cancel has the focus.
export function confirmThen({title, text, verb, done}, action) {
  const dialog = byId('confirm');
  byId('confirm-title').textContent = title;
  byId('confirm-text').textContent = text;
  byId('confirm-yes').textContent = verb;
  dialog.returnValue = '';
  dialog.onclose = async () => {
    if (dialog.returnValue !== 'yes') return;
    toast(await action().then(() => done, error => `That did not work: ${error.message}.`));
    refresh();
  };
  dialog.showModal();
}
