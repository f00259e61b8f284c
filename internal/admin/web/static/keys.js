// Keyboard shortcuts. Everything can also be reached with Tab.

const visible = selector => [...document.querySelectorAll(selector)].filter(element => element.offsetParent);

function step(by) {
  const stops = visible('input[type=search], #finder a, .view tbody :is(a, button)');
  const at = stops.indexOf(document.activeElement);
  if (at < 0) return false;
  stops[at + by]?.focus();
  return true;
}

function search() {
  if (document.activeElement.matches('input, textarea, select')) return false;
  const [box] = visible('input[type=search]');
  box?.focus();
  box?.select();
  return Boolean(box);
}

function close() {
  if (!location.hash.startsWith('#sessions/')) return false;
  location.hash = 'sessions';
  return true;
}

// Each shortcut returns whether it applied.
const shortcuts = {'/': search, ArrowDown: () => step(1), ArrowUp: () => step(-1), Escape: close};

export function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector('dialog[open]')) return;
  if (shortcuts[event.key]?.()) event.preventDefault();
}
