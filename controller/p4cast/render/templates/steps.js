"use strict";
const buttons = [...document.querySelectorAll("[data-show]")];
function show(button) {
  if (!button) return;
  for (const other of buttons) other.removeAttribute("aria-current");
  button.setAttribute("aria-current", "step");
  for (const part of document.querySelectorAll("[data-step]")) {
    part.style.display = part.dataset.step === button.dataset.show ? "" : "none";
  }
  history.replaceState(null, "", "#step-" + button.dataset.show);
}
for (const button of buttons) button.addEventListener("click", () => show(button));
document.addEventListener("keydown", (event) => {
  const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (move && !event.altKey) show(buttons[buttons.findIndex((b) => b.hasAttribute("aria-current")) + move]);
});
show(buttons.find((button) => location.hash === "#step-" + button.dataset.show));

const map = document.getElementById("map");
const view = map.viewBox.baseVal;
const whole = { x: view.x, y: view.y, width: view.width, height: view.height };
const pointOf = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
function zoom(factor, around = { x: view.x + view.width / 2, y: view.y + view.height / 2 }) {
  if (!factor || view.width * factor >= whole.width) {
    Object.assign(view, whole);
  } else {
    view.x = around.x - (around.x - view.x) * factor;
    view.y = around.y - (around.y - view.y) * factor;
    view.width *= factor;
    view.height *= factor;
  }
  for (const name of map.querySelectorAll(".detail")) {
    name.setAttribute("visibility", view.width < 0.65 * whole.width ? "visible" : "hidden");
  }
}
for (const button of document.querySelectorAll("[data-zoom]")) {
  button.addEventListener("click", () => zoom(Number(button.dataset.zoom)));
}
map.addEventListener("wheel", (event) => {
  if (!event.ctrlKey && !event.metaKey) return;
  event.preventDefault();
  zoom(event.deltaY < 0 ? 0.85 : 1 / 0.85, pointOf(event));
});
let held = null;
map.addEventListener("pointerdown", (event) => { held = pointOf(event); });
map.addEventListener("pointermove", (event) => {
  if (!held || !event.buttons) return;
  const now = pointOf(event);
  view.x += held.x - now.x;
  view.y += held.y - now.y;
});
document.addEventListener("pointerup", () => { held = null; });
