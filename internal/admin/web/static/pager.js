// Reads a list to its end, a page at a time.

import {h, onAction} from './dom.js';
import {number} from './format.js';
import {refresh} from './poll.js';

/** A Pager keeps the cursors that led to the page on show. */
export class Pager {
  /** @type {string[]} */
  #cursors = [];
  #question = '';
  #labels;

  /**
   * @param {HTMLElement} section holds the list and the pager's buttons
   * @param {{back: string, onward: string}} labels
   */
  constructor(section, labels) {
    this.#labels = labels;
    onAction(section, 'turn', (/** @type {DOMStringMap} */ {depth, cursor}) => {
      // A button names the page that it leads to, so a second click goes no further.
      this.#cursors = [...this.#cursors.slice(0, Number(depth)), ...cursor ? [cursor] : []];
      if (section.getBoundingClientRect().top < 0) window.scrollTo(0, 0);
      refresh();
    });
  }

  /**
   * Returns the cursor of the page on show, which is empty for the first.
   * @param {...string} question what is searched for; a new one starts at the first page
   * @returns {string}
   */
  cursor(...question) {
    const asked = JSON.stringify(question);
    if (asked !== this.#question) this.#cursors = [];
    this.#question = asked;
    return this.#cursors.at(-1) ?? '';
  }

  /**
   * Draws the buttons, unless there is only one page.
   * @param {string | undefined} next the cursor of the next page, if there is one
   * @returns {HTMLElement | false}
   */
  draw(next) {
    const depth = this.#cursors.length;
    return (depth > 0 || Boolean(next)) && h('p', {class: 'actions pager', 'data-key': 'pager'},
      h('button', {'data-action': 'turn', 'data-key': 'back', 'data-depth': depth - 1, disabled: depth === 0}, this.#labels.back),
      h('span', {class: 'soft'}, `Page ${number(depth + 1)}`),
      h('button', {'data-action': 'turn', 'data-key': 'onward', 'data-depth': depth, 'data-cursor': next, disabled: !next}, this.#labels.onward));
  }
}
