// The list of sessions, and the stepping through one of them.

import { drawScreen, el } from "../screenview/screen.js";
import { clock, count, findingsOf, nameOf, parse, zoneOf } from "./parts.js";
import { drawAccount, drawFindings, drawReport } from "./report.js";
import { search } from "./search.js";

const $ = (id) => document.getElementById(id);
const sessions = parse($("data").textContent);
const report = parse($("conclusion").textContent);
const slowSeconds = 2;
let listed = sessions; // those that the filter finds, best first
let session; // the one in view, unless the whole capture is
let chosen = 0; // the index of its event in view

const isStep = (e) => e.event === "screen" || e.event === "input";
const isTrouble = (e) => e.level === "warn" || e.level === "error" || e.event === "finding";
const hidesTheClose = (e) => e.event === "capture.summary" && (e.still_open || e.missing);
const seconds = (s) => (s < 1 ? `${Math.round(s * 1000)} ms` : `${s.toFixed(2)} s`);
const answer = (e) => ("response" in e ? `answered in ${seconds(e.response)}` : "no answer seen");
const pair = (key, value) => el("span", "detail", `${key} `, el("b", "", value));

// heading guesses a screen's title: the longest text of its top line.
function heading(screen) {
  if (screen.unknown) return "Screen not known";
  const spans = screen.spans.filter((s) => s.t.trim());
  const top = spans.filter((s) => s.r === spans[0].r).map((s) => s.t.trim().replace(/\s+/g, " "));
  return top.sort((a, b) => b.length - a.length)[0] ?? "Blank screen";
}

// label returns the text that leads up to a field on a screen.
function label(screen, field) {
  if (!field.row) return "text";
  const before = screen?.spans.findLast((s) => s.r === field.row && s.c < field.column && s.t.trim());
  return before?.t.replace(/[\s.:]+$/, "").trim() || `${field.row},${field.column}`;
}

const titles = {
  "session.start": "Connected", "session.end": "Ended", environ: "Variables", startup: "Startup",
  "device.collision": "Name in use", "decode.error": "Not decoded", "printer.record": "Printer needs attention",
  "printer.job": "Print job", "capture.gap": "Gap in the capture", "capture.summary": "Network",
  "capture.one_way": "One direction",
  "user.signon": "Signed on", "user.failure": "Sign-on failed", "user.signoff": "Signed off",
};
const shownElsewhere = new Set(["ts", "level", "event", "session", "client", "host", "user", "terminal"]);
const durations = new Set(["duration", "round_trip", "host_round_trip", "clock_back", "clock_forward"]);

// describe returns an event's title and details. Screen is the one before it.
function describe(e, screen) {
  if (e.event === "screen") return [heading(e), e.message ? [pair("message", e.message)] : []];
  if (e.event === "finding") return [e.topic, [el("span", "detail", e.detail)]];
  if (e.event === "input") {
    const wait = el("span", e.response >= slowSeconds ? "detail trouble" : "detail", answer(e));
    return [el("kbd", "", e.key), [...e.fields.map((f) => pair(label(screen, f), f.text)), wait]];
  }
  const details = Object.entries(e).flatMap(([key, value]) => {
    if (shownElsewhere.has(key) && !(key === "user" && e.event.startsWith("user.")) || value === 0 || value.length === 0) return [];
    if (["closed_by", "outcome"].includes(key) && session.events.some(hidesTheClose)) return [];
    if (value === true) return [el("span", "detail", key.replaceAll("_", " "))];
    if (durations.has(key)) value = seconds(value);
    if (typeof value !== "object" || Array.isArray(value)) return [pair(key.replaceAll("_", " "), [value].flat().join(", "))];
    return Object.entries(value).map(([name, text]) => pair(key === "vars" ? name : `${key} ${name}`, text));
  });
  return [titles[e.event] ?? e.event, details];
}

function item(className, onclick, title, aside, details) {
  const button = el("button", className, el("span", "title", title), el("span", "aside", aside), ...details);
  button.addEventListener("click", onclick);
  return el("li", "", button);
}

// mark makes one item of a list the current one, and scrolls only that list.
function mark(list, index) {
  const hadFocus = list.contains(document.activeElement);
  list.querySelector("[aria-current]")?.removeAttribute("aria-current");
  const button = list.children[index]?.firstChild;
  if (!button) return;
  button.setAttribute("aria-current", "true");
  if (hadFocus) button.focus({ preventScroll: true });
  const inner = button.getBoundingClientRect(), outer = list.getBoundingClientRect();
  list.scrollTop += Math.min(inner.top - outer.top, Math.max(0, inner.bottom - outer.bottom));
  list.scrollLeft += Math.min(inner.left - outer.left, Math.max(0, inner.right - outer.right));
}

