// Places for the map's labels, in pixels. No label covers a mark or another label: one that finds no room is left out.
const LINE_HEIGHT = 1.35; // in font sizes
const LONGEST_NAME = 22;
const SIDES = [[0, -1], [0, 1], [1, 0], [-1, 0], [1, -1], [-1, -1], [1, 1], [-1, 1]];
const ruler = document.createElement("canvas").getContext("2d");

function shorten(name) {
  const letters = [...name];
  return letters.length <= LONGEST_NAME ? name : letters.slice(0, LONGEST_NAME - 1).join("") + "…";
}

// A box is its middle, and half of its width and of its height.
const overlap = (a, b) => Math.abs(a.x - b.x) < a.across + b.across && Math.abs(a.y - b.y) < a.down + b.down;

// Labels that are placed first get the best places. A label is { text, size, colour, bold }.
class LabelPlacer {
  constructor(width, height) {
    Object.assign(this, { width, height, marks: [], texts: [] });
    this.element = svg("g", { class: "labels" });
  }

  keepClear({ x, y }, radius) {
    this.marks.push({ x, y, across: radius, down: radius });
  }

  // On the side of a mark that is clearest of the lines to its `neighbours`, or else on any other.
  beside(label, { x, y }, radius, neighbours) {
    const { across, down } = this.measure(label);
    const gap = radius + 0.5;
    const angles = neighbours.map((other) => Math.atan2(other.y - y, other.x - x));
    const crossings = ([right, below]) => angles.filter((angle) => Math.cos(angle - Math.atan2(below, right)) > 0.45).length;
    const sides = [...SIDES].sort((one, other) => crossings(one) - crossings(other));
    this.atFirstFree(label, sides.map(([right, below]) => ({ x: x + right * (gap + across), y: y + below * (gap + down) })));
  }

  atFirstFree(label, places) {
    const size = this.measure(label);
    const box = places
      .map((place) => ({ ...place, ...size }))
      .find((box) => this.isFree(box) && !this.marks.some((mark) => overlap(box, mark)));
    if (box) this.write(label, box);
  }

  // On a mark, whose colour is the label's background.
  within(label, place) {
    const box = { ...place, ...this.measure(label) };
    if (this.isFree(box)) this.write(label, box, { class: "within", stroke: "none" });
  }

  isFree(box) {
    const fits = box.x >= box.across && box.x + box.across <= this.width && box.y >= box.down && box.y + box.down <= this.height;
    return fits && !this.texts.some((text) => overlap(box, text));
  }

  measure({ text, size, bold }) {
    const font = `${bold ? 700 : 400} ${size}px system-ui, sans-serif`;
    if (font !== this.font) ruler.font = this.font = font;
    return { across: ruler.measureText(text).width / 2 + 2, down: (size * LINE_HEIGHT) / 2 };
  }

  write({ text, size, bold, colour }, box, attributes = {}) {
    this.texts.push(box);
    const font = { "font-size": size, "font-weight": bold ? 700 : 400, fill: colour };
    this.element.append(svg("text", { x: box.x, y: box.y, ...font, ...attributes }, text));
  }
}
