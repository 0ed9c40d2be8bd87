// What the map shows for the reader's choice of a group, a moment and a step, and a caption that says so.
const LOAD_COLOURS = ["#cbc9e2", "#9e9ac8", "#807dba", "#6a51a3", "#3f007d"];
const MARK_ORDER = ["source", "faulty", "ingress", "lossy", "member", "receiver", "egress", "branch", "transit", "idle", "absent"];
FILL.member = "#44546a";

// `send` is the one whose tree is drawn, `stays` the group's members then, and `load` the data on all links.
function viewOf({ group, ms, step }) {
  const view = { group: step?.group ?? group, ms, step, send: null, stays: null, load: null };
  if (step?.send) return { ...view, send: step.send, ms: null };
  if (view.group && ms === null) return { ...view, send: view.group.sends[0] ?? null };
  if (view.group) {
    view.stays = step ? staysAfter(view.group, step) : staysAt(view.group, ms);
    view.send = sendAt(view.group, ms) ?? (step ? null : nearestSend(view.group, ms));
  }
  // A result without samples knows only the whole run's load, which would mislead under a moment's tree.
  if (data.samplesMs.length || (!view.group && !step)) view.load = loadAt(ms);
  return view;
}

function nearestSend(group, ms) {
  const away = (send) => Math.max(send.fromMs - ms, ms - send.toMs);
  return [...group.sends].sort((one, other) => away(one) - away(other))[0] ?? null;
}

function sceneOf(view) {
  const marks = new Map(); // by node; a later mark replaces an earlier one
  const add = (mark) => marks.set(mark.node, mark);
  const edges = [...controlEdges(view.step), ...downEdges(view)];
  const isOverview = !view.group && !view.step;
  for (const node of (isOverview ? [...edges, ...view.load.links] : edges).flatMap(({ a, b }) => [a, b])) {
    if (!isOverview) add({ node, kind: "idle", title: node.name });
    else if (node.isHost) add({ node, title: node.name });
  }
  for (const { host, joinedMs } of view.stays ?? []) {
    add({ node: host, kind: "member", title: `${host.name}, a member since ${clock(joinedMs)}` });
  }
  if (view.send) {
    edges.push(...treeEdges(view));
    treeMarks(view).forEach(add);
  }
  if (view.load) edges.push(...loadEdges(view.load, !isOverview));
  const rank = (mark) => MARK_ORDER.indexOf(mark.kind);
  return { edges, marks: [...marks.values()].sort((one, other) => rank(one) - rank(other)) };
}

function controlEdges(step) {
  return (step && !step.send ? step.crossed : []).map(({ a, b, count, types }) =>
    ({ kind: "control", a, b, title: `${a.name} – ${b.name}: ${types}`, text: a.isHost || b.isHost ? "" : number(count) }));
}

function downEdges({ ms, send, group }) {
  let down = group ? [] : failures, when = "was down for a while";
  if (ms !== null) [down, when] = [downAt(ms), `is down at ${clock(ms)}`];
  else if (send) [down, when] = [send.failed, "was down during the send"];
  const once = new Map(down.map((link) => [linkKey(link), link]));
  return [...once.values()].map(({ a, b }) => ({ kind: "down", a, b, weight: 1.2, title: `${a.name} – ${b.name} ${when}` }));
}

// Each link is drawn once, by its busier direction. Under a tree, the load is a faint band without figures.
function loadEdges(load, isBackground) {
  const edges = new Map();
  for (const link of load.links) {
    const { a, b, packets } = link;
    const title = `${a.name} > ${b.name}: ${load.sample ? brief(packets) : number(packets)} ${load.unit}`;
    if (edges.has(linkKey(link))) {
      edges.get(linkKey(link)).title += `\n${title}`;
    } else if (!isBackground || !(a.isHost || b.isHost)) {
      const share = packets / load.links[0].packets;
      const colour = LOAD_COLOURS[Math.ceil(share * LOAD_COLOURS.length) - 1];
      const text = a.isHost || b.isHost ? "" : brief(packets);
      const look = isBackground ? { weight: 1 + 5 * share, opacity: 0.2 } : { weight: 0.7 + 2.8 * share, text };
      edges.set(linkKey(link), { kind: "load", a, b, title, colour, ...look });
    }
  }
  return [...edges.values()];
}

// Those of a send's links that are up at the moment, and lead to a member of that moment.
function linksToMembers({ send, stays, ms }) {
  const down = new Set(downAt(ms).map(linkKey));
  const reached = new Set(stays.map((stay) => stay.host)), found = new Set();
  for (const node of reached) {
    for (const link of send.links.filter((link) => link.b === node && !down.has(linkKey(link)))) {
      found.add(link);
      reached.add(link.a);
    }
  }
  return found;
}