// screenAt returns the display at an event. A key has only the rows that differ from the screen before it.
function screenAt(index) {
  const before = session.events.findLast((x, i) => i <= index && x.event === "screen");
  const key = session.events[index]?.screen;
  if (!key) return before;
  const kept = before?.spans.filter((s) => s.r <= key.height && !key.changed.includes(s.r)) ?? [];
  return { ...key, spans: [...kept, ...key.spans] };
}

// caveats says how a drawing falls short of what the terminal showed.
function caveats(screen) {
  const partial = screen?.unknown ? "The screen is not known" : "Part of this screen is not known";
  return [screen?.partial && partial, screen?.graphics && "Graphics are not drawn"].filter(Boolean);
}

function choose(index) {
  chosen = index;
  const e = session.events[index];
  const screen = screenAt(index);
  const input = e?.event === "input" ? e : undefined;
  const { height: rows, columns } = screen ?? { height: 24, columns: 80 };
  $("stage").style.setProperty("--shape", (columns * 0.605) / (rows * 1.32));
  const empty = screen?.unknown ? "The screen is not known until the host draws it afresh" : "Nothing on the screen yet";
  if (screen && !screen.unknown) drawScreen($("screen"), screen);
  else $("screen").replaceChildren(el("p", "empty", empty));
  $("status-left").textContent = [...(input ? [input.key, answer(input)] : []), ...caveats(screen)].join(" · ");
  $("status-right").textContent = [e && `${clock(e.ts)} ${zoneOf(e.ts)}`, screen && `${rows}×${columns}`].filter(Boolean).join("   ");

  const step = session.steps.findLastIndex((i) => i <= index);
  $("scrub").max = session.steps.length - 1;
  $("scrub").value = step;
  $("place").style.setProperty("--digits", String(session.steps.length).length);
  $("place").textContent = `Step ${step + 1} of ${session.steps.length}`;
  $("back").disabled = !(session.steps[0] < index);
  $("forward").disabled = !(session.steps.at(-1) > index);
  mark($("events"), index);
  history.replaceState(null, "", `#${sessions.indexOf(session) + 1}/${index + 1}`);
}

function open(next, index) {
  session = next;
  session.steps = session.events.flatMap((e, i) => (isStep(e) ? [i] : []));
  $("name").textContent = nameOf(session);
  const { id, users, client, host, terminal, rule, cut_at } = session, began = session.events[0]?.ts;
  const facts = Object.entries({
    "session": id,
    [users?.length > 1 ? "users" : "user"]: users?.join(", "),
    "other device names": session.devices?.filter((name) => name !== session.device).join(", "),
    client, host, terminal, rule,
    "began": began && `${began.slice(0, 10)} ${began.slice(11, 19)} ${zoneOf(began)}`,
    "shown until": cut_at && `${clock(cut_at)} ${zoneOf(cut_at)}`,
  });
  $("facts").replaceChildren(...facts.filter(([, v]) => v).map(([k, v]) => el("div", "", el("dt", "", k), el("dd", "", v))));
  $("events").replaceChildren();
  let screen;
  session.events.forEach((e, i) => {
    const [title, details] = describe(e, screen);
    if (e.event === "screen") screen = e;
    $("events").append(item(isStep(e) ? e.event : isTrouble(e) ? "trouble" : "", () => choose(i), title, clock(e.ts), details));
  });
  $("findings").replaceChildren(...drawFindings(session, report, reveal));
  $("report").replaceChildren(...drawAccount(session, reveal));
  arrange();
  choose(session.events[index] ? index : session.steps[0] ?? 0);
}

// reveal goes to an event from a place on the page that may be far from the screen.
function reveal(index) {
  choose(index);
  $("stage").scrollIntoView({ block: "nearest" });
}

// visit opens a view and scrolls to it, since a narrow window has it below the list.
function visit(openView) {
  openView();
  document.querySelector("main").scrollIntoView();
}

function openReport() {
  session = undefined;
  $("name").textContent = "The whole capture";
  $("facts").replaceChildren();
  $("findings").replaceChildren();
  $("report").replaceChildren(...drawReport(report, sessions));
  arrange();
  history.replaceState(null, "", "#0");
}

