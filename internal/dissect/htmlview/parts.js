// The page's data, as htmlview.go and account.go write it, and the words for it.

/**
 * @typedef {{event: string, ts: string, topic?: string, detail?: string}} Event
 * @typedef {{ts?: string, text: string, event: number}} Line
 * @typedef {{id: string, client: string, host: string, device: string, devices?: string[], users?: string[], events: Event[], account?: Line[]}} Session
 * @typedef {{text: string, session: string, key?: string}} Example
 * @typedef {{text: string, topic?: string, advice?: string, examples?: Example[], more?: number}} Entry
 * @typedef {{findings?: Entry[], attempts?: Entry[], notes?: string[], warnings?: string[]}} Report
 */

/**
 * Parses JSON, and replaces the characters that could reorder a line. Go writes those without escapes.
 * @param {string} json
 */
export const parse = (json) => JSON.parse(json.replace(/\p{Bidi_Control}/gu, "\uFFFD"));

/**
 * @param {number} n
 * @param {string} noun
 */
export const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;

/** @param {string} ts in the form of RFC 3339. It is shown in its own zone, not in the reader's. */
export const clock = (ts) => ts.slice(11, 19) + "." + (/\.(\d+)/.exec(ts)?.[1] ?? "").padEnd(3, "0").slice(0, 3);

/** @param {string} ts */
export const zoneOf = (ts) => (ts.endsWith("Z") ? "UTC" : `UTC${ts.slice(-6)}`);

/** @param {string} peer an address and a port */
export const addressOf = (peer) => peer.replace(/:\d+$/, "").replace(/^\[(.*)\]$/, "$1");

/** @param {Session} s */
export const nameOf = (s) => s.device || addressOf(s.client) || `Session ${s.id}`;

/**
 * @param {Session} s
 * @returns {{topic: string, detail: string, index: number}[]} each with its place among the events
 */
export const findingsOf = (s) => s.events.flatMap(({ event, topic = "", detail = "" }, index) => (event === "finding" ? [{ topic, detail, index }] : []));
