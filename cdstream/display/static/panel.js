// The side panel: the selected flight, unresolved flights and the latest clearances.

import { byId, html, mirror, setText, terms } from "radar/dom.js";
import { clearanceText, levelText, numberText, timeText } from "radar/format.js";
import { knownFrom, rivals } from "radar/traffic.js";

const ROWS = 30;
const keyOf = ({ plan, revision, flight_id }) => `${plan} ${revision} ${flight_id}`;

export class Panel {
  #levels;
  #select;
  #flightKey;

  constructor(levels, select) {
    this.#levels = levels;
    this.#select = select;
  }

  clear() {
    for (const list of document.querySelectorAll("#latest ol, #unresolved ol")) list.replaceChildren();
    this.#flightKey = undefined;
  }

  draw(traffic, unresolved, timeS, selectedId) {
    this.#drawFlight(traffic.history(selectedId, timeS));
    const wanted = ({ status, level }) => status !== "cleared" || this.#levels.shows(level);
    this.#drawList(byId("latest"), traffic.latest(timeS, ROWS, wanted), knownFrom);

    const section = byId("unresolved");
    section.hidden = unresolved.length === 0;
    setText(section.firstChild, `Unresolved (${numberText(unresolved.length)}), by entry time`);
    const soonest = unresolved.toSorted((a, b) => a.entry_s - b.entry_s).slice(0, ROWS);
    this.#drawList(section, soonest, ({ entry_s }) => entry_s);
  }

  #drawList(section, clearances, timeOf) {
    // A list stands still under the mouse, or its rows could not be clicked.
    if (section.lastChild.matches(":hover") && matchMedia("(hover: hover)").matches) return;
    mirror(section.lastChild, clearances, {
      key: keyOf,
      create: (clearance) =>
        html(
          "li",
          this.#tint(clearance),
          this.#flightButton(
            clearance.flight_id,
            html("time", {}, timeText(timeOf(clearance))),
            html("b", {}, clearance.flight_id),
            verdict(clearance),
            note(clearance),
          ),
        ),
    });
  }

  #drawFlight(history) {
    const key = history.map(keyOf).join();
    if (key === this.#flightKey) return;
    this.#flightKey = key;
    const section = byId("flight");
    section.hidden = history.length === 0;
    section.replaceChildren(...(section.hidden ? [] : this.#flightParts(history)).filter(Boolean));
  }

  #flightParts(history) {
    const clearance = history.at(-1);
    const { flight_id, status, instruction, reason } = clearance;
    const others = [...rivals(clearance)].map((id) => this.#flightButton(id, id));
    const close = this.#flightButton(null, "×");
    close.ariaLabel = "Close";
    return [
      html("header", this.#tint(clearance), html("h3", {}, flight_id), verdict(clearance), close),
      instruction && html("blockquote", {}, instruction),
      reason && html("p", { class: "reason" }, reason.text),
      others.length && html("p", { class: "others" }, status === "unresolved" ? "Blocked by" : "Avoids", others),
      html("dl", {}, terms(facts(clearance))),
      html("h2", {}, "History"),
      html("ol", {}, history.toReversed().map((each) => this.#historyRow(each, each !== clearance))),
    ];
  }

  #historyRow(clearance, withReason) {
    const parts = [
      html("time", {}, timeText(clearance.issued_s)),
      html("span", {}, `revision ${clearance.revision}`),
      verdict(clearance),
      withReason && note(clearance),
    ];
    return html("li", this.#tint(clearance), html("div", {}, parts));
  }

  #tint(clearance) {
    return { class: clearance.status, "--colour": this.#levels.colourOf(clearance) };
  }

  #flightButton(id, ...children) {
    const button = html("button", { type: "button" }, ...children);
    button.addEventListener("click", () => this.#select(id));
    return button;
  }
}

const verdict = (clearance) => html("span", { class: "verdict" }, clearanceText(clearance));

const note = ({ amended, reason }) =>
  (amended || reason) && html("small", {}, amended && html("em", {}, "amended"), reason?.text);

function facts({ status, requested_level, speed_kt, entry_s, exit_s, length_nmi, arc, suggested_delay_s }) {
  return [
    ["Requested", levelText(requested_level)],
    ["Speed", `${numberText(speed_kt)} kt`],
    ["Entry", timeText(entry_s)],
    ["Exit", status === "cleared" && timeText(exit_s)],
    ["Length", `${numberText(length_nmi, 1)} nmi`],
    ["Radius", arc && `${numberText(arc.radius_nmi)} nmi`],
    ["Extra", arc && `${numberText(arc.extra_percent, 2)}%`],
    ["Would fit", suggested_delay_s && `${suggested_delay_s} s later`],
  ];
}
