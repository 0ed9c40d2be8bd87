// Draws a scene on the map, and lets the reader move and zoom it. Labels keep their size, so zooming in makes room for more.
//
// A scene has `edges` and `marks`, the most important first:
//   an edge is { kind, a, b, title, text, colour, weight, opacity }, and its kind is load, data, control or down;
//   a mark is { node, kind, title, entries }, and its kind is a key of FILL or "absent". One without a kind is plain and has no name.
const MOST_NAMED = 90; // switches in sight: with more, the map is crowded
const MOST_NAMES = 150, MOST_FIGURES = 24, MOST_IF_CROWDED = 12;
const SHORTEST_COUNTED = 34; // pixels: a shorter line has no room for a figure
const EDGE_ORDER = ["load", "data", "control", "down"]; // from the bottom up
const MAP_MARGIN = 30;

const between = (start, end, share) => ({ x: start.x + (end.x - start.x) * share, y: start.y + (end.y - start.y) * share });

class MapView {
  constructor(element) {
    this.element = element;
    this.scene = { edges: [], marks: [] };
    const extent = (values) => [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
    const [left, right] = extent(nodes.map((node) => node.x)), [top, bottom] = extent(nodes.map((node) => node.y));
    this.whole = { x: (left + right) / 2, y: (top + bottom) / 2, width: right - left || 1, height: bottom - top || 1 };
    this.middle = { x: this.whole.x, y: this.whole.y };
    this.magnified = 1;
    element.style.aspectRatio = this.whole.width / (this.whole.height + 2 * MAP_MARGIN);
    this.listen();
  }

  show(scene) {
    this.scene = scene;
    this.draw();
  }

  // `around` is a pixel that stays where it is. A factor of 0 shows the whole network.
  zoom(factor, around = { x: this.width / 2, y: this.height / 2 }) {
    if (this.magnified * factor <= 1.001) {
      this.magnified = 1;
      this.middle = { x: this.whole.x, y: this.whole.y };
    } else {
      this.magnified *= factor;
      this.middle.x += ((around.x - this.width / 2) * (1 - 1 / factor)) / this.pixelsPerUnit;
      this.middle.y += ((around.y - this.height / 2) * (1 - 1 / factor)) / this.pixelsPerUnit;
    }
    this.draw();
  }

  listen() {
    this.element.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      const corner = this.element.getBoundingClientRect();
      this.zoom(event.deltaY < 0 ? 1.2 : 1 / 1.2, { x: event.clientX - corner.left, y: event.clientY - corner.top });
    });
    let held = null;
    this.element.addEventListener("pointerdown", (event) => {
      held = event;
      this.element.setPointerCapture(event.pointerId); // the mark under the pointer is replaced at each move
    });
    this.element.addEventListener("lostpointercapture", () => { held = null; });
    this.element.addEventListener("pointermove", (event) => {
      if (!held) return;
      this.middle.x -= (event.clientX - held.clientX) / this.pixelsPerUnit;
      this.middle.y -= (event.clientY - held.clientY) / this.pixelsPerUnit;
      held = event;
      this.draw();
    });
  }

  pixel(node) {
    return {
      x: this.width / 2 + (node.x - this.middle.x) * this.pixelsPerUnit,
      y: this.height / 2 + (node.y - this.middle.y) * this.pixelsPerUnit,
    };
  }

  isInSight({ x, y }) {
    return x > -MAP_MARGIN && x < this.width + MAP_MARGIN && y > -MAP_MARGIN && y < this.height + MAP_MARGIN;
  }

  draw() {
    ({ width: this.width, height: this.height } = this.element.getBoundingClientRect());
    const fit = Math.min((this.width - 2 * MAP_MARGIN) / this.whole.width, (this.height - 2 * MAP_MARGIN) / this.whole.height);
    this.pixelsPerUnit = Math.min(fit, 1.5) * this.magnified;
    this.size = Math.min(1, Math.max(0.3, 1.25 * data.markScale * this.pixelsPerUnit)); // of marks and lines

    const { edges, marks } = this.scene;
    const marked = new Set(marks.map((mark) => mark.node));
    const others = nodes.filter((node) => !node.isHost && !marked.has(node));
    const arrows = new Set(edges.filter((edge) => edge.kind === "data").map(({ a, b }) => `${a.id} ${b.id}`));
    const lines = edges.map((edge) => ({ ...edge, ...this.endsOf(edge, arrows.has(`${edge.b.id} ${edge.a.id}`)) }));
    const wires = links.filter(({ a }) => !a.isHost || marked.has(a)).map(({ a, b }) => this.segment(this.pixel(a), this.pixel(b)));
    this.element.replaceChildren(
      svg("path", { d: wires.join(""), stroke: "#d3d9e1", "stroke-width": Math.max(1, 2 * this.size) }),
      ...EDGE_ORDER.map((kind) => svg("g", { class: kind }, lines.filter((line) => line.kind === kind).reverse().map((line) => this.edge(line)))),
      svg("g", { class: "marks" }, others.map((node) => this.mark({ node, title: node.name })), marks.map((mark) => this.mark(mark))),
      this.labels(lines, marks, others),
    );
  }

  segment(start, end) {
    return `M${start.x} ${start.y}L${end.x} ${end.y}`;
  }

  // If a stream crossed a link in both directions, each is moved a little to its right.
  endsOf(edge, bothWays) {
    const start = this.pixel(edge.a), end = this.pixel(edge.b);
    if (edge.kind !== "data" || !bothWays) return { start, end };
    const shift = (5 * this.size) / (Math.hypot(end.x - start.x, end.y - start.y) || 1);
    const moved = ({ x, y }) => ({ x: x + (start.y - end.y) * shift, y: y + (end.x - start.x) * shift });
    return { start: moved(start), end: moved(end) };
  }

  edge({ kind, start, end, b, title, colour = STROKE[kind], weight = 1, opacity }) {
    const width = Math.max(1.4, 3 * this.size) * weight;
    const line = { d: this.segment(start, end), "stroke-width": width, "stroke-dasharray": kind === "down" ? 5 : null };
    const parts = [tooltip(title), svg("path", line)];
    if (kind === "data") {
      const degrees = (Math.atan2(end.y - start.y, end.x - start.x) * 180) / Math.PI;
      const transform = `translate(${end.x} ${end.y}) rotate(${degrees}) scale(${this.size})`;
      parts.push(svg("path", { d: `M${b.isHost ? -8 : -12} 0l-12 -6v12z`, transform, fill: colour, stroke: "none" }));
    }
    if (kind === "down") {
      const { x, y } = this.crossOf(start, end);
      parts.push(svg("path", { d: `M${x - 5} ${y - 5}l10 10m-10 0l10 -10`, "stroke-width": 2.5 }));
    }
    return svg("g", { stroke: colour, opacity }, parts);
  }

  // A failed link's cross stands clear of the middle, where its figure is.
  crossOf(start, end) {
    return between(start, end, 0.27);
  }

  radius({ node, kind }) {
    if (node.isHost) return (kind ? 8 : 5) * this.size;
    return (kind ? 12 : 8) * this.size;
  }

  mark(mark) {
    const { x, y } = this.pixel(mark.node), r = this.radius(mark);
    const look = mark.kind === "absent" ? { fill: "#fff", stroke: FILL.idle } : { fill: FILL[mark.kind] ?? "#aab3bf" };
    const shape = mark.node.isHost
      ? svg("rect", { x: x - r, y: y - r, width: 2 * r, height: 2 * r, rx: r / 4, ...look })
      : svg("circle", { cx: x, cy: y, r, ...look });
    const state = mark.entries ? svg("circle", { cx: x, cy: y, r: r * (this.countsFit() ? 0.72 : 0.45), fill: INK.name }) : null;
    return svg("g", { class: mark.kind }, tooltip(mark.title), shape, state);
  }

  countsFit() {
    return this.size >= 0.65;
  }

  labels(lines, allMarks, allOthers) {
    const placer = new LabelPlacer(this.width, this.height);
    const inSight = (mark) => this.isInSight(this.pixel(mark.node));
    const marks = allMarks.filter(inSight), others = allOthers.map((node) => ({ node })).filter(inSight);
    const marked = new Set(allMarks.map((mark) => mark.node));
    const isCrowded = [...marks, ...others].filter((mark) => !mark.node.isHost).length > MOST_NAMED;
    const name = (mark, colour) => {
      const label = { text: shorten(mark.node.name), size: mark.node.isHost || isCrowded ? 11 : 12.5, colour };
      const neighbours = mark.node.neighbours.filter((node) => !node.isHost || marked.has(node)).map((node) => this.pixel(node));
      placer.beside(label, this.pixel(mark.node), this.radius(mark), neighbours);
    };
    for (const mark of [...marks, ...others]) placer.keepClear(this.pixel(mark.node), this.radius(mark));
    for (const line of lines.filter((line) => line.kind === "down")) placer.keepClear(this.crossOf(line.start, line.end), 6);
    for (const { node, entries } of this.countsFit() ? marks : []) {
      if (entries) placer.within({ text: brief(entries), size: 12 * this.size, bold: true, colour: "#fff" }, this.pixel(node));
    }
    // A crowded map keeps only the most important labels, or they would hide its links.
    const hasRoom = ({ start, end }) => Math.hypot(end.x - start.x, end.y - start.y) > SHORTEST_COUNTED && this.isInSight(between(start, end, 0.5));
    const counted = lines.filter((line) => line.text && hasRoom(line)).slice(0, isCrowded ? MOST_IF_CROWDED : MOST_FIGURES);
    const named = marks.filter((mark) => mark.kind && mark.kind !== "absent").slice(0, isCrowded ? MOST_IF_CROWDED : MOST_NAMES);
    const isAtFigure = ({ node }) => counted.some(({ a, b }) => a === node || b === node);
    const alsoNamed = isCrowded ? others.filter(isAtFigure) : others;
    for (const mark of named.length ? named : alsoNamed) name(mark, INK.name);
    for (const { kind, text, start, end } of counted) {
      const places = [0.5, 0.38, 0.62].map((share) => between(start, end, share));
      placer.atFirstFree({ text, size: 11, bold: true, colour: INK[kind] }, places);
    }
    for (const mark of named.length ? alsoNamed : []) name(mark, INK.faint);
    return placer.element;
  }
}