function treeEdges(view) {
  const { send, stays } = view, needed = stays && linksToMembers(view);
  const edges = send.links.map((link) => {
    const { a, b, packets } = link;
    return {
      kind: "data", a, b, packets,
      title: `${a.name} > ${b.name}: ${plural(packets, "copy", "copies")}`,
      text: stays ? "" : number(packets), // the counts are not those of a moment
      weight: 1 + Math.log2(Math.max(1, packets / Math.max(1, send.sent))) / 2,
      opacity: needed && !needed.has(link) ? 0.2 : null,
    };
  });
  // A count is of more interest if it differs from the packets sent.
  return edges.sort((one, other) => (one.packets === send.sent) - (other.packets === send.sent));
}

function treeMarks(view) {
  const { send, stays } = view;
  const present = stays && new Set(stays.map((stay) => stay.host));
  const needed = stays && new Set([...linksToMembers(view)].map((link) => link.a));
  const marks = send.switches.map(({ node, kind, roles, entries, state }) => {
    const title = `${node.name}: ${roles}${state && `; ${state} when the send ended`}`;
    if (!stays) return { node, kind, entries, title };
    return { node, kind: needed.has(node) || kind === "ingress" ? kind : undefined, title };
  });
  for (const { b } of send.links.filter((link) => link.b.isHost)) {
    marks.push({ node: b, kind: send.strays ? "faulty" : "idle", title: `${b.name} is no member` });
  }
  for (const { host, kind, delivered, lost } of send.members) {
    const causes = Object.entries(lost).map(([cause, count]) => `${number(count)} ${data.causes[cause]}`);
    let title = `${host.name} got ${number(delivered)} of ${number(delivered + sum(Object.values(lost)))}`;
    if (causes.length) title += `; lost: ${causes.join(", ")}`;
    if (present && !present.has(host)) marks.push({ node: host, kind: "absent", title: `${title}; no member at this moment` });
    else marks.push({ node: host, kind: present && kind === "idle" ? "member" : kind, title });
  }
  marks.push({ node: send.source, kind: "source", title: `${send.source.name} sent ${number(send.sent)}` });
  return marks.filter((mark) => mark.kind);
}

// The caption's heading, and sentences that say which times the parts of the map stand for.
function captionOf({ group, ms, step, send, stays, load }) {
  const heading = [group ? group.name : "All groups", ms === null ? "" : ` at ${clock(ms)}`];
  const sentences = [];
  if (ms !== null) {
    const down = `${plural(downAt(ms).length, "link")} down.`;
    sentences.push(stays ? `${plural(stays.length, "member")}${step ? " after this step" : ""}, ${down}` : down);
  }
  if (send) {
    const span = `the whole send of step ${send.step}, from ${clock(send.fromMs)} to ${clock(send.toMs)}`;
    if (ms !== null && !isWithin(ms, send.fromMs, send.toMs)) sentences.push("The group was not sending then.");
    if (ms === null) sentences.push(`The tree and its copies are those of ${span}.`);
    else sentences.push(`The tree and the losses are those of ${span}. Pale branches are down or lead to no member now.`);
  } else if (group && !group.sends.length) {
    sentences.push("Nothing was sent to this group.");
  }
  if (load?.sample) {
    const span = `from ${clock(load.sample.fromMs)} to ${clock(load.sample.toMs)}`;
    sentences.push(load.links.length ? `The load is that of all groups ${span}.` : `No link carried data ${span}.`);
  } else if (load) {
    sentences.push("The load is the data packets of the whole run, in each link's busier direction.");
  }
  if (ms !== null && !data.samplesMs.length) sentences.push("This result does not record the load over time.");
  if (step && !step.send && step.crossed.length) sentences.push(`The control messages are those of step ${step.id}.`);
  return [html("b", {}, heading, ". "), sentences.join(" ")];
}

// What the map has besides the tree's fixed legend.
function legendOf({ group, step, stays, load }) {
  const items = [];
  if (stays) {
    items.push(legendItem("host", `background: ${FILL.member}`, "member"));
    items.push(legendItem("host", `box-shadow: inset 0 0 0 1px ${FILL.idle}`, "member at another time"));
  }
  if (load?.links.length) {
    const ramp = `background: linear-gradient(to right, ${LOAD_COLOURS}); width: 60px; height: 7px; vertical-align: 1px`;
    items.push(legendItem("line", ramp, `link load, 0 to ${brief(load.links[0].packets)} ${load.unit}`));
  }
  if (!group && !step) items.push(legendItem("line", `background: ${STROKE.down}`, "failed link"));
  return items;
}
