// The pieces that several views are made of.

import {h} from './dom.js';
import {ago, moment} from './format.js';

export const heading = (title, note) => h('h2', null, title, note && h('span', {class: 'soft'}, note));
export const empty = (...words) => h('p', {class: 'empty', 'data-key': 'empty'}, words);
export const when = time => h('time', {datetime: time, title: moment(time)}, ago(time));
export const sessionHref = id => `#sessions/${encodeURIComponent(id)}`;

// table takes columns of {title, cell, style}, and a function that gives a row's attributes.
// Where there is no room for the columns, the style sheet makes each row a card.
export function table(columns, rows, attributes) {
  const breadth = columns.length > 5 ? 'broad' : columns.length > 3 ? 'medium' : 'narrow';
  return h('div', {class: `list ${breadth}`, 'data-key': 'table'}, h('table', null,
    h('thead', null, h('tr', null, columns.map(c => h('th', {scope: 'col', class: c.style}, c.title)))),
    h('tbody', null, rows.map(row => h('tr', attributes(row), columns.map(c => cell(c, row)))))));
}

// A word that is longer than any IPv4 address may be split between lines.
const longWord = /\S{16}/;

function cell(column, row) {
  const td = h('td', {class: column.style, 'data-label': column.title}, column.cell(row) || null);
  if (!td.hasChildNodes()) {
    td.classList.add('blank');
    td.append('–');
  }
  if ([...td.childNodes].some(node => longWord.test(node.textContent))) td.classList.add('long');
  return td;
}

// facts lists pairs of name and value, leaving out those without a value.
export function facts(pairs) {
  return h('dl', {class: 'facts'}, pairs.filter(([, value]) => value).map(([name, value]) =>
    h('div', {'data-key': name}, h('dt', null, name), h('dd', null, value))));
}
