// The run, unpacked from the rows that report/page_data.py wrote, and what held at a moment of it.
const data = JSON.parse(byId("data").textContent);

const nodes = data.nodes.map(([name, x, y], id) => ({ id, name, x, y, isHost: id >= data.switches, neighbours: [] }));
const ends = (a, b) => ({ a: nodes[a], b: nodes[b] });
const links = data.links.map(([a, b]) => ends(a, b));
for (const { a, b } of links) {
  a.neighbours.push(b);
  b.neighbours.push(a);
}
const linkKey = ({ a, b }) => `${Math.min(a.id, b.id)} ${Math.max(a.id, b.id)}`; // the same in both directions

const groups = data.groups.map(([name, stays], id) => ({
  id,
  name,
  sends: [], // the worst first
  stays: stays.map(([host, joinedStep, joinedMs, leftStep, leftMs]) =>
    ({ host: nodes[host], joinedStep, joinedMs, leftStep, leftMs })),
}));

const steps = data.steps.map(([text, atMs, tookMs, messages, group], id) =>
  ({ id, text, atMs, tookMs, messages, group: groups[group] ?? null, send: null, crossed: [] }));
for (const [step, a, b, count, types] of data.messages) steps[step].crossed.push({ ...ends(a, b), count, types });

// The worst comes first: those that failed, and then those that lost most.
const sends = data.sends.map((send) => ({
  ...send,
  group: groups[send.group],
  source: nodes[send.source],
  lostPackets: sum(Object.values(send.lost)),
  members: send.members.map(([host, kind, owed, delivered, lost, outageMs, medianMs, p99Ms, jitterMs]) =>
    ({ host: nodes[host], kind, owed, delivered, lost, outageMs, medianMs, p99Ms, jitterMs })),
  links: send.links.map(([a, b, packets, bytes]) => ({ ...ends(a, b), packets, bytes })),
  failed: send.failed.map(([a, b]) => ends(a, b)),
  switches: send.switches.map(([node, kind, roles, entries, state]) => ({ node: nodes[node], kind, roles, entries, state })),
}));
for (const send of sends) {
  send.group.sends.push(send);
  steps[send.step].send = send;
}

const failures = data.failures.map(([a, b, fromMs, toMs]) => ({ ...ends(a, b), fromMs, toMs }));
const endMs = largest([
  ...data.samplesMs,
  ...steps.map((step) => step.atMs + step.tookMs),
  ...sends.map((send) => send.toMs),
]);

const isWithin = (at, from, to) => from <= at && (to === null || at < to);
const downAt = (ms) => failures.filter((failure) => isWithin(ms, failure.fromMs, failure.toMs));
const staysAt = (group, ms) => group.stays.filter((stay) => isWithin(ms, stay.joinedMs, stay.leftMs));
const staysAfter = (group, step) => group.stays.filter((stay) => isWithin(step.id, stay.joinedStep, stay.leftStep));
const sendAt = (group, ms) => group.sends.find((send) => isWithin(ms, send.fromMs, send.toMs)) ?? null;

// The sample whose interval holds a moment.
function sampleAt(ms) {
  const found = data.samplesMs.findIndex((atMs) => ms < atMs);
  const index = found < 0 ? data.samplesMs.length - 1 : found;
  return { index, fromMs: data.samplesMs[index - 1] ?? 0, toMs: data.samplesMs[index] };
}

// The data on each direction of each link: a second's worth around a moment, or else the whole run's.
function loadAt(ms) {
  const sample = ms === null || !data.samplesMs.length ? null : sampleAt(ms);
  const amount = (counts) => (sample ? (1000 * counts[sample.index]) / (sample.toMs - sample.fromMs) : sum(counts));
  const used = data.loads
    .map(([a, b, packets, bytes]) => ({ ...ends(a, b), packets: amount(packets), bytes: amount(bytes) }))
    .filter((link) => link.packets > 0)
    .sort((one, other) => other.packets - one.packets);
  return { sample, links: used, unit: sample ? "packets/s" : "packets" };
}

// How some sends went, as a class of the page's styles and as "297/500".
function outcome(someSends) {
  const delivered = sum(someSends.map((send) => send.delivered));
  const lost = sum(someSends.map((send) => send.lostPackets));
  let look = delivered ? "good" : "";
  if (lost) look = "lossy";
  if (someSends.some((send) => !send.ok)) look = "bad";
  return { look, delivered, lost, figure: `${number(delivered)}/${number(delivered + lost)}` };
}
