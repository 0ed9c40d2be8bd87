// The reader's choice of a group, a moment and a step, and the controls that change it.
const STEPS_LISTED = 60; // on each side of the chosen step or moment
const WHOLE_RUN = { group: null, ms: null, step: null };
const map = new MapView(byId("map"));
let choice = WHOLE_RUN;
let cursors = [];
let addressTimer;

const stepChoice = (step) => ({ step, ms: step.atMs });
const pickStep = (step) => step && choose(stepChoice(step));
const pickGroup = (group) => choose({ group, step: null });
const pickMoment = (ms) => choose({ step: null, ms: ms === null ? null : Number(Math.min(endMs, Math.max(0, ms)).toFixed(3)) });

function choose(change) {
  choice = { ...choice, ...change };
  show();
  const { group, ms, step } = choice;
  const parts = [group && `group=${encodeURIComponent(group.name)}`, step ? `step-${step.id}` : ms !== null && `ms=${ms}`];
  // A browser limits how often the address may change, and a slider changes the choice very often.
  clearTimeout(addressTimer);
  addressTimer = setTimeout(() => history.replaceState(null, "", `#${parts.filter(Boolean).join("&") || "all"}`), 200);
}

// The address holds a choice, such as #step-3 or #group=video&ms=1500.
function choiceInAddress() {
  if (!location.hash) {
    // With one group, its tree shows the load of the links and more. The page opens on its worst send.
    return groups.length === 1 && sends.length ? { group: null, ...stepChoice(steps[sends[0].step]) } : WHOLE_RUN;
  }
  const given = new URLSearchParams(location.hash.slice(1));
  const group = groups.find((group) => group.name === given.get("group")) ?? null;
  const step = steps.find((step) => given.has(`step-${step.id}`));
  const ms = parseFloat(given.get("ms"));
  return { group, step: null, ms: ms >= 0 && ms <= endMs ? ms : null, ...(step && stepChoice(step)) };
}

function show() {
  const view = viewOf(choice);
  byId("group").value = choice.group?.id ?? "";
  byId("moment").value = choice.ms ?? 0;
  byId("moment").classList.toggle("unset", choice.ms === null);
  if (document.activeElement !== byId("seconds")) byId("seconds").value = choice.ms === null ? "" : (choice.ms / 1000).toFixed(3);
  for (const moveCursor of cursors) moveCursor(choice.ms);
  byId("caption").replaceChildren(...captionOf(view));
  byId("tree-legend").hidden = !view.group && !view.step;
  byId("load-legend").replaceChildren(...legendOf(view));
  byId("details").replaceChildren(...detailsOf(view, (group) => {
    pickGroup(group);
    byId("group").scrollIntoView();
  }));
  map.show(sceneOf(view));
  listSteps();
}

// The chosen group's steps, and those that concern every group.
const listedSteps = () => steps.filter((step) => !choice.group || !step.group || step.group === choice.group);

// The place among `listed` of the chosen step, or of the last one that had begun at the chosen moment.
function placeIn(listed) {
  if (choice.step) return listed.indexOf(choice.step);
  return choice.ms === null ? -1 : listed.findLastIndex((step) => step.atMs <= choice.ms);
}

function listSteps() {
  const list = byId("steps"), listed = listedSteps(), place = placeIn(listed);
  const first = Math.max(0, place - STEPS_LISTED), end = Math.min(listed.length, first + 2 * STEPS_LISTED);
  const jump = (count, words, to) => (count ? [html("button", { class: "quiet", click: () => pickStep(listed[to]) }, `${number(count)} ${words}`)] : []);
  const buttons = listed.slice(first, end).map(stepButton);
  const hadFocus = list.contains(document.activeElement), scrolled = list.scrollTop;
  list.replaceChildren(...jump(first, "earlier steps", first - 1), ...buttons, ...jump(listed.length - end, "later steps", end));
  list.scrollTop = place < 0 ? 0 : scrolled;
  const current = buttons[place - first];
  if (!current) return;
  const top = current.offsetTop - list.scrollTop;
  if (top < 0 || top + current.offsetHeight > list.clientHeight) list.scrollTop = current.offsetTop - list.clientHeight / 2;
  if (hadFocus) current.focus({ preventScroll: true });
}

function stepButton(step) {
  const facts = [`at ${clock(step.atMs)} · ${duration(step.tookMs)}`];
  if (step.messages) facts.push(` · ${plural(step.messages, "message")}`);
  if (step.send) {
    const { look, figure } = outcome([step.send]);
    facts.push(" · ", html("span", { class: look }, `${step.send.ok ? "" : "failed, "}${figure} delivered`));
  }
  const attributes = { "data-show": step.id, "aria-current": step === choice.step ? "step" : null, click: () => pickStep(step) };
  return html("button", attributes, `${step.id}. ${step.text}`, html("small", {}, facts));
}

function drawCharts() {
  for (const chart of document.querySelectorAll(".chart")) chart.remove();
  for (const chart of data.distributions) drawDistribution(byId("distributions"), chart);
  cursors = data.timeCharts.map((chart) => drawOverTime(byId("over-time"), chart, pickMoment));
}

for (const group of groups) {
  const { look, lost } = outcome(group.sends);
  const remark = { bad: " (failed)", lossy: ` (lost ${number(lost)})` }[look] ?? "";
  byId("group").append(html("option", { value: group.id }, group.name + remark));
}
byId("moment").max = endMs;
byId("group").addEventListener("change", ({ target }) => pickGroup(groups[target.value] ?? null));
byId("moment").addEventListener("input", ({ target }) => pickMoment(target.valueAsNumber));
byId("seconds").addEventListener("input", ({ target }) => pickMoment(target.value ? 1000 * target.valueAsNumber : null));
byId("whole-run").addEventListener("click", () => pickMoment(null));
for (const button of document.querySelectorAll("[data-zoom]")) {
  button.addEventListener("click", () => map.zoom(Number(button.dataset.zoom)));
}
document.addEventListener("keydown", (event) => {
  const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (!move || event.altKey || event.target.matches?.("input, select")) return;
  const listed = listedSteps();
  // From a moment between two steps, the left arrow goes to the step before it.
  pickStep(listed[placeIn(listed) + (choice.step || move > 0 ? move : 0)]);
});
window.addEventListener("hashchange", () => choose(choiceInAddress()));
window.addEventListener("resize", () => {
  drawCharts();
  show();
});

choice = choiceInAddress();
drawCharts();
show();
