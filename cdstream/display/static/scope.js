// The radar picture: aircraft with their routes, rings and labels, over the ground.

import { Camera } from "radar/camera.js";
import { Crowd } from "radar/crowd.js";
import { byId, classes, mirror, set, setText, svg } from "radar/dom.js";
import { shortened } from "radar/format.js";
import { areaIsActive, groundShapes } from "radar/ground.js";
import { LINE_PX, labelAttributes, placeLabels } from "radar/labels.js";
import { drawNames, placeNames } from "radar/members.js";
import { byDetail, findLosses, labelLine, targetOf } from "radar/targets.js";
import { locate, nearestS, rivals } from "radar/traffic.js";

const LABEL_LENGTH = 12;
// A press that moves this far is a drag, not a click.
const DRAG_PX = 4;
// How far from an aircraft a click still selects it.
const HANDLE_PX = 11;
const LEAST_RING_PX = 5;
// With more aircraft than this, routes and rings fade.
const FADE_FROM = 25;
// With more than this, flights without a detour are labelled only with their id.
const TERSE_FROM = 110;
// While at most this many aircraft are too close, they keep their labels even without room.
const FEW_LOSSES = 10;

/** Draws one sector's ground and aircraft, and tells which aircraft is clicked. */
export class Scope {
  #element = byId("scope");
  #camera = new Camera(this.#element);
  #levels;
  #sector;
  #groundKey;
  #groundAreas = [];
  #groundTexts = [];
  #names = [];
  #labels = new Map();
  #crowd = new Crowd();

