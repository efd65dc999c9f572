// The side panel: the selected flight, unresolved flights and the latest clearances.

import { byId, html, isOnlyWatching, mirror, setText, terms } from "radar/dom.js";
import { clearanceText, levelText, manoeuvreText, numberText, timeText } from "radar/format.js";
import { Profile } from "radar/profile.js";
import { knownFrom, rivals, startsFromReport } from "radar/traffic.js";

// The most rows in a list.
const ROWS = 30;
const keyOf = ({ plan, revision, flight_id }) => `${plan} ${revision} ${flight_id}`;

/** `select` is called with the id of the flight that is clicked, or with null to close it. */
export class Panel {
  #levels;
  #select;
  #flightKey;
  #profile;

  constructor(levels, select) {
    this.#levels = levels;
    this.#select = select;
  }

  clear() {
    for (const list of document.querySelectorAll("#latest ol, #unresolved ol")) list.replaceChildren();
    this.#flightKey = undefined;
  }

  draw(traffic, unresolved, timeS, selectedId) {
    this.#drawFlight(traffic, selectedId, timeS);
    const isNews = ({ status, manoeuvres }) => !isOnlyWatching() || status === "unresolved" || manoeuvres?.length;
    const wanted = (each) => isNews(each) && (each.status !== "cleared" || this.#levels.showsAnyOf(each));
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

  #drawFlight(traffic, id, timeS) {
    const history = traffic.history(id, timeS);
    const others = [...(history.length ? rivals(history.at(-1)) : [])]
      .map((other) => traffic.history(other, timeS).at(-1))
      .filter((other) => other && other.status !== "cancelled");
    const key = [...history, ...others].map(keyOf).join();
    if (key !== this.#flightKey) {
      this.#flightKey = key;
      this.#profile = history.length ? new Profile(history.at(-1), others, this.#levels) : null;
      byId("flight").hidden = !this.#profile;
      byId("flight").replaceChildren(...(this.#profile ? this.#flightParts(history) : []).filter(Boolean));
    }
    this.#profile?.markTime(timeS);
  }

  #flightParts(history) {
    const clearance = history.at(-1);
    const { flight_id, status, instruction, reason, manoeuvres = [] } = clearance;
    // A flight plan's instruction and reason are mostly those of its manoeuvres, which are listed.
    const ownReason = manoeuvres.reduce((text, each) => text.replace(each.reason.text, ""), reason?.text ?? "").trim();
    // Besides them it may ask for a correction, such as "Proceed direct to BRAVO."
    const beyond = manoeuvres.reduce((text, each) => text.replace(each.instruction, ""), instruction ?? "");
    const ownWords = manoeuvres.length ? beyond.split("except as follows.")[1]?.trim() : instruction;
    const others = [...rivals(clearance)].map((id) => this.#flightButton(id, id));
    const close = this.#flightButton(null, "×");
    close.ariaLabel = "Close";
    return [
      html("header", this.#tint(clearance), html("h3", {}, flight_id), verdict(clearance), close),
      ownWords && html("blockquote", {}, ownWords),
      ownReason && html("p", { class: "reason" }, ownReason),
      manoeuvres.length && html("ol", { class: "manoeuvres" }, manoeuvres.map(manoeuvreRow)),
      status !== "cancelled" && this.#profile.element,
      others.length && html("p", { class: "others" }, status === "unresolved" ? "Blocked by" : "Avoids", others),
      clearance.crossings && html("p", { class: "crossings" }, crossingsText(clearance)),
      html("dl", {}, terms(facts(history))),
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

const manoeuvreRow = (manoeuvre) =>
  html(
    "li",
    {},
    html(
      "div",
      {},
      html("time", {}, timeText(manoeuvre.start_s)),
      html("span", {}, manoeuvre.kind.replace("_", " ")),
      html("span", { class: "verdict" }, manoeuvreText(manoeuvre)),
      html("blockquote", {}, manoeuvre.instruction),
      html("small", {}, manoeuvre.reason.text),
    ),
  );

function note({ amended, reason, speed_advice }) {
  if (speed_advice) return html("small", {}, html("em", {}, "speed advice"), speed_advice.instruction);
  return (amended || reason) && html("small", {}, amended && html("em", {}, "amended"), reason?.text);
}

const crossingsText = ({ crossings, entry_s }) =>
  crossings.map(([id, fromS], index) => (index ? `${id} ${timeText(entry_s + fromS).slice(0, 5)}` : id)).join(" → ");

/** The selected flight's figures, as pairs for `terms`. */
function facts(history) {
  const clearance = history.at(-1);
  const { status, requested_level, entry_s, exit_s, length_nmi, arc, extra_pct, suggested_delay_s } = clearance;
  // Since a report, its entry is where it reported, also in the amendments that follow.
  const startsThere = (each) => (each.lookahead_s || startsFromReport(each)) && each.entry_s === entry_s;
  const isFromReport = history.some((each) => startsThere(each) && entry_s <= each.issued_s);
  return [
    ["Requested", levelText(requested_level)],
    ["Speed", `${numberText(clearance.speed_kt ?? (3600 * length_nmi) / (exit_s - entry_s))} kt`],
    [isFromReport ? "Reported" : "Entry", timeText(entry_s)],
    ["Exit", (status === "cleared" || clearance.lookahead_s) && timeText(exit_s)],
    [isFromReport ? "From there" : "Length", `${numberText(length_nmi, 1)} nmi`],
    ["Radius", arc && `${numberText(arc.radius_nmi)} nmi`],
    ["Extra", Math.abs(extra_pct) >= 0.005 && `${numberText(extra_pct, 2)}%`],
    ["Would fit", suggested_delay_s && `${suggested_delay_s} s later`],
  ];
}
