// Builds and updates the page. A string only ever becomes a text node or an
// attribute's value, so nothing that a client sent can become markup.

// byId returns an element that the page must have.
export function byId(id) {
  const element = document.getElementById(id);
  if (!element) throw new Error(`the page has no #${id}`);
  return element;
}

// h makes an element. Attributes and children that are false or absent are left out.
export function h(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (value !== false && value != null) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

const present = children => children.flat(Infinity).filter(child => child || child === 0);

// render makes parent show children, and changes only what differs, so that
// focus, selection and scrolling outlive a refresh. A child is known again by its
// data-key, or else by its place among those with its tag.
export function render(parent, ...children) {
  reconcile(parent, h('div', null, children));
}

function reconcile(parent, model) {
  const current = keyed(parent), wanted = keyed(model);
  for (const [key, node] of current) if (!wanted.has(key)) node.remove();
  let next = parent.firstChild;
  for (const [key, fresh] of wanted) {
    const node = current.get(key);
    if (node) update(node, fresh);
    // Moving a node takes its focus and selection, so others make way for it.
    while (node && node !== next && inUse(node)) {
      const other = next;
      next = next.nextSibling;
      parent.append(other);
    }
    if (node && node === next) next = next.nextSibling;
    else parent.insertBefore(node ?? fresh, next);
  }
}

function keyed(parent) {
  const nodes = new Map(), seen = new Map();
  for (const node of parent.childNodes) {
    const name = `${node.nodeName} ${node.dataset?.key ?? ''}`;
    seen.set(name, (seen.get(name) ?? 0) + 1);
    nodes.set(`${seen.get(name)} ${name}`, node);
  }
  return nodes;
}

function update(node, fresh) {
  if (node.isEqualNode(fresh)) return;
  if (node.nodeType === Node.TEXT_NODE) {
    if (!selected(node)) node.data = fresh.data;
    return;
  }
  for (const name of node.getAttributeNames()) if (!fresh.hasAttribute(name)) node.removeAttribute(name);
  for (const {name, value} of fresh.attributes) if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  reconcile(node, fresh);
}

const selected = node => !getSelection().isCollapsed && getSelection().containsNode(node, true);
const inUse = node => node.contains(document.activeElement) || selected(node);

// onAction calls handler with the data attributes of any button in root that has
// this data-action. Elements carry no listeners, since render may keep an old one.
export function onAction(root, action, handler) {
  root.addEventListener('click', event => {
    const button = event.target.closest(`[data-action="${action}"]`);
    if (button) handler({...button.dataset});
  });
}
