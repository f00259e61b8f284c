// Measures the screen that the page or the console has drawn. The file's value is, for each row, the
// cell of every character but a blank. A character that does not keep to its cell has none.
(() => {
  const screen = /** @type {HTMLElement} */ (document.querySelector('.terminal .screen'));
  const [rows, columns] = ['--rows', '--columns'].map(name => Number(screen.style.getPropertyValue(name)));
  const range = new Range();
  return [...screen.children].map((row, r) => {
    const frame = row.getBoundingClientRect(), top = screen.children[0].getBoundingClientRect().top;
    const width = frame.width / columns, height = screen.clientHeight / rows, slack = width / 6;
    const found = [];
    const walker = document.createTreeWalker(row, NodeFilter.SHOW_TEXT);
    for (let text = walker.nextNode(); text; text = walker.nextNode()) {
      const span = text.parentElement?.closest('.double') ? 2 : 1;
      for (const {0: character, index} of (text.nodeValue ?? '').matchAll(/\S\u309A?/gu)) {
        range.setStart(text, index);
        range.setEnd(text, index + character.length);
        const box = range.getBoundingClientRect(), left = box.left - frame.left, right = box.right - frame.left;
        const start = Math.round((left + right) / 2 / width - span / 2);
        const isInside = left > start * width - slack && right < (start + span) * width + slack && box.width > 0;
        const isInRow = Math.floor((box.top + box.height / 2 - top) / height) === r;
        found.push(`${character}@${isInside && isInRow ? start + 1 : 'astray'}`);
      }
    }
    return found.join(' ');
  });
})();
