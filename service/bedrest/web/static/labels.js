// The words and the look of each label. Looks differ in pattern, so none rests on colour.

import { el } from "./dom.js";

const LOOKS = {
  bedrest: "rest",
  sleep: "rest",
  inactive: "rest",
  sleep_or_non_wear: "either",
  wake: "up",
  active: "up",
  non_wear: "off",
  no_data: "none",
};
const WORDS = { non_wear: "Not worn", sleep_or_non_wear: "Sleep or not worn" };
export const STATES = {
  bedrest: "In bed",
  wake: "Up",
  sleep_or_non_wear: "Asleep or not wearing",
  non_wear: "Not wearing",
  no_data: "Silent",
};
const ALERTS = { bedrest: "Long in bed", non_wear: "Long not worn", silence: "Long silent" };
const DOUBTS = {
  count_scale: "scale of counts",
  coarse_counts: "coarse values",
  still_night: "still night",
  sparse_data: "gaps at night",
  no_gravity: "no gravity",
};

export function lookOf(label) {
  return LOOKS[label] ?? "none";
}

export function isRest(label) {
  return ["rest", "either"].includes(lookOf(label));
}

export function spoken(name) {
  return WORDS[name] ?? name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
}

export function swatch(look) {
  return el("span", { class: `swatch ${look}`, "aria-hidden": true });
}

export function stateBadge(state) {
  if (!state) return el("span", { class: "state quiet" }, "No live state");
  return el("span", { class: "state" }, swatch(lookOf(state.label)), STATES[state.label]);
}

export function alertMark() {
  return el("span", { class: "alert-mark", "aria-hidden": true }, "!");
}

export function alertBadge(kind) {
  return kind && el("span", { class: "alert" }, alertMark(), ALERTS[kind]);
}

export function doubtBadge(code) {
  return el("span", { class: "doubt" }, `In doubt: ${DOUBTS[code] ?? code}`);
}
