// A session's live screen, to look at only.

import * as api from './api.js';
import {byId, render} from './dom.js';
import {address, clock, sentence} from './format.js';
import {drawScreen} from './screen.js';
import {outcome} from './words.js';

const interval = 500; // milliseconds from one answer to the next question
const dialog = byId('watch'), screen = byId('watch-screen');
let viewing = 0;

export const sessionPath = id => `/api/sessions/${encodeURIComponent(id)}`;
export const nameOf = s => s.device || s.asked_device || address(s.client);

export function watch(session) {
  drawTitle(session);
  render(byId('watch-state'), 'Asking for the screen');
  dialog.showModal();
  look(session.id, ++viewing, '');
}

dialog.addEventListener('close', () => {
  viewing++;
  screen.replaceChildren();
});

const drawTitle = s => render(byId('watch-title'), [nameOf(s), !s.end && s.signed_on].filter(Boolean).join(' · '));

// ask returns the screen and its session, or only the session once that has ended, or an error.
async function ask(id) {
  try {
    return await api.get(`${sessionPath(id)}/screen`);
  } catch (error) {
    // There is also no screen while an upgrade is moving the session.
    const session = error.status === 404 && await api.get(sessionPath(id)).catch(() => null);
    return session?.end ? {session} : {error};
  }
}

const isForbidden = error => error?.status === 401 || error?.status === 403;

// shown is the last screen drawn, as JSON. Drawing it again would undo a selection.
async function look(id, mine, shown) {
  if (mine !== viewing) return;
  if (!document.hidden) {
    const answer = await ask(id);
    if (mine !== viewing) return;
    const {error, session, ending, blocked_until, ...view} = answer;
    render(byId('watch-state'), state(answer));
    if (session) drawTitle(session);
    if (session?.end || isForbidden(error)) return screen.replaceChildren();
    if (!error && JSON.stringify(view) !== shown) {
      shown = JSON.stringify(view);
      drawScreen(screen, view);
    }
  }
  setTimeout(look, interval, id, mine, shown);
}

function state({error, session, ending, blocked_until, locked, message_light, partial}) {
  if (isForbidden(error)) return `Cannot watch: ${error.message}.`;
  if (error) return `Cannot refresh: ${error.message}. Trying again.`;
  if (session.end) return `The session has ended. ${sentence(session.end.reason)}`;
  if (ending) return `${outcome(ending.outcome)}. ${sentence(ending.reason)} This is the host’s last screen.`;
  if (session.hold) return `The terminal is lost. The session is held until ${clock(session.hold.until)}, and this is the screen that it will return to.`;
  return [
    blocked_until && `Sign-on is blocked until ${clock(blocked_until)}`,
    locked ? 'Waiting for the host' : (!blocked_until || session.signed_on) && 'Waiting for the user',
    message_light && 'a message is waiting',
    partial && 'part of the screen is not known',
    'typing shows once it is sent',
  ].filter(Boolean).join(' · ');
}
