// A session's live screen, to look at only.

import * as api from './api.js';
import {byId, render} from './dom.js';
import {drawScreen} from './screen.js';

const interval = 500; // milliseconds from one answer to the next question
const dialog = byId('watch'), screen = byId('watch-screen');
let viewing = 0;

export function watch(id, title) {
  render(byId('watch-title'), title);
  dialog.showModal();
  look(id, ++viewing, '');
}

dialog.addEventListener('close', () => {
  viewing++;
  screen.replaceChildren();
});

// shown is the last screen drawn, as JSON. Drawing it again would undo a selection.
async function look(id, mine, shown) {
  if (mine !== viewing) return;
  if (!document.hidden) {
    const now = await api.get(`/api/sessions/${encodeURIComponent(id)}/screen`).catch(error => ({error}));
    if (mine !== viewing) return;
    render(byId('watch-state'), state(now));
    if (now.error?.status >= 400) return screen.replaceChildren();
    if (!now.error && JSON.stringify(now) !== shown) {
      shown = JSON.stringify(now);
      drawScreen(screen, now);
    }
  }
  setTimeout(look, interval, id, mine, shown);
}

function state({error, locked, message_light, partial}) {
  if (error) return error.status === 404 ? 'The session has ended.' : `Cannot refresh: ${error.message}.`;
  return [
    locked ? 'Waiting for the host' : 'Waiting for the user',
    message_light && 'a message is waiting',
    partial && 'part of the screen is not known',
    'typing shows once it is sent',
  ].filter(Boolean).join(' · ');
}
