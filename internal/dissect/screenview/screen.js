// Draws a 5250 screen in an element of the class "screen", inside one of the class "terminal".

// el makes an element. Strings become text nodes, so nothing is read as markup.
function el(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function placed(node, row, column) {
  node.style.top = `${(row - 1) * 1.32}em`;
  node.style.left = `${column - 1}ch`;
  return node;
}

// drawScreen takes a View, as screenview.go makes it.
export function drawScreen(target, screen) {
  const rows = Array.from({ length: screen.height }, () => ({ node: el("div", "row"), next: 1 }));
  for (const s of screen.spans) {
    const text = s.s.includes("double") ? s.t.match(/\P{M}\p{M}*/gu).map((c) => el("span", "", c)) : [s.t];
    const span = el("span", s.s, ...text), row = rows[s.r - 1];
    span.style.width = `${s.w}ch`;
    row.node.append(" ".repeat(s.c - row.next), span);
    row.next = s.c + s.w;
  }
  const nodes = rows.map((row) => row.node);
  if (screen.cursor[0]) nodes.push(placed(el("span", "cursor"), ...screen.cursor));
  target.style.setProperty("--rows", screen.height);
  target.style.setProperty("--columns", screen.columns);
  target.replaceChildren(...nodes);
}
