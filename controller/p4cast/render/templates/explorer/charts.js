// The overview's charts: distributions, and the run over time.
const LINE_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const lineColour = (place) => LINE_COLOURS[place % LINE_COLOURS.length];
const MARGIN = { left: 38, right: 22, top: 8, bottom: 18 };

// An axis has its ticks, and the share of its length at which a value stands.
function linearAxis(most, mostTicks, endsAtTick) {
  most ||= 1;
  const power = 10 ** Math.floor(Math.log10(most / mostTicks));
  const gap = power * [1, 2, 5, 10].find((digit) => most / (power * digit) <= mostTicks);
  const last = endsAtTick ? Math.ceil(most / gap) : Math.floor(most / gap);
  const end = Math.max(most, last * gap);
  return { ticks: Array.from({ length: last + 1 }, (_, place) => place * gap), share: (value) => value / end };
}

// Values below the first tick, such as 0, are drawn at it.
function logAxis(least, most) {
  const last = Math.ceil(Math.log10(most));
  const first = Math.max(Math.floor(Math.log10(least)), last - 4);
  return {
    ticks: Array.from({ length: last - first + 1 }, (_, place) => 10 ** (first + place)),
    share: (value) => Math.max(0, Math.log10(value) - first) / (last - first),
  };
}

const timeTick = (ms) => (ms >= 1000 ? `${brief(ms / 1000)} s` : `${brief(ms)} ms`);

// Add a card with a title, axes and a legend. Return its SVG, and where values lie in it.
function chartFrame(parent, chart, across, up, upTick) {
  const picture = svg("svg", { role: "img", "aria-label": chart.title });
  const keys = chart.lines.map((line, place) => legendItem("line", `background: ${lineColour(place)}`, line.name, line.about));
  const legend = html("div", { class: "legend" }, keys);
  parent.append(html("div", { class: "chart" }, html("h3", {}, chart.title), picture, legend));
  const { width, height } = picture.getBoundingClientRect();
  const right = width - MARGIN.right, bottom = height - MARGIN.bottom;
  const x = (value) => MARGIN.left + across.share(value) * (right - MARGIN.left);
  const y = (value) => bottom - up.share(value) * (bottom - MARGIN.top);
  const tickText = (attributes, text) => svg("text", { fill: "#5b6675", ...attributes }, text);
  for (const tick of up.ticks) {
    picture.append(svg("path", { d: `M${MARGIN.left} ${y(tick)}H${right}`, stroke: "#e3e7ec" }));
    picture.append(tickText({ x: MARGIN.left - 5, y: y(tick) + 3, "text-anchor": "end" }, upTick(tick)));
  }
  for (const tick of across.ticks) {
    picture.append(svg("path", { d: `M${x(tick)} ${bottom}v4`, stroke: "#aab3bf" }));
    picture.append(tickText({ x: x(tick), y: height - 3, "text-anchor": "middle" }, tick ? timeTick(tick) : "0"));
  }
  return { picture, legend, x, y, bottom };
}

const curve = (d, place) => svg("path", { d, fill: "none", stroke: lineColour(place), "stroke-width": 1.6 });

// The share of the samples that took at most each time. A long tail makes the axis logarithmic.
function drawDistribution(parent, chart) {
  const times = chart.lines.flatMap((line) => line.values).filter((ms) => ms > 0).sort((a, b) => a - b);
  const most = largest(times);
  const hasLongTail = most > 10 * times[Math.floor(times.length / 2)];
  const across = hasLongTail ? logAxis(times[0], most) : linearAxis(most, 4, true);
  const { picture, x, y } = chartFrame(parent, chart, across, linearAxis(100, 2, true), (tick) => `${tick}%`);
  chart.lines.forEach((line, place) => {
    const stairs = line.values.map((ms, percent) => `H${x(ms)}V${y(percent)}`);
    picture.append(curve(`M${x(0)} ${y(0)}${stairs.join("")}`, place));
  });
}

// Return a function that moves the chart's cursor to a moment, and gives the values then in its legend.
function drawOverTime(parent, chart, onPick) {
  const up = linearAxis(largest(chart.lines.flatMap((line) => line.values)), 3, true);
  const { picture, legend, x, y, bottom } = chartFrame(parent, chart, linearAxis(endMs, 5, false), up, brief);
  for (const { a, b, fromMs, toMs } of failures) {
    const box = { x: x(fromMs), y: MARGIN.top, width: Math.max(1.5, x(toMs ?? endMs) - x(fromMs)), height: bottom - MARGIN.top };
    const title = `${a.name} – ${b.name} was down from ${clock(fromMs)} to ${toMs === null ? "the end" : clock(toMs)}`;
    picture.append(svg("rect", { ...box, class: "failure", fill: STROKE.down, opacity: 0.15 }, tooltip(title)));
  }
  const curves = chart.lines.map((line, place) => {
    const stairs = line.values.map((value, sample) => `V${y(value)}H${x(data.samplesMs[sample])}`);
    return curve(`M${x(0)} ${y(line.values[0])}${stairs.join("")}`, place);
  });
  picture.append(...curves.reverse()); // the first line lies on top
  const values = [...legend.children].map((key) => key.appendChild(html("b")));
  if (failures.length && parent.children.length === 1) {
    legend.append(legendItem("host", `background: ${STROKE.down}; opacity: 0.25`, "a link is down"));
  }
  const cursor = picture.appendChild(svg("path", { stroke: INK.name, "pointer-events": "none" }));
  const pick = (event) => {
    const across = event.clientX - picture.getBoundingClientRect().left;
    if (event.buttons === 1) onPick((endMs * (across - x(0))) / (x(endMs) - x(0)));
  };
  picture.addEventListener("pointerdown", pick);
  picture.addEventListener("pointermove", pick);
  return (ms) => {
    cursor.setAttribute("d", ms === null ? "" : `M${x(ms)} ${MARGIN.top}V${bottom}`);
    chart.lines.forEach((line, place) => {
      values[place].textContent = ms === null ? "" : ` ${brief(line.values[sampleAt(ms).index])}`;
    });
  };
}
