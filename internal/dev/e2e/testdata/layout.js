// Measures the console's page as it stands. The file's value is a list of faults, in words.
(() => {
  const {clientWidth: width, clientHeight: height} = document.documentElement;
  const touch = matchMedia('(pointer: coarse)').matches;
  const root = document.querySelector('dialog[open]') ?? document.body;
  const pans = '#job-text, .terminal'; // text in columns, which cannot wrap
  /** @type {Set<string>} */
  const faults = new Set();

  /**
   * @param {Element} element
   * @param {string} fault
   */
  function report(element, fault) {
    faults.add(`${element.localName} in #${element.closest('[id]')?.id} “${element.textContent?.trim().slice(0, 40)}” ${fault}`);
  }

  /**
   * @param {Element} element
   * @returns {Element[]} the element, and then those around it up to the root
   */
  const lineage = element => element === root || !element.parentElement ? [element] : [element, ...lineage(element.parentElement)];

  /**
   * @param {string} colour as the browser computes it
   * @returns {number} its relative luminance, as WCAG 2 defines it
   */
  function luminance(colour) {
    const [r, g, b] = (colour.match(/[\d.]+/g) ?? []).map(n => Number(n) / 255).map(c => c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4);
    return 0.2126 * r + 0.7152 * g + 0.0722 * b;
  }

  /** @param {Element} element holds text */
  function measureLegibility(element) {
    const {fontSize, color} = getComputedStyle(element);
    const smallest = element.closest('.terminal') ? 12 : 11;
    if (parseFloat(fontSize) < smallest) report(element, `is only ${fontSize} high`);
    const background = lineage(element).map(e => getComputedStyle(e).backgroundColor).find(c => c.startsWith('rgb(')) ?? '';
    const [dark, light] = [luminance(color), luminance(background)].sort((a, b) => a - b);
    if (!((light + 0.05) / (dark + 0.05) >= 4.5)) report(element, `is too faint: ${color} on ${background}`);
  }

  /**
   * @param {Text} text
   * @param {Element} element holds it
   */
  function measureFit(text, element) {
    const range = new Range();
    range.selectNode(text);
    const box = range.getBoundingClientRect();
    if (box.left < 0 || box.right > width) report(element, 'is off the page');
    for (const outer of lineage(element)) {
      const {overflowX, overflowY, display} = getComputedStyle(outer), frame = outer.getBoundingClientRect();
      if (display === 'inline' || overflowX === 'visible' && !outer.matches('td, button, .card')) continue;
      if (box.left < frame.left - 1 || box.right > frame.right + 1) report(element, `sticks out of its ${outer.localName}`);
      if (overflowY === 'hidden' && box.bottom > frame.bottom + 1) report(element, `is cut off by its ${outer.localName}`);
    }
    for (const {0: word, index} of text.data.matchAll(/(?<!\S)[\w.]{2,15}(?!\S)/g)) {
      range.setStart(text, index);
      range.setEnd(text, index + word.length);
      if (range.getClientRects().length > 1) report(element, `splits the short word ${word}`);
    }
  }

  /** @param {Element} control */
  function measureControl(control) {
    const target = control.matches('[type=checkbox]') && control.closest('label') || control;
    target.scrollIntoView({block: 'center'});
    const box = target.getBoundingClientRect(), least = touch ? 40 : 20;
    if (Math.round(Math.min(box.width, box.height)) < least) report(target, `is only ${Math.round(box.width)} by ${Math.round(box.height)}`);
    if (!target.contains(document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2))) report(target, 'cannot be reached');
  }

  /** @param {Element} pane pans, and must not lose the start of its text off its left side */
  function measurePane(pane) {
    const range = new Range();
    range.selectNodeContents(pane);
    const box = range.getBoundingClientRect(), frame = pane.getBoundingClientRect();
    const overflows = box.right > frame.right + 1 || box.bottom > frame.bottom + 1;
    if (box.left < frame.left - 1 || frame.right > width) report(pane, 'is off its frame');
    if (overflows && getComputedStyle(pane).overflow !== 'auto') report(pane, 'cannot be panned');
  }

  /** @param {string} selector */
  const shown = selector => [...root.querySelectorAll(selector)].filter(e => e.checkVisibility());

  if (document.documentElement.scrollWidth > width) report(document.body, 'scrolls sideways');
  if (root !== document.body) {
    const box = root.getBoundingClientRect();
    if (box.left < 0 || box.top < 0 || box.right > width || box.bottom > height || root.scrollHeight > root.clientHeight) report(root, 'does not fit');
  }
  for (const cell of shown('tbody tr').flatMap(row => [...row.querySelectorAll('td:not(.blank)')])) {
    if (!cell.checkVisibility()) report(cell, 'is hidden');
  }
  for (const element of shown('*')) {
    // Headings that are there only for screen readers take up one pixel.
    if (element.closest('.unseen, thead')?.clientWidth === 1) continue;
    for (const text of element.childNodes) {
      if (!(text instanceof Text) || !text.data.trim()) continue;
      measureLegibility(element);
      if (!element.closest(pans)) measureFit(text, element);
    }
  }
  shown(pans).forEach(measurePane);
  shown('button:enabled, .button, input, select, textarea, nav a, #alerts a, td.end a').forEach(measureControl);
  for (const element of [document.documentElement, ...shown('#detail')]) element.scrollTo(0, 0);
  return [...faults];
})();
