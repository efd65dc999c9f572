// One sector at one time: the part that the live page and the report share.

import { drawAhead, predictedConflicts } from "radar/ahead.js";
import { byId, html, mirror, set, setText, terms } from "radar/dom.js";
import { dayText, numberText, timeText } from "radar/format.js";
import { Levels } from "radar/levels.js";
import { MemberList, loadOf } from "radar/members.js";
import { Panel } from "radar/panel.js";
import { Scope } from "radar/scope.js";

// At most 25 frames a second.
const FRAME_MS = 40;

/** Draws the scope, the ladder, the panel and the header, again whenever the time or the view has changed. */
export class Display {
  levels = new Levels(() => this.refresh());
  #scope = new Scope(this.levels, (id) => this.#select(id));
  #panel = new Panel(this.levels, (id) => this.#select(id));
  #traffic = null;
  /** What the scope shows: the real clearances, or in a report the traffic before planning. */
  #onScope = null;
  #notices = null;
  #members = null;
  #selectedId = null;
  /** The time and view of the last frame, or null if the next must be drawn anyway. */
  #drawn = null;

  /** `choose` is called with the id of the sector that the user picks. */
  constructor(choose) {
    byId("sector").addEventListener("change", ({ target }) => {
      history.replaceState(null, "", `#${new URLSearchParams({ sector: target.value })}`);
      this.#select(null);
      choose(target.value);
    });
    addEventListener("keydown", ({ key }) => key === "Escape" && this.#select(null));
    // These lists stand still under the mouse, and must catch up when it leaves.
    for (const name of ["latest", "unresolved", "conflicts", "due"]) {
      byId(name).addEventListener("pointerleave", () => this.refresh());
    }
  }

  /** The sector that the page's address asks for, or null. */
  static sectorInAddress() {
    return new URLSearchParams(location.hash.slice(1)).get("sector");
  }

  /** Fills the chooser with these sectors. */
  offer(ids, chosenId) {
    mirror(byId("sector"), ids, {
      key: (id) => id,
      create: (id) => html("option", id === chosenId ? { value: id, selected: "" } : { value: id }, id),
    });
  }

  open(sector, traffic, notices) {
    this.#notices = notices;
    this.#members = new MemberList(sector.members, (member) => this.#scope.focus(member));
    this.#traffic = this.#onScope = traffic;
    this.#scope.open(sector);
    this.#panel.clear();
    this.levels.open(sector.levels);
  }

  /** Puts other traffic on the scope, while the panel and the load keep to the real clearances. */
  showOnScope(traffic) {
    this.#onScope = traffic;
    this.refresh();
  }

  refresh() {
    this.#drawn = null;
  }

  /** Draws for as long as the page is open. `advance` takes the seconds gone by and gives the time to show. */
  run(advance) {
    let lastMs = performance.now();
    const frame = (nowMs) => {
      requestAnimationFrame(frame);
      if (nowMs - lastMs < FRAME_MS) return;
      const timeS = advance((nowMs - lastMs) / 1000);
      lastMs = nowMs;
      const state = `${timeS} ${this.#scope.version}`;
      if (this.#traffic && state !== this.#drawn) this.#draw(timeS);
      this.#drawn = state;
    };
    requestAnimationFrame(frame);
  }

  #select(id) {
    this.#selectedId = id;
    this.refresh();
  }

  #draw(timeS) {
    const inForce = this.#onScope.inForce(timeS);
    const unresolved = inForce.filter(({ status }) => status === "unresolved");
    const real = this.#onScope === this.#traffic ? inForce : this.#traffic.inForce(timeS);
    const [load, conflicts] = [loadOf(real, timeS), predictedConflicts(real, timeS)];
    this.#scope.drawGround(this.#notices.areasAt(timeS), load, timeS);
    this.#members.draw(load);
    const { flying, losses } = this.#scope.draw(this.#onScope, inForce, conflicts, timeS, this.#selectedId);
    drawAhead(this.#traffic, real, conflicts, timeS, (id) => this.#select(id));
    this.levels.count(flying);
    this.#panel.draw(this.#traffic, unresolved, timeS, this.#selectedId);
    setText(byId("clock"), timeS === null ? "" : `${dayText(timeS)} ${timeText(timeS)} UTC`);
    drawCounts([
      { name: "in sector", count: flying.length },
      { name: "to come", count: inForce.length - flying.length },
      { name: "on detours", count: flying.filter(({ detour }) => detour?.start_s <= timeS).length },
      { name: "unresolved", count: unresolved.length, alarming: true },
      { name: "too close", count: losses, alarming: true },
    ]);
  }
}

function drawCounts(counts) {
  mirror(byId("counts"), counts, {
    key: ({ name }) => name,
    create: ({ name }) => terms([[name, "0"]])[0],
    update: (row, { count, alarming }) =>
      setText(set(row, { class: alarming && count ? "alarm" : "" }).lastChild, numberText(count)),
  });
}