  /** `select` is called with the id of the flight that was clicked, or with null. */
  constructor(levels, select) {
    this.#levels = levels;
    let pressed;
    this.#element.addEventListener("pointerdown", (event) => (pressed = event));
    this.#element.addEventListener("pointerup", ({ clientX, clientY }) => {
      if (pressed && Math.hypot(clientX - pressed.clientX, clientY - pressed.clientY) < DRAG_PX) {
        const { left, top } = this.#element.getBoundingClientRect();
        const inFull = pressed.target.closest(".aircraft")?.itemKey;
        select(inFull ?? this.#crowd.idNear([clientX - left, clientY - top], HANDLE_PX) ?? null);
      }
    });
  }

  get version() {
    return this.#camera.version;
  }

  open(sector) {
    if (JSON.stringify(sector.rings) !== JSON.stringify(this.#sector?.rings)) this.#camera.fit(sector.rings.flat());
    this.#sector = sector;
    this.#groundKey = null;
  }

  focus(member) {
    this.#camera.focus(member.rings.flat());
  }

  /** Draws what does not fly. `noticed` are the areas of notices, and `load` is by member id. */
  drawGround(noticed, load, timeS) {
    const areas = [...this.#sector.areas, ...noticed];
    const active = areas.filter((area) => areaIsActive(area, timeS, this.#levels.shows));
    const key = JSON.stringify([this.version, areas.length, active.map((area) => area.id)]);
    if (key !== this.#groundKey || areas.some((area, index) => area !== this.#groundAreas[index])) {
      [this.#groundKey, this.#groundAreas] = [key, areas];
      byId("ground").replaceChildren(...groundShapes(this.#camera, this.#sector, areas, active));
      this.#groundTexts = [...byId("ground").querySelectorAll(".area text")].map((text) => text.getBBox());
      this.#names = placeNames(this.#sector.members, this.#groundTexts, this.#camera);
    }
    drawNames(this.#names, load);
  }

  /**
   * Draws the clearances of `traffic` that are in force, and the conflicts that they predict.
   * Returns the aircraft now in the sector, and how many pairs are too close.
   */
  draw(traffic, clearances, conflicts, timeS, selectedId) {
    const selected = clearances.find((clearance) => clearance.flight_id === selectedId);
    const related = selected ? rivals(selected) : new Set();
    const targets = clearances
      .filter(({ flight_id, entry_s }) => entry_s <= timeS || flight_id === selectedId || related.has(flight_id))
      .map((clearance) => targetOf(clearance, traffic.sighting(clearance), timeS, this.#camera, this.#levels));
    for (const target of targets) {
      const { flags, id } = target;
      flags.selected = id === selectedId;
      flags.related = related.has(id);
      flags.detour = Boolean(target.detour);
      flags.late = target.lateS !== 0;
      target.urgent = flags.selected || flags.related || flags.unresolved;
      target.shown = target.urgent || this.#levels.shows(target.level);
    }
    const losses = findLosses(targets, this.#sector.separation_nmi);
    const { full, bare } = byDetail(targets.filter((target) => target.shown));

    set(this.#element, {
      class: classes({ focused: selected }),
      "--ink": Math.min(1, Math.sqrt(FADE_FROM / full.length)).toFixed(2),
    });
    const rings = this.#ringPx < LEAST_RING_PX ? "" : `Rings of one level touch at ${this.#sector.separation_nmi} nmi`;
    setText(byId("key"), bare.length ? "Zoom in or choose levels for routes and labels" : rings);
    this.#crowd.draw(bare);
    this.#drawRoutes(full);
    this.#drawLosses(losses.filter(([a, b]) => a.shown && b.shown));
    this.#drawConflicts(conflicts, full);
    this.#drawAircraft(full);
    return { flying: targets.filter(({ flags }) => !flags.upcoming), losses: losses.length };
  }

  get #ringPx() {
    return (this.#camera.pxPerNmi * this.#sector.separation_nmi) / 2;
  }

  #drawRoutes(targets) {
    const ringPx = this.#ringPx;
    // When rings are too small to see and aircraft are many, only those that matter get a ring and a route.
    // The ring of one that is selected or in trouble is then enlarged.
    const matters = ({ urgent, flags }) => urgent || flags.loss || flags.detour;
    const tiny = ringPx < LEAST_RING_PX;
    mirror(byId("routes"), tiny && targets.length > TERSE_FROM ? targets.filter(matters) : targets, {
      key: (target) => target.id,
      create: () =>
        svg("g", {}, svg("polyline", { class: "filed" }), svg("polyline", { class: "route" }), svg("circle", { class: "ring" })),
      update: (group, { clearance, flags, colour, place, detour, at: [cx, cy] }) => {
        const [filed, route, ring] = set(group, { class: classes(flags), "--colour": colour }).children;
        const points = flags.selected ? clearance.path : [place.position, ...clearance.path.slice(place.index + 1)];
        // From the exit backwards, so that dashes stand still.
        set(route, { points: this.#camera.points(points.toReversed()) });
        set(filed, { points: this.#camera.points(flags.selected ? (clearance.filed?.path ?? []) : bypassed(clearance, detour)) });
        set(ring, { cx, cy, r: tiny && (flags.loss || flags.selected || flags.unresolved) ? 2 * LEAST_RING_PX : ringPx });
      },
    });
  }

  #drawLosses(pairs) {
    set(byId("losses"), { d: pairs.map(([a, b]) => `M${a.at}L${b.at}`).join("") });
  }

  /** A mark where each would have been, tied to its aircraft if it is still open or one of them is selected. */
  #drawConflicts(conflicts, targets) {
    const drawn = new Map(targets.map((target) => [target.id, target]));
    const marks = conflicts
      .map((conflict) => ({ ...conflict, both: [conflict.id, conflict.otherId].map((id) => drawn.get(id)).filter(Boolean) }))
      .filter(({ position, both }) => position && both.length);
    mirror(byId("meetings"), marks, {
      key: ({ key }) => key,
      create: () => svg("g", {}, svg("path", { class: "tie" }), svg("path", { class: "mark", d: "M-4-4 4 4M-4 4 4-4" })),
      update: (group, { open, position, both }) => {
        const [ties, mark] = set(group, { class: classes({ open }) }).children;
        const at = this.#camera.toScreen(position);
        const tied = open || both.some(({ flags }) => flags.selected) ? both : [];
        set(ties, { d: tied.map((target) => `M${target.at}L${at}`).join("") });
        set(mark, { transform: `translate(${at})` });
      },
    });
  }

  #drawAircraft(targets) {
    for (const target of targets) target.lines = [shortened(target.id, LABEL_LENGTH), labelLine(target)];
    const inView = targets.filter((target) => target.inView);
    const lossesInView = inView.filter(({ flags }) => flags.loss).length;
    // Those of a lower rank choose the place of their label first.
    const rank = ({ urgent, flags }) => [urgent, flags.loss, flags.detour || flags.late, true].findIndex(Boolean);
    for (const target of inView) {
      if (inView.length > TERSE_FROM) target.terse = !target.flags.detour;
      else target.urgent ||= target.flags.loss && lossesInView <= FEW_LOSSES;
    }
    const reserved = [...this.#groundTexts, ...this.#names];
    this.#labels = placeLabels(inView.sort((a, b) => rank(a) - rank(b)), this.#labels, reserved, this.#camera);
    mirror(byId("aircraft"), targets, {
      key: (target) => target.id,
      create: () =>
        svg(
          "g",
          {},
          svg("circle", { class: "handle", r: HANDLE_PX }),
          svg("path", { class: "symbol", d: "M0-6.5 4.5 5 0 2.5-4.5 5Z" }),
          svg("text", { class: "label" }, svg("tspan", { x: 0 }), svg("tspan", { x: 0, dy: LINE_PX })),
        ),
      update: (group, { id, flags, colour, at, place: { trackRad }, lines }) => {
        const place = this.#labels.get(id);
        const [, symbol, label] = set(group, {
          class: classes({ aircraft: true, unlabelled: !place, terse: place?.rows === 1, ...flags }),
          transform: `translate(${at})`,
          "--colour": colour,
        }).children;
        set(symbol, { transform: `rotate(${((trackRad * 180) / Math.PI).toFixed(1)})` });
        set(label, labelAttributes(place));
        lines.forEach((line, index) => setText(label.children[index], line));
      },
    });
  }
}

/** The part of its route that a flight plan's detour replaces. */
function bypassed(clearance, detour) {
  const way = clearance.expected ?? clearance.filed;
  if (!way || !detour?.end_s) return [];
  // By place, since a tactical detour moves the times after it.
  const [fromS, untilS] = [detour.start_s, detour.end_s].map((timeS) => nearestS(way, locate(clearance, timeS).position, timeS));
  const between = way.path.filter(([, , sinceS]) => fromS < way.entry_s + sinceS && way.entry_s + sinceS < untilS);
  return [locate(way, fromS).position, ...between, locate(way, untilS).position];
}
