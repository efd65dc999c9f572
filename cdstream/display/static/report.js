// Starts the report: a finished run under a time slider. See report.py for its data.

import { chart, markTime } from "radar/charts.js";
import { Display } from "radar/display.js";
import { byId, html, setText, terms } from "radar/dom.js";
import { Notices } from "radar/notices.js";
import { Traffic, asAsked } from "radar/traffic.js";

const { figures, scenes } = await unpacked(JSON.parse(byId("data").textContent));
const sceneOf = (id) => scenes.find((scene) => scene.sector.id === id);
const slider = byId("time");
const display = new Display((id) => open(sceneOf(id)));

let traffic;
let timeS = null;
let playing = false;

/** A large run's data comes as a string: gzipped JSON in base64. */
function unpacked(data) {
  if (typeof data !== "string") return data;
  const binary = atob(data);
  const bytes = new Uint8Array(binary.length).map((_, index) => binary.charCodeAt(index));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function open({ sector, histories, notices, span_s, opening_s, charts }) {
  const before = histories.map(asAsked).filter((history) => history.length);
  traffic = { before: new Traffic().update(before), after: new Traffic().update(histories) };
  display.open(sector, traffic.after, new Notices().add(notices));
  showChosenTraffic();
  [slider.min, slider.max] = span_s ?? [0, 0];
  slider.disabled = byId("play").disabled = !span_s;
  play(false);
  seek(opening_s);
  byId("charts").replaceChildren(...charts.map((each) => chart(each, display.levels.colour, seek)));
  markTime(timeS);
}

function showChosenTraffic() {
  display.showOnScope(byId("before").checked ? traffic.before : traffic.after);
}

function seek(toS) {
  timeS = toS;
  slider.value = toS;
  markTime(toS);
}

function play(on) {
  playing = on;
  if (on && timeS >= Number(slider.max)) seek(Number(slider.min));
  setText(byId("play"), on ? "Pause" : "Play");
}

slider.addEventListener("input", () => seek(slider.valueAsNumber));
byId("switch").addEventListener("change", showChosenTraffic);
byId("play").addEventListener("click", () => play(!playing));
byId("figures").append(html("dl", {}, terms(figures)));

const first = sceneOf(Display.sectorInAddress()) ?? scenes.find((scene) => scene.span_s) ?? scenes[0];
display.offer(scenes.map((scene) => scene.sector.id), first.sector.id);
open(first);
display.run((elapsedS) => {
  if (playing) {
    seek(Math.min(Number(slider.max), timeS + elapsedS * Number(byId("speed").value)));
    if (timeS >= Number(slider.max)) play(false);
  }
  return timeS;
});
