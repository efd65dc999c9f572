// Starts the live page: asks the daemon what has changed, again and again. See service/radar.py.

import { Display } from "radar/display.js";
import { byId, set, setText } from "radar/dom.js";
import { Notices } from "radar/notices.js";
import { Traffic } from "radar/traffic.js";

const POLL_MS = 500;
const RETRY_MS = 2000;
const TIMEOUT_MS = 10000;
// The shown clock takes this long to reach each reported time. That is a few polls, so it moves evenly.
const CATCH_UP_S = 1.5;
// As long as the planner remembers a flight. The feed does not say when it forgets one.
const KEEP_EXITED_S = 3600;
// As in service/radar.py.
const REVISIONS_KEPT = 8;

/** Follows the sector's clock, which moves in steps, smoothly and without ever passing it. */
class Clock {
  #shownS = null;
  #reportedS = null;
  #rate = 0;

  report(timeS) {
    // A clock that stands still must be reached, not just neared, or its last plan would never show.
    if (timeS === this.#reportedS) return;
    if (this.#shownS === null || timeS < this.#shownS) this.#shownS = timeS;
    this.#reportedS = timeS;
    this.#rate = (timeS - this.#shownS) / CATCH_UP_S;
  }

  advance(elapsedS) {
    if (this.#shownS !== null) this.#shownS = Math.min(this.#reportedS, this.#shownS + this.#rate * elapsedS);
    return this.#shownS;
  }
}

let sectorId = Display.sectorInAddress();
let cursor = "";
let clock = new Clock();
let traffic = new Traffic();
let notices = new Notices();

const display = new Display((id) => {
  sectorId = id;
  cursor = "";
});

function showConnection(text) {
  setText(set(byId("connection"), { "data-state": text === "live" ? "up" : "down" }), text);
  document.body.classList.toggle("stale", text !== "live");
}

/** Under `cdstream live`, the page is no controller's: it says so, or why its source is not working. */
function showWatched({ name, problem }) {
  const purpose = `Predicted conflicts from ${name}, and what would part them. No aircraft hears this advice.`;
  document.body.classList.add("watching");
  byId("watched").hidden = false;
  setText(byId("watched"), problem ? `Waiting for ${name}: ${problem}` : purpose);
  setText(byId("due").firstChild, "What would part them");
  setText(byId("latest").firstChild, "Latest advice");
}

async function ask(parameters) {
  const response = await fetch(`radar/feed?${new URLSearchParams(parameters)}`, {
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  return response.json();
}

/** Gathers all that has changed before any of it is shown, since a plan takes effect as a whole. */
async function fetchChanges() {
  const parts = [await ask({ sector: sectorId ?? "", cursor })];
  while (parts.at(-1).more) {
    const part = await ask({ sector: parts[0].id, cursor: parts.at(-1).cursor });
    // The daemon starts afresh, or has lost the sector, so the parts so far are void.
    if (part.sector || !part.cursor) parts.length = 0;
    parts.push(part);
  }
  const all = (key) => parts.flatMap((part) => part[key] ?? []);
  const lists = { flights: all("flights"), notices: all("notices"), reports: all("reports") };
  return { ...parts.at(-1), sector: parts[0].sector, ...lists };
}

function apply(changes) {
  sectorId = changes.id;
  cursor = changes.cursor ?? "";
  display.offer([...new Set([...changes.sectors, sectorId])].filter(Boolean).sort(), sectorId);
  if (changes.watched) showWatched(changes.watched);
  if (!cursor) return showConnection(changes.sectors.length ? "not planned by this daemon" : "waiting for a sector");
  if (changes.sector) {
    clock = new Clock();
    traffic = new Traffic();
    notices = new Notices();
    display.open(changes.sector, traffic, notices);
  }
  traffic.extend(changes.flights, REVISIONS_KEPT);
  traffic.see(changes.reports);
  notices.add(changes.notices);
  if (changes.clock_s !== null) {
    clock.report(changes.clock_s);
    traffic.forgetExitedBefore(changes.clock_s - KEEP_EXITED_S);
    notices.forgetBefore(changes.clock_s - KEEP_EXITED_S);
  }
  display.refresh();
  showConnection(changes.watched?.problem ? "waiting for the source" : "live");
}

async function poll() {
  const askedId = sectorId;
  const changes = await fetchChanges().catch(() => null);
  const stillWanted = askedId === sectorId;
  // A hidden tab gets no frames, and so stops asking.
  setTimeout(() => requestAnimationFrame(poll), changes ? POLL_MS : RETRY_MS);
  if (!changes) showConnection("no connection, retrying");
  else if (stillWanted) apply(changes);
}

showConnection("connecting");
display.run((elapsedS) => clock.advance(elapsedS));
poll();
