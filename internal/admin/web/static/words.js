// The log's events in words.

import {address, count, number, sentence} from './format.js';
import {whyRefused} from './messages.js';

const outcomes = {
  closed: 'Closed',
  denied: 'Denied by a rule',
  refused: 'Refused',
  unreachable: 'Host unreachable',
  failed: 'Failed',
  stopped: 'Ended by the proxy',
};

export const outcome = name => outcomes[name] ?? sentence(name);
export const isFailure = name => name !== 'closed' && name !== 'stopped';

// A rule without a name is called “rule 2” already.
const theRule = name => /^rule \d+$/.test(name) ? name : `rule ${name}`;

const wordings = {
  'session.start': e => ['Connected', `from ${address(e.client)}`],
  'session.terminal': e => ['Terminal type given', e.terminal],
  'session.audit': e => ['Sign-ons are logged', `under ${theRule(e.rule)}`],
  'session.stay': e => ['Not yet moved by the upgrade', e.reason],
  'session.end': e => [outcome(e.outcome), e.reason],
  'session.hold': e => ['Held', e.reason],
  'session.resume': e => ['Resumed', `from ${address(e.client)}, known by its ${e.by === 'cert' ? 'certificate' : e.by}`],
  'resume.failure': e => ['Not resumed', `from ${address(e.client)}: ${e.reason}`],
  'environ': e => e.notes ? ['Negotiated with a warning', e.notes.join('; ')] : ['Negotiated', e.rule && `under ${theRule(e.rule)}`],
  'device.collision': e => ['Name busy on the host', `${e.device} is in use; ${e.next ? `${e.next} was offered next` : 'no other was offered'}`],
  'device.shown': e => ['The host chose the name', e.device],
  'takeover.failed': e => ['Name not taken over', `session ${e.holder} kept ${e.device}: ${e.reason}`],
  'host.closed': e => [`Host ${e.host_name} is closed`, e.text],
  'host.lookup': e => ['Host name not found', `${e.name}: ${e.error}; ${e.address} is used`],
  'trial': e => [`On trial, ${e.rule ? theRule(e.rule) : 'the policy'} would have`, trialEffects(e).join('; ') || 'changed nothing'],
  'startup': e => [e.level === 'info' ? 'The host accepted' : 'The host objected', `${e.meaning} (${e.code})`],
  'host.failover': e => ['Host address failed', `${e.address}: ${e.error}; trying ${e.next}`],
  'tls.mismatch': e => ['TLS mismatch', e.hint],
  'signon.stopped': e => ['Stored password stopped', `${e.user} on ${e.host}: ${e.reason}`],
  'decode.error': e => [`Odd data from the ${e.from}`, e.error],
  'printer.job': e => [`Print job ${e.status}`, e.incomplete ?? (e.pages ? count(e.pages, 'page') : count(e.bytes, 'byte'))],
  'policy.reload': e => [e.ok ? 'Policy reloaded' : 'Policy not reloaded', [e.mistakes ?? [], e.restart ?? []].flat().join('; ')],
  'listener.error': e => ['Cannot accept clients', `${e.listener}: ${e.error}`],
  'leases.down': e => ['Redis is away', `${e.error}; ${e.effect}`],
  'session.panic': e => ['A bug ended the session', e.error],
  'admin.denied': e => ['Wrong admin token', `from ${address(e.by)}; ${number(e.total)} since the proxy started`],
  'admin.kick': e => ['Ended by an administrator', e.user],
  'admin.watch': e => ['Screen watched', `by ${e.user}`],
  'user.signon': e => [`${e.user} signed on`, e.other_system ? 'to another system' : e.second_job ? 'to a second job' : e.automatic && 'automatically' || ''],
  'user.failure': e => [e.automatic ? 'Automatic sign-on failed' : 'Sign-on failed', whyRefused(e.code)],
  'user.signoff': e => [`${e.user} signed off`, e.disconnected ? 'as the session ended' : ''],
  'user.blocked': e => ['User blocked', `${e.user || 'A name that may be a password'}, after ${count(e.failures, 'failed sign-on')}`],
  'profile.denied': e => ['Profile kept out', deniedProfile(e)],
  'capture.start': e => [e.masked ? 'Capture started' : 'Capture started, with passwords unmasked', e.file],
  'capture.end': e => [e.error ? 'Capture ended early' : 'Capture ended', e.error || e.file],
  'audit.hint': e => ['Unusual sign-on screen', e.hint],
  'address.blocked': e => ['Address blocked', `${e.address}, after ${count(e.failures, 'failed sign-on')}`],
};

function deniedProfile({user, pattern, how, rule}) {
  const by = rule ? `deny_profiles in ${theRule(rule)}` : 'deny_profiles';
  if (how === 'unreadable') return `the user’s name could not be read, so it could not be checked against ${by}`;
  return `${user || `a name that matches ${pattern}`} was ${how === 'typed' ? 'typed' : 'sent for automatic sign-on'}, and is denied by ${by}`;
}

function trialEffects({denied, refused, declined, device, pool, ends, changed = {}, removed = [], notes = []}) {
  return [
    denied && `denied the client: ${denied}`,
    refused && `refused the client: ${refused}`,
    declined && `kept a sign-on from the host: ${declined}`,
    device ? `named the device ${device}` : pool && `named the device from ${pool}`,
    ends && `ended session ${ends} to take that name`,
    ...Object.entries(changed).filter(([name]) => name !== 'DEVNAME' || !device).map(([name, value]) => `set ${name} to ${value}`),
    removed.length > 0 && `removed ${removed.join(', ')}`,
    ...notes,
  ].filter(Boolean);
}

// describe returns an event's title and text. One without a wording shows its fields.
export function describe(e) {
  const {ts, level, event, session, repeats, ...fields} = e;
  const [title, text] = wordings[event]?.(e) ??
    [event, Object.entries(fields).map(([name, value]) => `${name}: ${typeof value === 'object' ? JSON.stringify(value) : value}`).join(', ')];
  return {title, text: text ?? ''};
}
