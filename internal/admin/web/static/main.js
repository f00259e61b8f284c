// Starts the console, and shows the view that the URL's fragment names.

import {drawAlerts, loadSite} from './alerts.js';
import {token} from './api.js';
import {byId, render} from './dom.js';
import {clock, sentence} from './format.js';
import {onKey} from './keys.js';
import * as names from './names.js';
import * as policy from './policy.js';
import {poll, refreshSoon} from './poll.js';
import * as printing from './printing.js';
import * as sessions from './sessions.js';
import {askForToken, onSignIn, takeTokenFromLink} from './signin.js';

// A view's load(id) resolves to a function that draws it, given the site's state.
const views = {sessions, names, printing, policy};
let lastAnswer; // when what the page shows was fetched
let accepted = false; // whether the token in use has worked

function route() {
  takeTokenFromLink();
  if (!token.get()) return askForToken();
  const [first, id] = location.hash.slice(1).split('/');
  const view = Object.hasOwn(views, first) ? first : 'sessions';
  const arriving = byId('console').hidden;
  byId('sign-in').hidden = true;
  byId('console').hidden = false;
  for (const name of Object.keys(views)) {
    byId(`${name}-view`).hidden = name !== view;
    document.querySelector(`nav a[href="#${name}"]`).ariaCurrent = name === view ? 'page' : null;
  }
  document.title = `${sentence(view)} · tn5250proxy`;
  if (arriving) byId('search').focus();
  poll({load: () => load(view, id || undefined), failed});
}

async function load(view, id) {
  const [site, draw] = await Promise.all([loadSite(view), views[view].load(id)]);
  return () => {
    lastAnswer = Date.now();
    accepted = true;
    showLink('');
    render(byId('me'), `${site.me.name} (${site.me.role})`);
    document.body.dataset.role = site.me.role;
    drawAlerts(site, view);
    policy.drawListeners(site.policy);
    draw(site);
  };
}

function failed(error) {
  if (error.status === 401 || error.status === 403) {
    poll(null);
    askForToken(error.status === 403 ? `${sentence(error.message)}.` : accepted ? 'The token has changed. Enter the new one.' : 'That is not this proxy’s token.');
    accepted = false;
    render(byId('link'), 'Connecting');
    delete byId('console').dataset.link;
    return;
  }
  const age = lastAnswer ? ` What you see is from ${clock(lastAnswer)}.` : '';
  showLink(`${error.status ? 'Cannot refresh' : 'Connection lost'}: ${error.message}.${age} Trying again.`);
}

function showLink(problem) {
  render(byId('lost'), problem);
  render(byId('link'), problem ? 'Offline' : 'Live');
  byId('lost').hidden = !problem;
  byId('console').dataset.link = problem ? 'lost' : 'live';
}

byId('sign-out').addEventListener('click', () => {
  token.forget();
  location.reload(); // so that no data stays in the page
});
for (const box of document.querySelectorAll('input[type=search]')) box.addEventListener('input', refreshSoon);
document.addEventListener('keydown', onKey);
window.addEventListener('hashchange', route);
onSignIn(route);
route();
