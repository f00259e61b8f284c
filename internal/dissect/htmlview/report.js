// Draws the account: of the whole capture, and of one session. It knows no finding by name.

import { el } from "../screenview/screen.js";
import { clock, count, findingsOf, nameOf } from "./parts.js";

/**
 * @typedef {import("./parts.js").Session} Session
 * @typedef {import("./parts.js").Entry} Entry
 * @typedef {import("./parts.js").Report} Report
 */

/**
 * Returns a section, or none if it would be empty.
 * @param {string} title
 * @param {HTMLElement[]} content
 */
const section = (title, content) => (content.length ? [el("section", "", el("h3", "", title), ...content)] : []);

/**
 * @param {string} text
 * @param {string} href
 */
const link = (text, href) => Object.assign(el("a", "", text), { href });

/**
 * @param {() => void} action
 * @param {(Node | string)[]} content
 */
function button(action, ...content) {
  const node = el("button", "", ...content);
  node.addEventListener("click", action);
  return node;
}

/**
 * Links an example to the key or the finding that it is about, unless the page leaves its session out.
 * @param {import("./parts.js").Example} example
 * @param {Entry} entry
 * @param {Session[]} sessions
 */
function drawExample({ text, session, key }, entry, sessions) {
  /** @param {import("./parts.js").Event} e */
  const isMeant = (e) => (key ? e.event === "input" && Date.parse(e.ts) === Date.parse(key) : e.event === "finding" && e.topic === entry.topic);
  const n = sessions.findIndex((s) => s.id === session && s.events.some(isMeant));
  return el("li", "", n < 0 ? text : link(text, `#${n + 1}/${sessions[n].events.findIndex(isMeant) + 1}`));
}

/**
 * Lists the sessions that a finding only counts.
 * @param {Entry} entry
 * @param {Session[]} sessions
 */
function drawRest({ topic, examples = [], more = 0 }, sessions) {
  const rest = sessions.flatMap((s, n) => {
    const found = findingsOf(s).find((finding) => finding.topic === topic);
    if (!found || examples.some((example) => example.session === s.id)) return [];
    return [el("li", "", link(`session ${s.id} (${nameOf(s)}): ${found.detail}`, `#${n + 1}/${found.index + 1}`))];
  });
  if (rest.length < more) rest.push(el("li", "advice", `${count(more - rest.length, "session")} that the page leaves out`));
  return el("details", "", el("summary", "", `and ${more} more`), el("ul", "", ...rest));
}

/**
 * @param {Entry} entry
 * @param {boolean} isFound whether it tells of trouble, and is not a mere summary
 * @param {Session[]} sessions
 */
function drawEntry(entry, isFound, sessions) {
  const node = isFound ? el("div", "entry found", el("strong", "", entry.text)) : el("div", "entry", entry.text);
  if (entry.advice) node.append(el("p", "advice", entry.advice));
  if (entry.examples) node.append(el("ul", "", ...entry.examples.map((example) => drawExample(example, entry, sessions))));
  if (entry.more) node.append(drawRest(entry, sessions));
  return node;
}

/** @param {Report} report */
const drawWarnings = ({ warnings = [] }) => warnings.map((warning) => el("p", "trouble", `Warning: ${warning}.`));

/**
 * @param {Report} report
 * @param {Session[]} sessions
 */
export function drawReport(report, sessions) {
  const { findings = [], attempts = [], notes = [] } = report;
  return [
    ...section("Capture", [...notes.map((note) => el("p", "", note)), ...drawWarnings(report)]),
    ...section("Attempts that never became a session", attempts.map((entry) => drawEntry(entry, true, sessions))),
    ...section("Findings", findings.map((entry) => drawEntry(entry, Boolean(entry.topic), sessions))),
  ];
}

/**
 * Returns what a reader should know before the session's screens.
 * @param {Session} session
 * @param {Report} report
 * @param {(index: number) => void} go shows an event of the session
 */
export function drawFindings(session, report, go) {
  const nodes = findingsOf(session).map(({ topic, detail, index }) => {
    const advice = report.findings?.find((entry) => entry.topic === topic)?.advice ?? "";
    return el("p", "finding", button(() => go(index), el("strong", "", `${topic}:`)), ` ${detail}. `, el("span", "advice", advice));
  });
  if (report.warnings) nodes.push(el("p", "finding trouble", link(`The capture has ${count(report.warnings.length, "warning")}`, "#0")));
  return nodes;
}

/**
 * @param {Session} session
 * @param {(index: number) => void} go shows an event of the session
 */
export function drawAccount({ account = [] }, go) {
  const list = el("ol", "", ...account.map(({ ts, text, event }) => el("li", "", button(() => go(event), el("span", "aside", ts ? clock(ts) : ""), el("span", "", text)))));
  list.id = "account";
  return section("Account", account.length ? [list] : []);
}
