// Elements, and figures as text. A child that is a string becomes a text node, so no name is read as markup.
const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value != null) element.setAttribute(name, value);
  }
  for (const child of children.flat()) {
    if (child != null) element.append(child);
  }
  return element;
}

// An attribute whose value is a function is an event's listener.
const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const tooltip = (text) => svg("title", {}, text);

const legendItem = (shape, style, text, title) => html("span", { title }, html("i", { class: shape, style }), text);

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const BRIEF = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const number = (value) => (value == null ? "–" : WHOLE.format(value));
const brief = (value) => BRIEF.format(value).replace("K", "k");
const plural = (count, noun, many = noun + "s") => `${number(count)} ${count === 1 ? noun : many}`;

function duration(ms) {
  if (ms == null) return "–";
  if (ms >= 1000) return `${(ms / 1000).toFixed(2)} s`;
  return `${ms.toFixed(ms > 0 && ms < 0.05 ? 3 : 1)} ms`;
}

// A moment of the run. Events can be a millisecond apart, so it has more digits than a duration.
const clock = (ms) => `${(ms / 1000).toFixed(3)} s`;

const sum = (values) => values.reduce((total, value) => total + value, 0);
const largest = (values) => values.reduce((most, value) => Math.max(most, value), 0);
