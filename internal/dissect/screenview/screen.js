// Draws a 5250 screen in an element of the class "screen", inside one of the class "terminal".
// A cell's size does not depend on the font, and text is placed by its column, not by what precedes it.

/**
 * @typedef {{r: number, c: number, w: number, t: string, s: string}} Span
 * @typedef {{height: number, columns: number, cursor: [number, number], spans: Span[]}} View
 */

const cellWidth = 0.605; // in ems, as in screen.css
const widestRegular = 0.62; // Some monospaced fonts are a little wider than a cell, and need no squeezing.

/**
 * Makes an element. Strings become text nodes, so nothing is read as markup.
 * @param {string} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
export function el(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

/**
 * Makes an element that covers some cells of its parent.
 * @param {number} start counts from 0
 * @param {number} width
 * @param {string} className
 * @param {(Node | string)[]} children
 */
function cells(start, width, className, ...children) {
  const node = el("span", className, ...children);
  node.style.setProperty("--start", String(start));
  node.style.setProperty("--width", String(width));
  return node;
}

/**
 * Returns a function that gives a character's width in ems, in the font of an element.
 * @param {HTMLElement} element
 * @returns {(character: string) => number}
 */
function measurer(element) {
  const size = 1000, widths = new Map();
  const canvas = /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d"));
  canvas.font = `${size}px ${getComputedStyle(element).fontFamily}`;
  return (character) => {
    if (!widths.has(character)) widths.set(character, canvas.measureText(character).width / size);
    return widths.get(character);
  };
}

/**
 * Splits double-byte text. A few of its characters are two code points, such as a kana with a mark.
 * @param {Span} span
 */
function doubleByteCharacters({ t, w }) {
  const points = [...t];
  return points.length === Math.ceil(w / 2) ? points : t.match(/˩˥|˥˩|.\p{M}?/gsu) ?? [];
}

/**
 * Returns the text of a span, with each character in its cell. Where the font allows, characters
 * stay together, so that the browser can find and select a word.
 * @param {Span} span
 * @param {(character: string) => number} widthOf
 */
function drawText(span, widthOf) {
  const isDouble = span.s.includes("double"), step = isDouble ? 2 : 1;
  const characters = isDouble ? doubleByteCharacters(span) : [...span.t];
  // The style spaces these characters to their cells. Others may come from another font.
  /** @param {string} c */
  const isRegular = (c) => !isDouble && c <= "\u017F" && widthOf(c) === widthOf("0") && widthOf(c) <= widestRegular;
  const nodes = [];
  for (let i = 0, end = 1; i < characters.length; i = end++) {
    if (isRegular(characters[i])) {
      while (end < characters.length && isRegular(characters[end])) end++;
      nodes.push(cells(i, end - i, "regular", characters.slice(i, end).join("")));
      continue;
    }
    // A double-byte character that begins in a row's last column has only that cell.
    const width = Math.max(1, Math.min(step, span.w - i * step));
    const node = cells(i * step, width, "single", characters[i]);
    const scale = (width * cellWidth) / widthOf(characters[i]);
    if (scale < 1) node.style.transform = `scaleX(${scale})`;
    nodes.push(node);
  }
  return nodes;
}

/**
 * @param {HTMLElement} target
 * @param {View} screen as screenview.go makes it
 */
export function drawScreen(target, screen) {
  const widthOf = measurer(target);
  const rows = Array.from({ length: screen.height }, () => ({ node: el("div", "row"), next: 1 }));
  for (const span of screen.spans) {
    const row = rows[span.r - 1], gap = span.c - row.next;
    // The blanks are there to be copied.
    if (gap > 0) row.node.append(cells(row.next - 1, gap, "regular", " ".repeat(gap)));
    row.node.append(cells(span.c - 1, span.w, span.s, ...drawText(span, widthOf)));
    row.next = span.c + span.w;
  }
  const [row, column] = screen.cursor;
  rows[row - 1]?.node.append(cells(column - 1, 1, "cursor"));
  target.style.setProperty("--rows", String(screen.height));
  target.style.setProperty("--columns", String(screen.columns));
  target.replaceChildren(...rows.map(({ node }) => node));
}
