// Finds sessions by the names that --device and --user take, and by their addresses.

import { addressOf } from "./parts.js";

/** @typedef {import("./parts.js").Session} Session */

/**
 * Reports whether a name fits a pattern, in which * stands for any characters and ? for one.
 * Unlike a regular expression, it stays quick however many stars there are.
 * @param {string[]} pattern
 * @param {string[]} name
 */
function fits(pattern, name) {
  let p = 0, n = 0, star = -1, resume = 0;
  while (n < name.length) {
    if (pattern[p] === "*") [star, resume] = [p++, n];
    else if (pattern[p] === "?" || pattern[p] === name[n]) [p, n] = [p + 1, n + 1];
    else if (star >= 0) [p, n] = [star + 1, ++resume];
    else return false;
  }
  return pattern.slice(p).every((c) => c === "*");
}

/**
 * Returns the sessions that a query finds: first those with a name that fits a term, and
 * then those with a name that only contains one.
 * @template {Session} S
 * @param {S[]} sessions
 * @param {string} query terms with commas between them
 */
export function search(sessions, query) {
  const terms = query.toLowerCase().split(",").map((term) => term.trim()).filter(Boolean);
  if (!terms.length) return sessions;
  const whole = [], partial = [];
  for (const s of sessions) {
    const names = [...s.devices ?? [], ...s.users ?? [], s.id, s.client, addressOf(s.client), s.host].map((name) => name.toLowerCase());
    if (terms.some((term) => names.some((name) => fits([...term], [...name])))) whole.push(s);
    else if (terms.some((term) => names.some((name) => name.includes(term)))) partial.push(s);
  }
  return [...whole, ...partial];
}