// arrange shows the parts of the page that suit what has just been opened.
function arrange() {
  document.body.classList.toggle("whole", !session);
  $("stage").hidden = !session?.steps.length;
  if ($("stage").hidden) widen(false);
  mark($("whole"), session ? -1 : 0);
  mark($("sessions"), listed.indexOf(session));
  document.querySelector("main").scrollTop = 0;
}

function widen(wide = !document.body.classList.contains("wide")) {
  document.body.classList.toggle("wide", wide && !$("stage").hidden);
  $("widen").setAttribute("aria-pressed", document.body.classList.contains("wide"));
}

const go = (index) => index === undefined || choose(index);
const back = () => go(session.steps.findLast((i) => i < chosen));
const forward = () => go(session.steps.find((i) => i > chosen));

// neighbour moves through the list, whose first item is the whole capture.
function neighbour(by) {
  const next = listed.indexOf(session) + by;
  if (listed[next]) open(listed[next]);
  else if (next === -1) openReport();
}

function filter() {
  listed = search(sessions, $("filter").value);
  $("sessions").replaceChildren(...listed.map((s) => s.item));
  for (const s of listed) s.item.firstChild.removeAttribute("aria-current");
  $("sessions").scrollTo(0, 0);
  mark($("sessions"), listed.indexOf(session));
  $("session-count").textContent = ($("filter").value.trim() ? `${listed.length} of ` : "") + count(sessions.length, "session");
}

function openFirstResult() {
  if (!listed.length) return;
  $("filter").blur();
  visit(() => open(listed[0]));
}

function focusFilter() {
  widen(false);
  $("filter").focus();
}

function onKey(event) {
  if (event.altKey || event.ctrlKey || event.metaKey || event.isComposing) return;
  const anywhere = { ArrowUp: () => neighbour(-1), ArrowDown: () => neighbour(1) };
  const stepping = session && {
    ArrowLeft: back, ArrowRight: forward, Home: () => go(session.steps[0]), End: () => go(session.steps.at(-1)),
    w: () => widen(), W: () => widen(), Escape: () => widen(false),
  };
  const others = event.target === $("filter") ? { Enter: openFirstResult } : { "/": focusFilter, ...stepping };
  const action = anywhere[event.key] ?? others[event.key];
  if (!action) return;
  event.preventDefault();
  action();
}

function sessionItem(s) {
  const screens = s.events.filter((e) => e.event === "screen" && !e.unknown).length;
  const about = [s.users?.slice(-3).join(", "), screens ? count(screens, "screen") : s.kind, s.cut_at && "cut"];
  const marks = findingsOf(s).map(({ topic }) => topic);
  const warnings = s.events.filter(isTrouble).length;
  if (!marks.length && warnings) marks.push(count(warnings, "warning"));
  const details = [el("span", "detail", about.filter(Boolean).join(" · ")), ...marks.map((text) => el("span", "detail trouble mark", text))];
  return item("", () => visit(() => open(s)), nameOf(s), s.events[0]?.ts.slice(11, 16) ?? "", details);
}

function reportItem() {
  const findings = report.findings?.filter((entry) => entry.topic).length;
  const marks = [findings && count(findings, "finding"), report.attempts && "Failed attempts", report.warnings && count(report.warnings.length, "warning")];
  const details = marks.filter(Boolean).map((text) => el("span", "detail trouble mark", text));
  return item("", () => visit(openReport), "The whole capture", "", details.length ? details : [el("span", "detail", "No findings")]);
}

// followAddress opens what the address names: #SESSION/EVENT, which count from 1, or #0 for the whole capture.
function followAddress() {
  const isAlone = sessions.length === 1 && !report.attempts && !report.warnings;
  const [n, event] = (location.hash.slice(1) || (isAlone ? "1" : "0")).split("/");
  if (sessions[n - 1]) open(sessions[n - 1], event - 1);
  else openReport();
}

function start() {
  for (const s of sessions) s.item = sessionItem(s);
  $("whole").append(reportItem());
  $("zones").textContent = report.zones ? `Times are in ${report.zones.join(" and ")}` : "";
  filter();
  $("back").addEventListener("click", back);
  $("forward").addEventListener("click", forward);
  $("scrub").addEventListener("input", () => go(session.steps[$("scrub").value]));
  $("widen").addEventListener("click", () => widen());
  $("filter").addEventListener("input", filter);
  document.addEventListener("keydown", onKey);
  addEventListener("hashchange", () => visit(followAddress));
  followAddress();
}

start();
