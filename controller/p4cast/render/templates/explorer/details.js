// The tables below the map.
const MOST_TABLE_ROWS = 300;

// A heading that starts with "<" is that of a column of words. `cellsOf` gives an item's cells, each a text or a <td>.
function table(title, headings, items, cellsOf, note) {
  const align = (place) => (headings[place].startsWith("<") ? "text" : null);
  const cell = (content, place) => (content instanceof Node ? content : html("td", { class: align(place) }, content));
  const rows = items.slice(0, MOST_TABLE_ROWS).map((item) => html("tr", {}, cellsOf(item).map(cell)));
  const head = html("tr", {}, headings.map((heading, place) => html("th", { class: align(place) }, heading.replace("<", ""))));
  const cut = rows.length < items.length ? `The first ${rows.length} of ${number(items.length)}; the CSV tables have them all.` : null;
  return html("div", {}, html("h3", {}, title), html("div", { class: "scroll" }, html("table", { class: "wide" }, head, rows)),
    [note, cut].filter(Boolean).map((text) => html("p", { class: "quiet" }, text)));
}

const styled = (look, text) => html("td", { class: look }, text);
const columns = (...tables) => html("div", { class: "columns" }, tables);

function detailsOf(view, pickGroup) {
  const { group, step, send, stays, load, ms } = view;
  const parts = [];
  if (step && !step.send) parts.push(html("h2", {}, `Step ${step.id}: ${step.text}`), ...sequenceOf(step));
  if (stays) parts.push(html("h2", {}, `${group.name} at ${clock(ms)}`), columns(staysTable(stays), downTable(ms)));
  if (send) parts.push(html("h2", {}, `Step ${send.step}: ${steps[send.step].text}`), ...sendDetails(send));
  if (step?.send && step.crossed.length) parts.push(...sequenceOf(step));
  if (!group && !step) parts.push(columns(groupsTable(ms, pickGroup), loadTable(load), downTable(ms)));
  return parts;
}

function sequenceOf(step) {
  const chart = byId(`sequence-${step.id}`);
  if (chart) {
    return [html("h3", {}, "Control messages"), html("div", { class: "scroll", style: "max-height: 80vh" }, chart.content.cloneNode(true))];
  }
  let why = "No triggered control message crossed a link.";
  if (step.crossed.length) why = "Only the first steps have a sequence chart. This step's messages are on the map, and in tables/messages.csv.";
  else if (step.messages) why = "The result keeps only the first messages of a run, and has none of this step's.";
  return [html("p", { class: "quiet" }, why)];
}

const timeOrEnd = (ms) => (ms === null ? "never" : clock(ms));

function staysTable(stays) {
  if (!stays.length) return html("p", { class: "quiet" }, "No host was a member.");
  return table("Members", ["<host", "joined", "left"], stays, (stay) => [stay.host.name, clock(stay.joinedMs), timeOrEnd(stay.leftMs)]);
}

function downTable(ms) {
  const down = ms === null ? failures : downAt(ms);
  if (!down.length) return null;
  return table("Failed links", ["<link", "failed", "restored"], down,
    ({ a, b, fromMs, toMs }) => [`${a.name} – ${b.name}`, clock(fromMs), timeOrEnd(toMs)]);
}

// The groups come in the order of their worst sends.
function groupsTable(ms, pickGroup) {
  const ordered = [...new Set([...sends.map((send) => send.group), ...groups])];
  const headings = ["<group", ms === null ? "joins" : "members then", "delivered", "lost", "worst 99% delay"];
  return table("Groups, the worst first", headings, ordered, (group) => {
    const { look, figure, lost } = outcome(group.sends);
    const delays = group.sends.flatMap((send) => send.members.map((member) => member.p99Ms)).filter((p99) => p99 !== null);
    return [
      html("td", {}, html("button", { class: "link", click: () => pickGroup(group) }, group.name)),
      number((ms === null ? group.stays : staysAt(group, ms)).length),
      styled(look, look === "bad" ? `failed, ${figure}` : figure),
      number(lost),
      duration(delays.length ? largest(delays) : null),
    ];
  }, ms === null ? null : "Delivery and delay are those of the whole run.");
}

function loadTable(load) {
  const headings = ["<from", "<to", load.unit, load.sample ? "bit/s" : "bytes"];
  return table("Links, the busiest first", headings, load.links,
    ({ a, b, packets, bytes }) => [a.name, b.name, number(packets), number(load.sample ? 8 * bytes : bytes)]);
}

function sendDetails(send) {
  const causes = Object.keys(send.lost);
  const looks = { faulty: "bad", lossy: "lossy", receiver: "good" };
  const headings = ["<host", "owed", "delivered", ...causes.map((cause) => `lost:\n${data.causes[cause]}`),
    "longest\noutage", "median\ndelay", "99%\ndelay", "jitter"];
  const delivery = table("Delivery", headings, send.members, (member) => [
    member.host.name,
    number(member.owed),
    styled(looks[member.kind], number(member.delivered)),
    ...causes.map((cause) => styled(member.lost[cause] ? looks[member.kind] : null, number(member.lost[cause] ?? 0))),
    ...[member.outageMs, member.medianMs, member.p99Ms, member.jitterMs].map(duration),
  ]);

  const failedKeys = new Set(send.failed.map(linkKey));
  const hasFailed = (link) => failedKeys.has(linkKey(link));
  const down = send.failed.map(({ a, b }) => `${a.name} – ${b.name}`).join(", ");
  const copies = table("Links", ["<from", "<to", "copies", "bytes", ""], [...send.links].sort((a, b) => hasFailed(b) - hasFailed(a)),
    (link) => [link.a.name, link.b.name, number(link.packets), number(link.bytes), styled("text bad", hasFailed(link) ? "✕ failed" : "")],
    down && `Down during this send: ${down}`);

  const switches = table("Switches", ["<switch", "<role", "<state at its end"], send.switches,
    ({ node, roles, state }) => [node.name, roles, state]);
  return [html("p", { class: "quiet" }, send.sentence), columns(delivery, copies, switches)];
}
