// This follows screen.js, which has el and drawScreen.

const $ = (id) => document.getElementById(id);
const sessions = JSON.parse($("data").textContent);
const slowSeconds = 2;
let session; // the one in view
let chosen = 0; // the index of its event in view

const isStep = (e) => e.event === "screen" || e.event === "input";
const isTrouble = (e) => e.level === "warn" || e.level === "error";
const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;
const seconds = (s) => (s < 1 ? `${Math.round(s * 1000)} ms` : `${s.toFixed(2)} s`);
const clock = (ts) => ts.slice(11, 19) + "." + (/\.(\d+)/.exec(ts)?.[1] ?? "").padEnd(3, "0").slice(0, 3);
const nameOf = (s) => s.device || s.client.replace(/:\d+$/, "") || `Session ${s.id}`;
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
  "user.signon": "Signed on", "user.failure": "Sign-on failed", "user.signoff": "Signed off",
};
const shownElsewhere = new Set(["ts", "level", "event", "session", "client", "host", "user", "terminal"]);
const durations = new Set(["duration", "round_trip", "host_round_trip"]);

// describe returns an event's title and details. Screen is the one before it.
function describe(e, screen) {
  if (e.event === "screen") return [heading(e), e.message ? [pair("message", e.message)] : []];
  if (e.event === "input") {
    const wait = el("span", e.response >= slowSeconds ? "detail trouble" : "detail", answer(e));
    return [el("kbd", "", e.key), [...e.fields.map((f) => pair(label(screen, f), f.text)), wait]];
  }
  const details = Object.entries(e).flatMap(([key, value]) => {
    if (shownElsewhere.has(key) && !(key === "user" && e.event.startsWith("user.")) || value === 0 || value.length === 0) return [];
    if (key === "closed_by" && session.events.some((x) => x.still_open)) return [];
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
  let empty = session.steps.length ? "Nothing on the screen yet" : "This session has no screens";
  if (session.events.some((x) => x.encrypted)) empty = "This session is encrypted";
  if (screen?.unknown) empty = "The screen is not known until the host draws it afresh";
  if (screen && !screen.unknown) drawScreen($("screen"), screen);
  else $("screen").replaceChildren(el("p", "empty", empty));
  $("status-left").textContent = [...(input ? [input.key, answer(input)] : []), ...caveats(screen)].join(" · ");
  $("status-right").textContent = [e && clock(e.ts), screen && `${rows}×${columns}`].filter(Boolean).join("   ");

  const step = session.steps.findLastIndex((i) => i <= index);
  $("controls").hidden = !session.steps.length;
  $("scrub").max = session.steps.length - 1;
  $("scrub").value = step;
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
  const { user, client, host, terminal } = session;
  const facts = Object.entries({ user, client, host, terminal, date: session.events[0]?.ts.slice(0, 10), "shown until": session.cut_at && clock(session.cut_at) });
  $("facts").replaceChildren(...facts.filter(([, v]) => v).map(([k, v]) => el("div", "", el("dt", "", k), el("dd", "", v))));
  $("events").replaceChildren();
  let screen;
  session.events.forEach((e, i) => {
    const [title, details] = describe(e, screen);
    if (e.event === "screen") screen = e;
    $("events").append(item(isStep(e) ? e.event : isTrouble(e) ? "trouble" : "", () => choose(i), title, clock(e.ts), details));
  });
  mark($("sessions"), sessions.indexOf(session));
  choose(session.events[index] ? index : session.steps[0] ?? 0);
}

const go = (index) => index === undefined || choose(index);
const back = () => go(session.steps.findLast((i) => i < chosen));
const forward = () => go(session.steps.find((i) => i > chosen));
const listed = () => sessions.filter((s) => !s.item.hidden);

function neighbour(by) {
  const all = listed(), next = all[all.indexOf(session) + by];
  if (next) open(next);
}

function filter() {
  const wanted = $("filter").value.trim().toLowerCase();
  for (const s of sessions) s.item.hidden = ![s.id, s.device, s.user, s.client, s.host].join(" ").toLowerCase().includes(wanted);
  $("session-count").textContent = (wanted ? `${listed().length} of ` : "") + count(sessions.length, "session");
}

function onKey(event) {
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  const anywhere = { ArrowUp: () => neighbour(-1), ArrowDown: () => neighbour(1) };
  const others = event.target === $("filter") ? { Enter: () => event.target.blur() } : {
    ArrowLeft: back, ArrowRight: forward, "/": () => $("filter").focus(),
    Home: () => go(session.steps[0]), End: () => go(session.steps.at(-1)),
  };
  const action = anywhere[event.key] ?? others[event.key];
  if (!action) return;
  event.preventDefault();
  action();
}

function start() {
  for (const s of sessions) {
    const screens = s.events.filter((e) => e.event === "screen" && !e.unknown).length, warnings = s.events.filter(isTrouble).length;
    const details = [el("span", "detail", [s.user, screens ? count(screens, "screen") : s.kind].filter(Boolean).join(" · "))];
    if (warnings) details[0].append(" · ", el("span", "trouble", count(warnings, "warning")));
    if (s.cut_at) details[0].append(" · cut");
    s.item = item("", () => open(s), nameOf(s), s.events[0]?.ts.slice(11, 16) ?? "", details);
    $("sessions").append(s.item);
  }
  filter();
  if (!sessions.length) {
    $("name").textContent = "No sessions were found";
    $("stage").hidden = true;
    return;
  }
  $("back").addEventListener("click", back);
  $("forward").addEventListener("click", forward);
  $("scrub").addEventListener("input", () => go(session.steps[$("scrub").value]));
  $("filter").addEventListener("input", filter);
  document.addEventListener("keydown", onKey);
  const follow = () => {
    const [n, event] = location.hash.slice(1).split("/");
    open(sessions[n - 1] ?? sessions[0], event - 1);
  };
  addEventListener("hashchange", follow);
  follow();
}

start();
