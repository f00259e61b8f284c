// The log's events in words.

import {address, count, number, sentence} from './format.js';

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

const wordings = {
  'session.start': e => ['Connected', `from ${address(e.client)}`],
  'session.end': e => [outcome(e.outcome), e.reason],
  'session.hold': e => ['Held', e.reason],
  'session.resume': e => ['Resumed', `from ${address(e.client)}, known by its ${e.by === 'cert' ? 'certificate' : e.by}`],
  'resume.failure': e => ['Not resumed', `from ${address(e.client)}: ${e.reason}`],
  'environ': e => e.notes ? ['Negotiated with a warning', e.notes.join('; ')] : ['Negotiated', e.rule && `under rule ${e.rule}`],
  'device.collision': e => ['Name busy on the host', `${e.device} is in use; ${e.next ? `${e.next} was offered next` : 'no other was offered'}`],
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
  'user.failure': e => ['Sign-on failed', e.code || 'with no message id'],
  'user.signoff': e => [`${e.user} signed off`, e.disconnected ? 'as the session ended' : ''],
  'user.blocked': e => ['User blocked', `${e.user || 'A name that may be a password'}, after ${count(e.failures, 'failed sign-on')}`],
  'audit.hint': e => ['Unusual sign-on screen', e.hint],
  'address.blocked': e => ['Address blocked', `${e.address}, after ${count(e.failures, 'failed sign-on')}`],
};

// describe returns an event's title and text. One without a wording shows its fields.
export function describe(e) {
  const {ts, level, event, session, ...fields} = e;
  const [title, text] = wordings[event]?.(e) ??
    [event, Object.entries(fields).map(([name, value]) => `${name}: ${typeof value === 'object' ? JSON.stringify(value) : value}`).join(', ')];
  return {title, text: text ?? ''};
}
