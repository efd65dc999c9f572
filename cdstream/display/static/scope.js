// The radar picture: aircraft with their legs, rings and labels, over the ground.

import { Camera } from "radar/camera.js";
import { byId, classes, mirror, set, setText, svg } from "radar/dom.js";
import { angleText, levelDigits, shortened } from "radar/format.js";
import { areaIsActive, groundShapes } from "radar/ground.js";
import { LINE_PX, labelAttributes, placeLabels } from "radar/labels.js";
import { locate, rivals } from "radar/traffic.js";

const LABEL_LENGTH = 12;
const DRAG_PX = 4;
// With more aircraft than these, legs and rings fade, and then direct flights get only their id.
const FADE_FROM = 25;
const CROWD_FROM = 110;
// So many aircraft that are too close keep their labels, room or not.
const FEW_LOSSES = 10;

export class Scope {
  #element = byId("scope");
  #camera = new Camera(this.#element);
  #levels;
  #sector;
  #groundKey;
  #groundTexts = [];
  #labels = new Map();

  /** `select` is called with the id of the flight that was clicked, or with null. */
  constructor(levels, select) {
    this.#levels = levels;
    let pressed;
    this.#element.addEventListener("pointerdown", (event) => (pressed = event));
    this.#element.addEventListener("pointerup", ({ clientX, clientY }) => {
      if (pressed && Math.hypot(clientX - pressed.clientX, clientY - pressed.clientY) < DRAG_PX) {
        select(pressed.target.closest(".aircraft")?.itemKey ?? null);
      }
    });
  }

  get version() {
    return this.#camera.version;
  }

  open(sector) {
    if (JSON.stringify(sector.outline) !== JSON.stringify(this.#sector?.outline)) this.#camera.fit(sector.outline);
    this.#sector = sector;
    this.#groundKey = null;
    setText(byId("key"), `Rings of one level touch at ${sector.separation_nmi} nmi`);
  }

  /** Draws the clearances in force, and returns how many pairs are now too close. */
  draw(clearances, timeS, selectedId) {
    const selected = clearances.find((clearance) => clearance.flight_id === selectedId);
    const related = selected ? rivals(selected) : new Set();
    const targets = clearances
      .filter(({ flight_id, entry_s }) => entry_s <= timeS || flight_id === selectedId || related.has(flight_id))
      .map((clearance) => this.#target(clearance, timeS, selectedId, related));
    const losses = this.#findLosses(targets);
    const shown = targets.filter((target) => target.shown);

    set(this.#element, {
      class: classes({ focused: selected }),
      "--ink": Math.min(1, Math.sqrt(FADE_FROM / shown.length)).toFixed(2),
    });
    this.#drawGround(timeS);
    this.#drawLegs(shown);
    this.#drawLosses(losses.filter(([a, b]) => a.shown && b.shown));
    this.#drawAircraft(shown);
    return losses.length;
  }

  #target(clearance, timeS, selectedId, related) {
    const id = clearance.flight_id;
    const place = locate(clearance, timeS);
    const flags = {
      selected: id === selectedId,
      related: related.has(id),
      unresolved: clearance.status === "unresolved",
      waiting: timeS < clearance.entry_s,
      arc: clearance.arc,
    };
    const urgent = flags.selected || flags.related || flags.unresolved;
    return {
      id,
      clearance,
      flags,
      urgent,
      ...place,
      at: this.#camera.toScreen(place.position),
      shown: urgent || this.#levels.shows(clearance.level),
      colour: this.#levels.colourOf(clearance),
      lines: [shortened(id, LABEL_LENGTH), labelLine(clearance)],
    };
  }

  // Only pairs that the planner or the report named: the page decides nothing about separation.
  #findLosses(targets) {
    const flying = new Map(targets.filter(({ flags }) => !flags.waiting).map((target) => [target.id, target]));
    const losses = new Map();
    for (const a of flying.values()) {
      for (const b of (a.clearance.conflicts ?? a.clearance.blockers ?? []).map((id) => flying.get(id)).filter(Boolean)) {
        const gapNmi = Math.hypot(a.position[0] - b.position[0], a.position[1] - b.position[1]);
        if (gapNmi >= this.#sector.separation_nmi) continue;
        a.flags.loss = b.flags.loss = true;
        losses.set([a.id, b.id].sort().join("\n"), [a, b]);
      }
    }
    return [...losses.values()];
  }

  #drawGround(timeS) {
    const active = this.#sector.areas.filter((area) => areaIsActive(area, timeS, this.#levels.shows));
    const key = JSON.stringify([this.version, active.map((area) => area.id)]);
    if (key === this.#groundKey) return;
    this.#groundKey = key;
    byId("ground").replaceChildren(...groundShapes(this.#camera, this.#sector, active));
    this.#groundTexts = [...byId("ground").querySelectorAll(".area text")].map((text) => text.getBBox());
  }

  #drawLegs(targets) {
    const ringPx = (this.#camera.pxPerNmi * this.#sector.separation_nmi) / 2;
    mirror(byId("legs"), targets, {
      key: (target) => target.id,
      create: () => svg("g", {}, svg("polyline", { class: "leg" }), svg("circle", { class: "ring" })),
      update: (group, { clearance, flags, colour, position, ahead, at: [cx, cy] }) => {
        const [leg, ring] = set(group, { class: classes(flags), "--colour": colour }).children;
        const points = flags.selected ? clearance.path : [position, ...ahead];
        // From the exit backwards, so that dashes stand still.
        set(leg, { points: this.#camera.points(points.toReversed()) });
        set(ring, { cx, cy, r: ringPx });
      },
    });
  }

  #drawLosses(pairs) {
    set(byId("losses"), { d: pairs.map(([a, b]) => `M${a.at}L${b.at}`).join("") });
  }

  #drawAircraft(targets) {
    const { width, height } = this.#camera;
    const inView = targets.filter(({ at: [x, y] }) => x > 0 && y > 0 && x < width && y < height);
    const lossesInView = inView.filter(({ flags }) => flags.loss).length;
    const rank = ({ urgent, flags }) => [urgent, flags.loss, flags.arc, true].findIndex(Boolean);
    for (const target of inView) {
      if (inView.length > CROWD_FROM) target.terse = !target.flags.arc;
      else target.urgent ||= target.flags.loss && lossesInView <= FEW_LOSSES;
    }
    this.#labels = placeLabels(inView.sort((a, b) => rank(a) - rank(b)), this.#labels, this.#groundTexts, this.#camera);
    mirror(byId("aircraft"), targets, {
      key: (target) => target.id,
      create: () =>
        svg(
          "g",
          {},
          svg("circle", { class: "handle", r: 11 }),
          svg("path", { class: "symbol", d: "M0-6.5 4.5 5 0 2.5-4.5 5Z" }),
          svg("text", { class: "label" }, svg("tspan", { x: 0 }), svg("tspan", { x: 0, dy: LINE_PX })),
        ),
      update: (group, { id, flags, colour, at, trackDeg, lines }) => {
        const place = this.#labels.get(id);
        const [, symbol, label] = set(group, {
          class: classes({ aircraft: true, unlabelled: !place, terse: place?.rows === 1, ...flags }),
          transform: `translate(${at})`,
          "--colour": colour,
        }).children;
        set(symbol, { transform: `rotate(${trackDeg.toFixed(1)})` });
        set(label, labelAttributes(place));
        lines.forEach((line, index) => setText(label.children[index], line));
      },
    });
  }
}

/** "350", or "350↑ R12°" for a flight above its requested level on a right-hand arc. */
function labelLine({ status, level, requested_level = level, arc }) {
  if (status === "unresolved") return "UNRESOLVED";
  const change = ["↓", "", "↑"][Math.sign(level - requested_level) + 1];
  return `${levelDigits(level)}${change}${arc ? ` ${arc.turn[0].toUpperCase()}${angleText(arc)}` : ""}`;
}
