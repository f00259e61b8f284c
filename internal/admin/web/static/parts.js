// The pieces that several views are made of.

import {h} from './dom.js';
import {ago, moment, number} from './format.js';

export const heading = (title, note) => h('h2', null, title, note && h('span', {class: 'soft'}, note));
export const empty = (...words) => h('p', {class: 'empty', 'data-key': 'empty'}, words);
export const when = time => h('time', {datetime: time, title: moment(time)}, ago(time));
export const sessionHref = id => `#sessions/${encodeURIComponent(id)}`;

// table takes columns of {title, cell, style}, and a function that gives a row's attributes.
export function table(columns, rows, attributes) {
  return h('table', null,
    h('thead', null, h('tr', null, columns.map(c => h('th', {scope: 'col', class: c.style}, c.title)))),
    h('tbody', null, rows.map(row =>
      h('tr', attributes(row), columns.map(c => h('td', {class: c.style}, c.cell(row) || h('span', {class: 'soft'}, '–')))))));
}

// facts lists pairs of name and value, leaving out those without a value.
export function facts(pairs) {
  return h('dl', {class: 'facts'}, pairs.filter(([, value]) => value).map(([name, value]) =>
    h('div', {'data-key': name}, h('dt', null, name), h('dd', null, value))));
}

// remainder says that a list was cut short.
export function remainder(shown, matched) {
  return matched > shown && h('p', {class: 'more soft'}, `Showing ${number(shown)} of ${number(matched)}. Search to find the others.`);
}
