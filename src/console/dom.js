// Describes elements, and patches the page to match. Patching keeps the focus, the scroll position
// and a click in progress, though the state arrives twenty times a second. Strings only ever become
// text nodes or attribute values, so no name can be taken for markup.

/**
 * Attributes, except for those named here.
 * @typedef {{
 *   key?: string | number,
 *   value?: string,
 *   checked?: boolean,
 *   style?: Record<string, string>,
 *   onclick?: (event: MouseEvent) => void,
 *   onkeydown?: (event: KeyboardEvent) => void,
 *   onsubmit?: (event: SubmitEvent) => void,
 *   oninput?: (event: { target: HTMLInputElement }) => void,
 *   onchange?: (event: { target: HTMLInputElement }) => void,
 *   [attribute: string]: unknown,
 * }} Props
 * @typedef {{ tag: string, props: Props, children: View[] }} Described
 * @typedef {Described | string | false | undefined | Views} View
 * @typedef {View[]} Views
 */

const SVG_TAGS = new Set(['svg', 'g', 'path', 'circle', 'rect', 'text', 'title']);

/** @type {WeakMap<Element, Map<string, ChildNode>>} */
const childrenOf = new WeakMap();
/** @type {WeakMap<Element, Described>} */
const descriptionOf = new WeakMap();

/**
 * @param {string} selector A tag and its classes, as in `button.primary`.
 * @param {Props} props
 * @param {View[]} children
 * @returns {Described}
 */
export function h(selector, props = {}, ...children) {
  const [tag, ...classes] = selector.split('.');
  const names = [...classes, props.class].filter(Boolean).join(' ');
  return { tag, props: { ...props, class: names || undefined }, children };
}

/**
 * Names each view by its key or else its position, so that one that comes and goes moves no other.
 * @param {View} view
 * @param {string} list
 * @param {number} position
 * @param {Map<string, Described | string>} named
 */
function flatten(view, list, position, named) {
  if (Array.isArray(view)) {
    view.forEach((child, index) => flatten(child, `${list}${position}/`, index, named));
  } else if (view && typeof view === 'string') {
    named.set(`${list}${position}`, view);
  } else if (view && typeof view === 'object') {
    named.set(`${list}${view.tag}:${view.props.key === undefined ? position : `=${view.props.key}`}`, view);
  }
  return named;
}

/**
 * @param {HTMLElement | SVGElement} element
 * @param {string} name
 * @param {unknown} value
 */
function assign(element, name, value) {
  if (name.startsWith('on')) {
    Reflect.set(element, name, value ?? null);
  } else if (name === 'style') {
    for (const [property, text] of Object.entries(value ?? {})) element.style.setProperty(property, text);
  } else if (value === undefined || (value === false && !name.startsWith('aria-'))) {
    element.removeAttribute(name);
  } else {
    element.setAttribute(name, value === true && !name.startsWith('aria-') ? '' : String(value));
  }
}

/**
 * @param {HTMLElement | SVGElement} element
 * @param {Described} view
 */
function patch(element, view) {
  const before = descriptionOf.get(element);
  if (before === view) return;
  descriptionOf.set(element, view);
  const { value, checked } = view.props;
  for (const name of Object.keys({ ...before?.props, ...view.props })) {
    const isAttribute = name !== 'key' && name !== 'value' && name !== 'checked';
    if (isAttribute && view.props[name] !== before?.props[name]) assign(element, name, view.props[name]);
  }
  render(element, view.children);
  // Last, since a select needs its options. The user changes these too, so the element is asked.
  for (const [name, wanted] of Object.entries({ value, checked })) {
    const differs = Reflect.get(element, name) !== wanted || (view.tag === 'option' && !before);
    if (wanted !== undefined && differs) Reflect.set(element, name, wanted);
  }
}

/** @param {Described | string} view */
function create(view) {
  if (typeof view === 'string') return document.createTextNode(view);
  return SVG_TAGS.has(view.tag)
    ? document.createElementNS('http://www.w3.org/2000/svg', view.tag)
    : document.createElement(view.tag);
}

/**
 * Makes `view` the content of `parent`, which nothing else may fill.
 * @param {Element} parent
 * @param {View} view
 */
export function render(parent, view) {
  const wanted = flatten(view, '', 0, new Map());
  const nodes = childrenOf.get(parent) ?? new Map();
  childrenOf.set(parent, nodes);
  for (const [name, node] of nodes) {
    if (wanted.has(name)) continue;
    node.remove();
    nodes.delete(name);
  }
  let next = parent.firstChild;
  for (const [name, child] of wanted) {
    const node = nodes.get(name) ?? create(child);
    nodes.set(name, node);
    if (typeof child !== 'string') patch(node, child);
    else if (node.data !== child) node.data = child;
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

/**
 * An element of index.html.
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function element(id, type) {
  const found = document.getElementById(id);
  if (found instanceof type) return found;
  throw new Error(`the page has no ${type.name} #${id}`);
}
