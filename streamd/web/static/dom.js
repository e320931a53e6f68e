// Building the page. Meter names come from the outside, so nothing here ever parses HTML.

const byId = (id) => document.getElementById(id);
const present = (children) => children.flat(2).filter((child) => child != null && child !== false);

/** An element such as h("a.row", {href}, "text"). Null and false are left out. */
const h = (selector, ...children) => build("1999/xhtml", selector, children);
const svg = (selector, ...children) => build("2000/svg", selector, children);

function build(namespace, selector, children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElementNS(`http://www.w3.org/${namespace}`, tag);
  element.classList.add(...classes);
  if (children[0]?.constructor === Object) {
    for (const [name, value] of Object.entries(children.shift())) {
      if (value != null && value !== false) element.setAttribute(name, value);
    }
  }
  element.append(...present(children));
  return element;
}

/** Give an element new children, touching only what differs, so focus and selections survive. */
function patch(parent, ...children) {
  const wanted = [...h("div", ...children).childNodes];
  wanted.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (old.isEqualNode(node)) return;
    else if (old.nodeName !== node.nodeName || !old.attributes) old.replaceWith(node);
    else {
      for (const name of old.getAttributeNames()) {
        if (!node.hasAttribute(name)) old.removeAttribute(name);
      }
      for (const { name, value } of node.attributes) old.setAttribute(name, value);
      patch(old, ...node.childNodes);
    }
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

/** A table. Each column is its head, a function that gives a row's cell, and maybe a class. */
function table(columns, rows, attributes) {
  const head = ([text, , kind = "plain"]) => h(`th.${kind}`, text);
  const cell = (row, [text, of, kind = "plain"]) => {
    const content = of(row);
    return h(`td.${kind}${content === UNKNOWN ? ".unknown" : ""}`, { "data-head": text }, content);
  };
  const line = (row) =>
    h(
      "tr",
      attributes(row),
      columns.map((column) => cell(row, column)),
    );
  return h("table", h("thead", h("tr", columns.map(head))), h("tbody", rows.map(line)));
}

/**
 * The address of a view: a meter, either the last `span` seconds or `from` and `to`, and maybe the
 * `id` of one of its leaks or incidents.
 */
const link = (view) => `#${new URLSearchParams(Object.entries(view).filter(([, v]) => v != null))}`;
const addressedView = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
