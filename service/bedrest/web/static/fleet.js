// The fleet view. It holds one page of devices, however many there are.

import { get } from "./api.js";
import { el, emptyNote, region, stepButton } from "./dom.js";
import { STATES, alertBadge, alertMark, doubtBadge, lookOf, stateBadge, swatch } from "./labels.js";
import { agoText, clockText, durationText, momentText, nightText, stateAge } from "./time.js";

const PAGE = 50;
const TYPING_MS = 200;
const HEADINGS = ["Device", "State", "Since", "Last night", "Latest data"];
const number = (count) => count.toLocaleString("en");

/** `place` holds `q`, `show`, and an `after` for each page turned. `go` moves to another. */
export function fleetView(place, go) {
  const [tiles, list] = [
    region({ class: "tiles", role: "group", "aria-label": "Filter by state" }),
    region(),
  ];
  let typing;
  const search = el("input", {
    type: "search",
    placeholder: "Search devices",
    "aria-label": "Search devices",
    maxlength: 64,
    value: place.get("q"),
    oninput() {
      clearTimeout(typing);
      typing = setTimeout(() => search.isConnected && filter("q", search.value.trim()), TYPING_MS);
    },
  });
  const node = el(
    "div",
    {},
    el(
      "div",
      { class: "title" },
      el("h1", {}, "Fleet"),
      el("p", {}, "Live estimates, in each wearer's own time. Final results may differ."),
    ),
    tiles.node,
    el("section", { class: "card" }, el("header", {}, el("h2", {}, "Devices"), search), list.node),
  );

  function filter(name, value) {
    place.delete("after");
    if (value) place.set(name, value);
    else place.delete(name);
    go();
  }

  function turnTo(cursors) {
    place.delete("after");
    for (const cursor of cursors) place.append("after", cursor);
    go();
    node.scrollIntoView();
  }

  function drawTiles(fleet, shown) {
    const tile = (key, mark, text, count) =>
      el(
        "button",
        {
          class: key === "alerting" && count ? "tile raised" : "tile",
          "data-key": key,
          "aria-pressed": key === shown,
          onclick: () => filter("show", key === shown ? "" : key),
        },
        el("span", {}, mark, text),
        el("strong", {}, number(count)),
      );
    // Only posture devices have this state.
    const wanted = ([label]) =>
      label !== "sleep_or_non_wear" || fleet.states[label] || label === shown;
    return [
      tile("", null, "All", fleet.devices),
      Object.entries(STATES)
        .filter(wanted)
        .map(([label, text]) => tile(label, swatch(lookOf(label)), text, fleet.states[label])),
      tile("alerting", alertMark(), "Alerting", fleet.alerting),
    ];
  }

  function drawList(page, cursors) {
    const pager = el(
      "nav",
      { class: "pager", "aria-label": "Pages" },
      stepButton("Previous", cursors.length > 0, () => turnTo(cursors.slice(0, -1))),
      el("span", {}, `Page ${cursors.length + 1}`),
      stepButton("Next", Boolean(page.next), () => turnTo([...cursors, page.items.at(-1).device])),
    );
    const head = el(
      "thead",
      {},
      el(
        "tr",
        {},
        HEADINGS.map((heading) => el("th", { scope: "col" }, heading)),
      ),
    );
    return [
      page.items.length
        ? el("table", { class: "fleet" }, head, el("tbody", {}, page.items.map(deviceRow)))
        : emptyNote("No device matches", "Try another search, or choose All above."),
      (cursors.length > 0 || page.next) && pager,
    ];
  }

  async function refresh() {
    const [shown, cursors] = [place.get("show") ?? "", place.getAll("after")];
    const only = shown === "alerting" ? { alerting: true } : { state: shown };
    const query = { ...only, q: place.get("q"), after: cursors.at(-1), limit: PAGE };
    const [fleet, page] = await Promise.all([get("fleet"), get("devices", query)]);
    tiles.show([fleet, shown], () => drawTiles(fleet, shown));
    const minute = Math.floor(Date.now() / 60_000);
    list.show([page, cursors, minute, fleet.devices > 0], () =>
      fleet.devices ? drawList(page, cursors) : welcome(),
    );
  }
  return { node, title: "Fleet", refresh };
}

function welcome() {
  return emptyNote(
    "No devices yet",
    "A device appears here with its first message. To try it with simulated wearers:",
    el("code", {}, "bedrest simulate --broker mqtt://HOST:PORT"),
  );
}

function deviceRow({ device, methods, settings, state, alert, doubts, last_datum, ...more }) {
  const { last_night: night, clock_offset_min: offset } = more;
  const age = state && stateAge(state, last_datum, settings.timezone);
  const zone = settings.timezone;
  const cell = (heading, main, detail) =>
    el(
      "td",
      { "data-heading": heading },
      main || el("span", { class: "quiet" }, "–"),
      detail && el("small", {}, detail),
    );
  const link = el("a", { href: `#${new URLSearchParams({ device })}`, "data-key": device }, device);
  return el(
    "tr",
    {},
    el("th", { scope: "row" }, link, el("small", {}, methods.join(", "))),
    el(
      "td",
      {},
      el("div", { class: "badges" }, stateBadge(state), alertBadge(alert), doubts.map(doubtBadge)),
      age?.asOf && el("small", {}, `as of ${age.asOf}`),
    ),
    cell(
      "Since",
      state && momentText(state.since, zone),
      state && `for ${age.lasted}`,
    ),
    cell("Last night", night && durationText(night.minutes), night && nightText(night)),
    cell("Latest data", last_datum && agoText(last_datum), offset ? clockText(offset) : zone),
  );
}
