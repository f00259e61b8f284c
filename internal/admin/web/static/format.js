// Times, sizes and addresses as people read them.

const numbers = new Intl.NumberFormat();
const moments = new Intl.DateTimeFormat(undefined, {dateStyle: 'medium', timeStyle: 'medium'});
const clocks = new Intl.DateTimeFormat(undefined, {timeStyle: 'medium', hourCycle: 'h23'});

export const number = n => numbers.format(n);
export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? '' : 's'}`;
export const moment = time => moments.format(new Date(time));
export const clock = time => clocks.format(new Date(time));
export const sentence = text => text.charAt(0).toUpperCase() + text.slice(1);

// address drops a client's port and an IPv6 address's brackets.
export const address = client => (client ?? '').replace(/:\d+$/, '').replace(/^\[|\]$/g, '');

export function ago(time) {
  const minutes = Math.floor((Date.now() - new Date(time)) / 60_000);
  if (minutes < 1) return 'just now';
  if (minutes < 60) return `${minutes} min ago`;
  if (minutes < 48 * 60) return `${Math.floor(minutes / 60)} h ago`;
  return `${Math.floor(minutes / (24 * 60))} days ago`;
}

export function size(bytes) {
  if (bytes < 1024) return `${bytes} B`;
  return bytes < 2 ** 20 ? `${(bytes / 1024).toFixed(1)} KiB` : `${(bytes / 2 ** 20).toFixed(1)} MiB`;
}
