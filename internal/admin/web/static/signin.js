// Asks for the token, and takes one that a link hands over.

import {token} from './api.js';
import {byId} from './dom.js';

// takeTokenFromLink moves a token from #token=… into the tab's storage, and out of the address bar.
export function takeTokenFromLink() {
  if (!location.hash.startsWith('#token=')) return;
  token.set(location.hash.slice('#token='.length));
  history.replaceState(null, '', '#sessions');
}

export function askForToken(problem = '') {
  token.forget();
  for (const dialog of document.querySelectorAll('dialog')) dialog.close();
  byId('console').hidden = true;
  byId('sign-in').hidden = false;
  byId('sign-in-error').textContent = problem;
  byId('token').focus();
}

export function onSignIn(start) {
  byId('sign-in').addEventListener('submit', event => {
    event.preventDefault();
    const value = byId('token').value.trim();
    if (!/^[!-~]+$/.test(value)) return askForToken('A token has only ASCII characters, and no spaces.');
    token.set(value);
    byId('token').value = '';
    start();
  });
}
