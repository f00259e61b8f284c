// Keeps the page fresh, while its tab can be seen.

const interval = 2000; // milliseconds from one answer to the next question

let timer, round = 0, task;

// poll takes {load, failed}, or null to stop. load resolves to a function that draws
// what it fetched, so that an answer overtaken by a newer question can be dropped.
export function poll(next) {
  task = next;
  refresh();
}

// refresh asks again at once.
export async function refresh() {
  clearTimeout(timer);
  const mine = ++round;
  if (!task || document.hidden) return;
  const draw = await task.load().catch(error => () => task.failed(error));
  if (mine !== round) return;
  timer = setTimeout(refresh, interval);
  draw();
}

// refreshSoon waits for a pause in typing.
export function refreshSoon() {
  clearTimeout(timer);
  round++;
  timer = setTimeout(refresh, 120);
}

document.addEventListener('visibilitychange', refresh);
