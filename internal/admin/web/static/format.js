// Times, sizes and addresses as people read them.

const numbers = new Intl.NumberFormat();
const moments = new Intl.DateTimeFormat(undefined, {dateStyle: 'medium', timeStyle: 'medium'});
const clocks = new Intl.DateTimeFormat(undefined, {timeStyle: 'medium', hourCycle: 'h23'});
const dayAndMinute = {month: 'short', day: 'numeric', hour: '2-digit', minute: '2-digit', hourCycle: 'h23'};
const thisYear = new Intl.DateTimeFormat(undefined, dayAndMinute);
const anyYear = new Intl.DateTimeFormat(undefined, {...dayAndMinute, year: 'numeric'});

export const number = n => numbers.format(n);
export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? '' : 's'}`;
export const moment = time => moments.format(new Date(time));
export const clock = time => clocks.format(new Date(time));
export const sentence = text => text.charAt(0).toUpperCase() + text.slice(1);

// address drops a client's port and an IPv6 address's brackets. A bare address stays whole.
export const address = client => (client ?? '').replace(/^\[(.*)\](?::\d+)?$|^([^:]*):\d+$/, '$1$2');

// ago gives the day and the time for anything over an hour old, since "2 days ago" fits many rows.
export function ago(time) {
  const minutes = Math.floor((Date.now() - new Date(time)) / 60_000);
  if (minutes < 1) return 'just now';
  if (minutes < 60) return `${minutes} min ago`;
  const date = new Date(time);
  return (date.getFullYear() === new Date().getFullYear() ? thisYear : anyYear).format(date);
}

export function size(bytes) {
  if (bytes < 1024) return `${bytes} B`;
  return bytes < 2 ** 20 ? `${(bytes / 1024).toFixed(1)} KiB` : `${(bytes / 2 ** 20).toFixed(1)} MiB`;
}
