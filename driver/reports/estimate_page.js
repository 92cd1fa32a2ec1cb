"use strict";
const segment = document.getElementById("segment");
const slider = document.getElementById("step");

function showStep() {
  const step = Number(slider.value);
  let active = 0;
  for (const route of document.querySelectorAll("[data-segment]")) {
    const { segment: owner, start, stop } = route.dataset;
    const shown = owner === segment.value && Number(start) <= step && step < Number(stop);
    route.setAttribute("display", shown ? "inline" : "none");
    active += shown;
  }
  const steps = segment.selectedOptions[0].dataset.steps;
  document.getElementById("position").textContent =
    `${step + 1} of ${steps}, ${active} ${active === 1 ? "route" : "routes"}`;
}

function showSegment() {
  const { shown, first } = segment.selectedOptions[0].dataset;
  slider.max = Number(shown) - 1;
  slider.value = first;
  showStep();
}

if (slider) {
  segment.addEventListener("change", showSegment);
  slider.addEventListener("input", showStep);
  showSegment();
}

const machines = [...document.getElementsByName("machine")];

function showMachine() {
  const chosen = machines.find((machine) => machine.checked).value;
  for (const card of document.querySelectorAll("[data-machine]")) {
    card.hidden = card.dataset.machine !== chosen;
  }
  for (const point of document.querySelectorAll("[data-point]")) {
    point.classList.toggle("chosen", point.dataset.point === chosen);
  }
}

for (const machine of machines) {
  machine.addEventListener("change", showMachine);
  const point = document.querySelector(`[data-point="${machine.value}"]`);
  for (const target of [point, machine.closest("tr")]) {
    target.addEventListener("click", () => {
      machine.checked = true;
      showMachine();
    });
  }
}
if (machines.length) showMachine();
